"""Each small compiled kernel, and each packed sort, beside a plain version."""

import numpy as np
import pytest

from data_loaders.core.arrays import read_only
from data_loaders.core.days import DAWN, NEVER, QUARTER
from data_loaders.core.sorting import number_groups, packed_key
from data_loaders.point_in_time import row_digests
from data_loaders.point_in_time.timelines import forecasts, periods, prices
from data_loaders.point_in_time.timelines.asof import Timeline
from data_loaders.xbrl import sheets


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.mark.parametrize("count", [10, 400])
def test_the_latest_entry_known(rng, count):
    entries = sorted(zip(rng.integers(8, size=count), rng.integers(30, size=count), strict=True))
    timeline = Timeline.of(*np.array(entries).T, 9)

    def plain(owner, day):
        return max((i for i, (own, known) in enumerate(entries) if own == owner and known <= day), default=-1)

    owners, days = rng.integers(-1, 9, (5, 12)).T, rng.integers(-1, 32, (12, 5))
    np.testing.assert_array_equal(timeline.latest(owners, days), np.vectorize(plain)(owners, days))
    np.testing.assert_array_equal(timeline.latest(owners, 15), np.vectorize(plain)(owners, 15))


def test_the_counting_sort_is_a_stable_sort(rng):
    owner, known = rng.integers(1, 8, 50), np.sort(rng.integers(30, size=50))
    timeline, place = Timeline.sorting(owner, known, 9)
    order = sorted(range(50), key=owner.__getitem__)
    assert place[order].tolist() == list(range(50))
    assert timeline.known.tolist() == known[order].tolist()
    assert timeline.offsets.tolist() == [(owner < each).sum() for each in range(10)]


def test_a_date_joins_the_first_boundary_within_a_week_of_it(rng):
    company, end = np.sort(rng.integers(3, size=90)), rng.integers(200, 400, 90)
    start = np.where(rng.random(90) < 0.3, DAWN, end - 90)
    boundaries, opening, closing = periods.find_boundaries(company, start, end, 3)
    seen = {0: [], 1: [], 2: []}

    def named(owner, day):
        near = [other for other in seen[owner] if abs(other - day) <= 7]
        seen[owner] += [] if near else [day]
        return [*near, day][0]

    for i, owner in enumerate(company):
        assert boundaries.day[closing[i]] == named(owner, end[i])
        assert boundaries.offsets[owner] <= closing[i] < boundaries.offsets[owner + 1]
        if start[i] == DAWN:
            assert opening[i] == -1
        else:
            assert boundaries.day[opening[i]] == named(owner, start[i] - 1)
    assert boundaries.day.tolist() == [day for days in seen.values() for day in sorted(days)]


def test_each_quarter_back_is_the_nearest_period_known(rng):
    ends = np.cumsum(rng.integers(10, 120, 40)).astype(np.int32)
    known = (ends + rng.integers(20, 400, 40)).astype(np.int32)
    main = np.where(rng.random(40) < 0.7, known, NEVER).astype(np.int32)
    reported = periods.Reported(periods.Boundaries(np.array([0, 40]), ends), known, main)
    for day in range(int(main.min()), int(known.max()), 97):
        latest = np.flatnonzero(main <= day).max()
        expected = []
        for back in range(6):
            miss = {i: abs(ends[latest] - ends[i] - back * QUARTER) for i in range(latest, -1, -1)}
            near = [i for i in miss if miss[i] <= 45 and known[i] <= day]
            expected.append(min(near, key=lambda i: miss[i] + 20 * (main[i] > day), default=-1))
        assert reported.quarters(np.array([0]), day, DAWN + 1, 6)[0].tolist() == expected


def test_the_mean_value_traded_leaves_out_days_with_no_volume(rng):
    close, volume = rng.random(50), np.where(rng.random(50) < 0.4, np.nan, rng.random(50))
    first, stop = rng.integers(50, size=(2, 30))
    days = [[x for x in (close * volume)[a:b] if not np.isnan(x)] for a, b in zip(first, stop, strict=True)]
    expected = [sum(values) / len(values) if values else np.nan for values in days]
    np.testing.assert_allclose(prices._mean_product(close, volume, first, stop), expected)


def test_each_year_takes_its_last_estimate(rng):
    position, end = rng.integers(-1, 4, 80), rng.integers(2500, size=80).astype(np.int32)
    reported = rng.integers(400, size=4)
    field, entries = rng.integers(-1, 2, 80), np.full((2, 4, 10), -1)
    forecasts._by_year(entries, field, position, read_only(end), reported)
    for (own, row, year), entry in np.ndenumerate(entries):
        ahead = (end - reported[row] - 15) / 365.25
        within = np.flatnonzero((field == own) & (position == row) & (ahead > 0) & (ahead // 1 == year))
        assert entry == within.max(initial=-1)


def test_the_last_eligible_row_of_a_group(rng):
    group, eligible = rng.integers(5, size=60), rng.random(60) < 0.4
    earlier = [[j for j in range(i) if eligible[j] and group[j] == group[i]] for i in range(60)]
    assert sheets._last_before(group, eligible).tolist() == [max(rows, default=-1) for rows in earlier]


def test_the_mixer_gives_the_first_number_of_splitmix64():
    digests = np.zeros(1, np.uint64)
    row_digests._mix(digests, np.array([0x9E3779B97F4A7C15], np.uint64))
    assert digests[0] == 0xE220A8397B1DCDAF


@pytest.mark.parametrize("scale", [1, 2**30])  # the larger overflows one key
def test_packed_keys_sort_and_group_as_tuples_do(rng, scale):
    columns = rng.integers(-2, 3, (3, 200)) * scale
    rows = list(zip(*columns.tolist(), strict=True))
    assert np.argsort(packed_key(*columns), kind="stable").tolist() == sorted(
        range(200), key=rows.__getitem__
    )
    group, first = number_groups(*columns)
    distinct = sorted(set(rows))
    assert group.tolist() == [distinct.index(row) for row in rows]
    assert first.tolist() == [rows.index(row) for row in distinct]
