from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.inference.spread_tests import assess
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import Horizon, rebalance_dates
from backtest.returns.total_return import prepare_prices
from backtest.robustness.specifications import CHOICES, Universe, agreement, specification_grid
from tests.backtest.markets import delistings, random_scores, random_walks

INDEX = random_walks(companies=80, start="2016-01-01", end="2020-01-15")
FAILED = {"C03": "2017-03-14", "C11": "2018-08-20", "C42": "2017-11-06", "C57": "2019-02-12"}
for company, day in FAILED.items():
    INDEX.loc[day:, company] = np.nan
PRICES = prepare_prices(INDEX, delistings(*((c, day, "failure", -0.3) for c, day in FAILED.items())))
NUMBERS = ["spread", "ci_low", "ci_high", "p_value", "months"]


def made_up(rebalance="monthly", levels=25):
    dates = rebalance_dates(INDEX.index, rebalance)
    scores = random_scores(dates, INDEX, levels=levels).where(INDEX.loc[dates].notna())
    rng = np.random.default_rng(1)
    caps = INDEX.loc[dates].to_numpy() * rng.lognormal(size=80)
    caps[:, :3] = np.nan
    sector = np.tile(np.arange(80) % 3, (len(dates), 1))
    sector[:, 4:6], sector[20:, 7] = -1, 0
    return Universe(scores, caps, sector, np.tile(np.arange(80) % 7 == 6, (len(dates), 1)))


def grid(universe, horizon=12, buckets=5, rebalance="monthly"):
    forward = ForwardReturns(PRICES, universe.scores.index, [horizon])
    return specification_grid(universe, forward, Horizon.parse(horizon), buckets, rebalance)


@pytest.fixture(scope="module")
def table():
    return grid(made_up())


def plain_spreads(rows, worth, listed, choice):
    """Monthly spreads, held 12 months. `worth` and `listed` are by the first trading day of each month."""
    every = {"monthly": 1, "quarterly": 3, "annual": 12}[choice.rebalance]
    earned, found = worth.shift(-1) / worth - 1, []
    for date, day in rows[rows["date"].dt.month % every == 0].groupby("date"):
        if choice.size_screen != "all sizes":
            day = day[(day["cap"].rank() - 1) * 5 > day["cap"].count() - 1]
        if choice.financials == "excluded":
            day = day[~day["financial"]]
        peers = day.groupby("sector" if choice.ranking == "within sectors" else "date")["score"]
        bucket = np.ceil((peers.rank() - 1) * choice.buckets / (peers.transform("size") - 1)).clip(lower=1)
        ends = bucket.groupby(day["sector" if choice.ranking == "within sectors" else "date"])
        highest, lowest = ends.transform("max"), ends.transform("min")
        months = worth.index[:-1][worth.index[:-1] > date][:12]
        sides = []
        for end in (highest, lowest) if len(months) else ():
            held = day[(bucket == end) & (highest > lowest)].set_index("company")
            weights = listed.loc[months, held.index].astype(float)
            if choice.weighting == "market cap":
                weights *= held["cap"] * worth.loc[months, held.index] / worth.loc[months[0], held.index]
            sides.append((weights * earned.loc[months, held.index]).sum(axis=1) / weights.sum(axis=1))
        found += [sides[0] - sides[1]] if sides else []
    return pd.concat(found).groupby(level=0).mean()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("place", [0, 23, 29, 48, 62, 83, 90, 107, 127, 143])
def test_a_row_agrees_with_plain_pandas(table, place):
    universe, row = made_up(), table.iloc[place]
    rows = universe.scores.rename_axis(index="date", columns="company").stack().rename("score").reset_index()
    rows["cap"], rows["financial"] = universe.market_cap.ravel(), universe.financial.ravel()
    rows["sector"] = np.where(universe.sector < 0, np.nan, universe.sector).ravel()
    firsts = INDEX.groupby(INDEX.index.to_period("M")).head(1).index
    worth = INDEX.fillna(0.7 * INDEX.ffill()).loc[firsts]
    spreads = plain_spreads(rows.dropna(subset="score"), worth, INDEX.loc[firsts].notna(), row)
    test = stats.ttest_1samp(12 * spreads, 0)
    expected = [12 * spreads.mean(), *test.confidence_interval(), test.pvalue, len(spreads)]
    assert row[NUMBERS].tolist() == pytest.approx(expected, abs=1e-10)


def test_every_combination_has_one_row_in_a_fixed_order(table):
    assert len(table.drop_duplicates(list(CHOICES))) == len(table) == table["spread"].count() == 144
    other = grid(replace(made_up(), scores=-made_up().scores))
    assert other[list(CHOICES)].equals(table[list(CHOICES)])


@pytest.mark.parametrize(
    ("buckets", "rebalance", "horizon", "rows"),
    [
        (5, "monthly", 12, 144),
        (10, "quarterly", 1, 144),
        (4, "monthly", "9w", 145),
        ([8.0, 20.0], "bimonthly", 12, 145),
        (5, "weekly", 3, 145),
        (100, "annual", 12, 145),
    ],
)
def test_the_studys_own_row_is_the_primary_test_exactly(buckets, rebalance, horizon, rows):
    universe = made_up(rebalance)
    found = grid(universe, horizon, buckets, rebalance)
    forward = ForwardReturns(PRICES, universe.scores.index, [1, horizon])
    primary = assess(universe.scores, forward, buckets).test(horizon)
    assert len(found) == rows
    assert found.loc[found["primary"], NUMBERS].to_numpy().tolist() == [primary[NUMBERS].tolist()]


def test_a_slower_pace_is_the_study_that_scores_at_that_pace(table):
    monthly = made_up()
    dates = rebalance_dates(INDEX.index, "quarterly")
    primary = assess(monthly.scores.loc[dates], ForwardReturns(PRICES, dates, [12])).test(12)
    row = table[(table["buckets"] == 5) & (table["rebalance"] == "quarterly")].iloc[0]
    assert row[NUMBERS].tolist() == primary[NUMBERS].tolist()


def first_columns(universe, values, count, fill):
    return np.where(np.arange(80) < count, getattr(universe, values), fill)


SIZED = "weighting == 'market cap' or size_screen != 'all sizes'"
BY_SECTOR = "ranking == 'within sectors'"


@pytest.mark.parametrize(
    ("field", "count", "fill", "affected", "reason"),
    [
        ("market_cap", 0, np.nan, SIZED, "no company has a market cap"),
        ("market_cap", 30, 0.0, SIZED, "most companies have no market cap"),
        ("sector", 0, -1, BY_SECTOR, "no company has a sector"),
        ("sector", 0, 2, BY_SECTOR, "its choices change nothing, so it repeats another row"),
        ("financial", 0, False, "financials == 'excluded'", "no company is classified as financial"),
    ],
)
def test_what_the_companies_lack_is_a_reason_and_no_agreement(field, count, fill, affected, reason):
    found = grid(replace(made_up(), **{field: first_columns(made_up(), field, count, fill)}))
    lacking = found.eval(affected)
    assert set(found.loc[lacking, "reason"]) == {reason}
    assert found["spread"].isna().equals(lacking)
    assert agreement(found)["tested"] == 143 - lacking.sum()


@pytest.mark.parametrize(
    ("rebalance", "horizon", "pace", "reason"),
    [
        ("quarterly", 12, "monthly", "quarterly scores cannot be rebalanced monthly"),
        ("bimonthly", 3, "quarterly", "bimonthly scores cannot be rebalanced quarterly"),
        ("monthly", 3, "annual", "a 3-month horizon is shorter than the time between annual rebalances"),
    ],
)
def test_a_pace_that_the_scores_or_horizon_cannot_keep(rebalance, horizon, pace, reason):
    found = grid(made_up(rebalance), horizon, rebalance=rebalance)
    assert set(found.loc[found["rebalance"] == pace, "reason"]) == {reason}


def test_too_few_companies_and_ties():
    universe = made_up()
    few = grid(replace(universe, scores=universe.scores.iloc[:, :9].reindex(columns=INDEX.columns)))
    assert set(few.loc[few["buckets"] == 10, "reason"]) == {
        "too few companies for 10 buckets",
        "too few companies in a sector for 10 buckets",
    }
    tied = grid(made_up(levels=3)).query("ranking == 'whole universe'")
    assert set(tied.loc[tied["buckets"] == 10, "reason"]) == {
        "tied scores empty the top or bottom of 10 buckets"
    }


def test_scores_that_are_all_equal_give_the_primary_tests_reason():
    universe = made_up(levels=1)
    found, forward = grid(universe), ForwardReturns(PRICES, universe.scores.index, [12])
    assert found["spread"].isna().all()
    assert found.loc[found["primary"], "reason"].item() == assess(universe.scores, forward).test(12)["reason"]


def test_companies_with_no_cap_or_sector_are_counted_where_they_are_left_out(table):
    dates = len(made_up().scores)
    monthly = table.query("buckets == 5 and rebalance == 'monthly' and financials == 'included'")
    for row in monthly.itertuples():
        sized = row.weighting == "market cap" or row.size_screen != "all sizes"
        assert (row.no_market_cap, row.no_sector) == (
            3 * dates * sized,
            2 * dates * ("sectors" in row.ranking),
        )


def test_agreement_leaves_out_the_primary_and_the_unsupported():
    rows = [(True, 0.03, 0.01), (False, 0.04, 0.02), (False, 0.01, 0.5), (False, -0.05, 0.01)]
    table = pd.DataFrame([*rows, (False, np.nan, np.nan)], columns=["primary", "spread", "p_value"])
    assert agreement(table) == {
        "others": 4,
        "tested": 3,
        "unsupported": 1,
        "primary_verdict": "supported",
        "same_sign": 2,
        "same_verdict": 1,
        "significant_positive": 1,
        "significant_negative": 1,
        "lowest_spread": -0.05,
        "median_spread": 0.01,
        "highest_spread": 0.04,
    }
    untested = agreement(table.assign(primary=[False] * 4 + [True]))
    assert untested["same_sign"] is untested["same_verdict"] is None
