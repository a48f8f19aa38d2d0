import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

from backtest.inference.calendar_time import Cohorts, t_test
from backtest.replay import replay
from backtest.sorts.buckets import assign_buckets
from data_loaders.core.days import to_days
from data_loaders.point_in_time.market import Market
from data_loaders.quality.catalogue import run_checks
from data_loaders.sources.french import FACTORS
from scoring.registry import get_model
from studies.analysis import attribution, factors
from studies.analysis.evidence import Evidence
from studies.pipeline import analyses
from studies.rendering.files import plain


@pytest.fixture(scope="module")
def evidence(small_run):
    market = Market.open(small_run.store)
    dates = pd.DatetimeIndex(small_run.table("scores")["date"].unique()).sort_values()
    study = small_run.study.model_copy(update={"bases": ["ttm"]})
    return Evidence(study, market, dates, replay(market, get_model("ring", study.rules), dates))


def varied(evidence, rows=None, **settings):
    rows = evidence.replayed if rows is None else rows
    return Evidence(evidence.study.model_copy(update=settings), evidence.market, evidence.dates, rows)


def plain_series(evidence, values, buckets=5):
    scores = evidence.scores.assign(x=values).pivot(index="date", columns="company_id", values="x")
    cohorts = Cohorts(assign_buckets(scores.astype(float), buckets), evidence.forward)
    return cohorts.monthly_spreads(evidence.primary_horizon)


def test_parts_equal_the_primary_test_of_the_same_ranking(evidence):
    rows = evidence.scores
    table = attribution.analyse(evidence).tables["attribution"].set_index(["name", "test"])
    without = plain_series(evidence, rows["total"] - (rows["value_1"] == "pass"))
    expected = {
        ("health", "alone"): plain_series(evidence, rows["health"]),
        ("health", "left out"): plain_series(evidence, rows["total"] - rows["health"]),
        ("value_1", "alone"): plain_series(
            evidence, rows["value_1"].astype(str).map({"pass": 1, "fail": 0}), 2
        ),
        ("value_1", "change"): without - plain_series(evidence, rows["total"]),
    }
    for key, series in expected.items():
        test = t_test(series)
        assert table.loc[key, ["spread", "ci_low"]].tolist() == pytest.approx([test.spread, test.ci_low])
    family = table.query("kind == 'check' and test == 'alone'").dropna(subset="p_value")
    np.testing.assert_allclose(family["p_adjusted"], multipletests(family["p_value"], method="holm")[1])


def test_a_part_is_left_out_at_its_weight(evidence):
    weighted = varied(evidence, axis_weights={"value": 0.3, "health": 0.1})
    table = attribution.analyse(weighted).tables["attribution"].set_index(["name", "test"])["spread"]
    assert table["value", "left out"] == pytest.approx(table["health", "alone"])
    assert np.isnan(table["past_1", "left out"])


def test_companies_with_no_sector_or_cap_are_shown(evidence):
    rows = evidence.replayed.copy()
    blank = rows["company_id"].isin(rows["company_id"].unique()[::3])
    rows.loc[blank, ["sector", "market_cap_usd"]] = np.nan
    blanked = varied(evidence, rows)
    tables = attribution.analyse(blanked).tables
    scores, segments = blanked.scores, tables["segments"].set_index("name")["spread"]
    for name, column in (("no sector", "sector"), ("no market cap", "market_cap_usd")):
        expected = t_test(plain_series(blanked, scores["total"].where(scores[column].isna())))
        assert segments[name] == pytest.approx(expected.spread)
    np.testing.assert_allclose(tables["sector_tilts"].groupby("bucket")["share"].sum(), 1)


def test_too_little_gives_reasons(evidence):
    rows = evidence.replayed
    one = rows[rows["company_id"] == evidence.scores["company_id"].iloc[0]]
    tables = attribution.analyse(varied(evidence, one)).tables
    for name in ("attribution", "segments"):
        assert tables[name]["spread"].isna().all()
        assert tables[name]["reason"].notna().all()
    bare = rows.drop(columns=rows.filter(regex=r"_\d$").columns)
    assert "no checks" in attribution.analyse(varied(evidence, bare)).summary["attribution"]["reason"]
    assert "simulated" in factors.analyse(evidence).summary["factors"]["reason"]


def as_if_real(evidence, factor_rows, **settings):
    market = Market(
        replace(evidence.market.records, simulated=False, factors=factor_rows), evidence.market.histories
    )
    return Evidence(evidence.study.model_copy(update=settings), market, evidence.dates, evidence.replayed)


def test_a_factor_made_from_the_spread_is_matched_to_its_own_month(evidence):
    spreads = plain_series(evidence, evidence.scores["total"]).dropna().iloc[:-3]
    month_ends = spreads.index.to_period("M").to_timestamp() - pd.Timedelta(days=1)
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (len(spreads), 6)), columns=FACTORS)
    table = table.assign(rmw=2 * spreads.to_numpy(), day=to_days(month_ends))
    found = factors.analyse(as_if_real(evidence, table.melt("day", var_name="factor"))).summary["factors"]
    assert found["loadings"]["rmw"] == pytest.approx(0.5, abs=0.1)
    assert found["months"] == len(spreads)
    assert found["months_without_factors"] == 3


def test_factors_need_dollars_and_an_import(evidence):
    none = evidence.market.records.factors
    assert factors.analyse(as_if_real(evidence, none)).summary["factors"]["needs_import"]
    assert (
        "in EUR" in factors.analyse(as_if_real(evidence, none, currency="EUR")).summary["factors"]["reason"]
    )


def test_a_sector_that_had_one_company_until_lately_has_too_few(evidence):
    rows, scores = evidence.replayed.copy(), evidence.scores
    last = scores[scores["date"] == scores["date"].max()].sort_values("total")
    worst, best = last["company_id"].iloc[[0, -1]]
    joined = (rows["company_id"] == best) & (rows["date"] == last["date"].iloc[0])
    rows["sector"] = (
        rows["sector"].cat.add_categories("thin").mask((rows["company_id"] == worst) | joined, "thin")
    )
    segments = attribution.analyse(varied(evidence, rows)).tables["segments"].set_index("name")
    assert segments.loc["thin", "reason"].startswith("too few companies")


def test_a_second_thread_finds_the_same_and_never_reads_the_market(evidence, small_run, monkeypatch):
    class OneThread:
        def __getattr__(self, name):
            assert threading.current_thread() is threading.main_thread()
            return getattr(evidence.market, name)

    monkeypatch.setattr(analyses, "FEWEST_ROWS", 0)
    monkeypatch.setattr(analyses, "usable_cores", lambda: 2)
    findings = run_checks(evidence.market)
    found, judged = analyses.analyse(replace(evidence, market=OneThread()), findings)
    for name in ("specifications", "attribution", "variants", "claims"):
        assert plain(found.summary[name]) == small_run.summary[name]
    assert judged.summary["verdict"] == small_run.summary["verdict"]
