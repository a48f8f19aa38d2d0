"""Nothing dated after a score's date can change it."""

import dataclasses
import shutil

import numpy as np
import pandas as pd
import pytest

from data_loaders.core.days import to_dates, to_day
from data_loaders.ingest.importer import ImportOptions
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import load_records
from data_loaders.point_in_time.timelines.asof import Timeline
from data_loaders.simulation import simulate
from data_loaders.storage.store import Store
from scoring.core.score_table import score_table
from scoring.registry import get_model
from studies.cross_section.facts_table import facts_table
from tests.builders import build_store
from tests.lookahead import removed_after, scrambled_after


@pytest.fixture(scope="module")
def simulated_store(tmp_path_factory):
    store = tmp_path_factory.mktemp("simulated") / "store"
    simulate(store, companies=120, years=8, seed=3)
    return store


def spoilt(store, edit):
    return Market(load_records(Store(store).view(), edit))


def seen_on(market, date, universe):
    tables = []
    for basis in ("ttm", "t18m"):
        snapshot = market.snapshot(date, basis, universe)
        tables += [score_table(snapshot, get_model("ring")(snapshot)), facts_table(snapshot)]
    assert tables[0]["total"].notna().sum() > 50
    table = pd.concat(tables, axis=1, ignore_index=True)
    return table.astype(dict.fromkeys(table.select_dtypes("category"), object))


def assert_no_lookahead(store, date, universe, spoil):
    """The whole market comes from the store's saved index, as a user's does."""
    markets = Market.open(store), spoilt(store, spoil(date))
    pd.testing.assert_frame_equal(*(seen_on(market, date, universe) for market in markets), check_exact=True)


def simulated_date(store, days_before_end):
    return (Market.open(store).trading_days[-1] - pd.Timedelta(days=days_before_end)).date()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("spoil", [removed_after, scrambled_after])
@pytest.mark.parametrize("days_before_end", [400, 1000, 1781])
def test_simulated_scores_ignore_the_future(simulated_store, spoil, days_before_end):
    assert_no_lookahead(simulated_store, simulated_date(simulated_store, days_before_end), "all", spoil)


@pytest.fixture(scope="module")
def corrected_store(simulated_store, tmp_path_factory):
    """Facts and closes replaced and withdrawn at random, on both sides of any date."""
    folder = tmp_path_factory.mktemp("corrected")
    records = load_records(Store(shutil.copytree(simulated_store, folder / "store")).view())
    ids, rng = records.directory["company_id"].to_numpy(), np.random.default_rng(0)
    facts = records.facts[records.facts["field"].isin(["net_income", "equity", "shares"])]
    facts = facts.drop_duplicates(["company", "field", "start", "end"]).sample(2000, random_state=0)
    withdrawn = rng.random(len(facts)) < 0.2
    closes = records.prices.query("dividend == 0 and special_dividend == 0 and split == 1")
    closes = closes.sample(4000, random_state=0)
    parts = [
        {
            "id": ids[facts["company"]],
            "field": facts["field"].to_numpy(),
            "period_start": to_dates(facts["start"]),
            "period_end": to_dates(facts["end"]),
            "available": to_dates(facts["available"] + ~withdrawn * rng.integers(0, 400, len(facts))),
            "value": np.where(withdrawn, np.nan, facts["value"] * 1.5),
        },
        {
            "id": ids[closes["company"]],
            "field": "close",
            "date": to_dates(closes["day"]),
            "value": np.where(rng.random(len(closes)) < 0.2, np.nan, closes["close"] * 1.5),
        },
    ]
    rows = pd.concat(map(pd.DataFrame, parts)).assign(reason="a test")
    rows["action"] = np.where(rows["value"].isna(), "withdraw", "replace")
    return build_store(folder, ImportOptions(simulated=True), corrections=rows)


@pytest.mark.parametrize("spoil", [removed_after, scrambled_after])
def test_corrections_do_not_leak(simulated_store, corrected_store, spoil):
    date = simulated_date(simulated_store, 1000)
    corrected = Market.open(corrected_store)
    dated = corrected.records.corrections
    assert ((dated["day"] < to_day(date)) & (dated["available"] > to_day(date))).sum() > 20
    assert not seen_on(corrected, date, "all").equals(seen_on(Market.open(simulated_store), date, "all"))
    assert_no_lookahead(corrected_store, date, "all", spoil)


@pytest.mark.parametrize(
    ("spoil", "date", "universe"),
    [(removed_after, "2015-07-20", "all"), (scrambled_after, "2020-08-14", "sp500")],
)
def test_real_scores_ignore_the_future(real_store, spoil, date, universe):
    assert_no_lookahead(real_store, date, universe, spoil)


@pytest.mark.parametrize("spoil", [removed_after, scrambled_after])
def test_the_check_fails_when_a_leak_is_planted(simulated_store, spoil, monkeypatch):
    honest = Timeline.latest
    monkeypatch.setattr(Market, "open", lambda store: spoilt(store, None))  # both are indexed with the leak
    monkeypatch.setattr(Timeline, "latest", lambda self, owners, day: honest(self, owners, day + 1))
    date = np.busday_offset(simulated_date(simulated_store, 1000), 0, roll="forward", weekmask="Tue")
    with pytest.raises(AssertionError, match="are different"):
        assert_no_lookahead(simulated_store, date, "all", spoil)


def test_a_snapshot_shares_no_memory_with_the_history(simulated_store):
    def arrays(part):
        if dataclasses.is_dataclass(part):
            part = vars(part)
        if isinstance(part, dict):
            for value in part.values():
                yield from arrays(value)
        elif isinstance(part, np.ndarray):
            yield part
        else:
            assert not callable(part)

    snapshot = Market.open(simulated_store).snapshot(simulated_date(simulated_store, 1000))
    found = list(arrays(snapshot))
    assert len(found) > 40
    assert all(array.base is None or array.base.size == array.size for array in found)
