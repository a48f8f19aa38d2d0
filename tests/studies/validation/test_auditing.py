import io
import shutil

import pandas as pd
import pytest

from data_loaders.core.days import to_day
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.records import load_records
from data_loaders.point_in_time.timelines.asof import Timeline
from data_loaders.schema.fields import MACRO_SERIES
from data_loaders.storage.store import Store
from studies.validation.lookahead_audit import audit, spread_over
from tests.builders import build_store
from tests.studies.conftest import treering

QUARTERLY = {"rebalance": "quarterly"}


def reasons(result):
    return {warning.reason: warning.detail for warning in result.warnings}


def test_sample_dates_are_spread_over_the_study():
    days = pd.date_range("2020-01-01", periods=12)
    assert spread_over(days, 3).day.tolist() == [3, 7, 11]
    assert spread_over(days, 99).equals(days)
    assert spread_over(days[:0], 3).empty


def test_an_honest_run_passes_and_its_coverage_is_printed(small_run):
    result = treering("audit", "--run", small_run.folder, "--dates", 2, "--format", "csv")
    assert result.status == 0, result.err
    table = pd.read_csv(io.StringIO(result.out), parse_dates=["date"])
    sample = table.dropna(subset="compared")
    scores = small_run.table("scores")
    assert len(sample) == 2
    assert sample["compared"].tolist() == [(scores["date"] == date).sum() for date in sample["date"]]
    assert table["scored"].sum() == (scores["basis"] == "ttm").sum()
    assert "Passed" in result.err
    assert "simulated" in result.err


@pytest.mark.slow
def test_a_planted_leak_fails_with_its_date_company_and_column(small_store, monkeypatch):
    honest = Timeline.latest
    monkeypatch.setattr(Timeline, "latest", lambda self, owners, day: honest(self, owners, day + 3))
    first = audit(store=small_store, dates=1).differences.iloc[0]
    result = treering("audit", "--store", small_store, "--dates", 1)
    assert result.status == 1
    assert "Passed" not in result.err
    assert (
        f"{first.date:%Y-%m-%d} {first.basis} {first.ticker} ({first.company_id}) {first.column}"
        in result.err
    )


@pytest.mark.slow
def test_a_saved_score_that_the_records_do_not_give_fails(small_run, tmp_path):
    folder = shutil.copytree(small_run.folder, tmp_path / "run")
    scores = small_run.table("scores")
    company = scores["company_id"].value_counts().idxmax()
    scores.loc[scores["company_id"] == company, "total"] += 1
    scores.to_parquet(folder / "scores.parquet")
    found = audit(run=folder, dates=1).differences
    assert set(zip(found["company_id"], found["column"], found["source"], strict=True)) == {
        (company, "total", "run")
    }


def test_an_audit_that_compares_nothing_does_not_pass(tmp_path):
    days = pd.bdate_range("2020-01-01", "2020-04-30")
    rates = [
        {"series": name, "date": day, "value": 0.03, "available": day}
        for name in MACRO_SERIES
        for day in days
    ]
    store = build_store(
        tmp_path,
        prices={"ticker": "A", "date": days, "close": 10},
        facts="ticker,field,period_start,period_end,value,available\nB,equity,,2019-12-31,5,2020-01-15",
        macro=rates,
    )
    result = treering("audit", "--store", store)
    assert result.status == 1
    assert "compared nothing" in result.err


def test_a_run_fixes_the_settings(small_run):
    with pytest.raises(TreeRingError, match="fixes 'universe'"):
        audit(run=small_run, universe="other")
    with pytest.raises(TreeRingError, match="not both"):
        audit(QUARTERLY, run=small_run)


def test_real_coverage_and_survivorship(real_store):
    study = {"universe": "sp500", "start": "2012-06-01", "end": "2025-03-31", **QUARTERLY}
    result = audit(study, store=real_store, dates=1)
    assert result.passed
    counts = result.coverage.set_index("date").loc[["2012-06-29", "2016-06-30", "2020-06-30", "2025-03-31"]]
    assert counts["members"].tolist() == [499, 499, 502, 501]

    # The data's own counts take in members whose first filing or price was still to come.
    records = load_records(Store(real_store).view())
    filed = records.facts.groupby("company")["available"].min()
    begins = pd.concat([filed, records.prices.groupby("company")["day"].min()], axis=1).dropna().max(axis=1)
    for date, ever in zip(counts.index, [207, 253, 315, 368], strict=True):
        day = to_day(date.date())
        members = records.members[(records.members["start"] <= day) & (records.members["end"] > day)]
        own = begins[begins.index.isin(members["company"])]
        assert len(own) == ever
        assert counts.loc[date, "with_both"] == ever - (own > day).sum()
    assert "Members that later left" in reasons(result)["survivorship"]
