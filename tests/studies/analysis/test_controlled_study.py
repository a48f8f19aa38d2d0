import json
import shutil

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import backtest
import studies
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from studies.analysis.evidence import Evidence
from studies.comparison.result import answer
from studies.config.study import Study
from studies.pipeline.reproduction import _differences
from studies.rendering import wording
from studies.report import claims
from studies.report.page import write_report
from studies.runs.trial_ledger import digest

EVERY_CONTROL = ["sector", "beta", "size", "value", "momentum"]


@pytest.fixture(scope="module")
def run(small_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("controlled")
    study = {
        "rebalance": "quarterly",
        "bases": ["ttm"],
        "horizons": [3, 12],
        "holdout": "2023-01-01",
        "controls": EVERY_CONTROL,
        "primary": {"test": "controlled"},
        "portfolio": {"min_price": 20},
    }
    return studies.run(study, out=folder / "run", store=shutil.copytree(small_store, folder / "store"))


def test_a_study_agrees_with_evaluate(small_run, small_store):
    rows = small_run.table("scores").query("basis == 'ttm'").astype({"company_id": str, "sector": object})
    scores = rows.pivot(index="date", columns="company_id", values="total")
    market = Market.open(small_store)
    prices = market.total_returns("USD", scores.columns).loc[: pd.Timestamp(small_run.study.end)]
    sectors = rows.set_index("company_id")["sector"]
    found = backtest.evaluate(scores, prices, 12, delistings=market.delistings, groups=sectors).controlled
    companion = small_run.summary["companion"]
    assert (companion["spread"], companion["p_value"]) == pytest.approx(found.loc[0, ["spread", "p_value"]])
    assert (small_run.summary["primary"]["test"], companion["test"]) == ("buckets", "controlled")
    assert companion.keys() == small_run.summary["primary"].keys()
    assert list(small_run.table("controlled")) == list(small_run.table("tests"))


@pytest.mark.slow
def test_each_test_is_a_family_without_the_primary(run, small_run):
    for saved, exempt in ((run, "controlled"), (small_run, "tests")):
        for name in ("tests", "controlled"):
            table = saved.table(name).dropna(subset="p_value")
            named = (table["basis"] == "ttm") & (table["window"] == "all") & (table["horizon"] == 12)
            others = table[~(named & (name == exempt))]
            assert table["p_adjusted"].count() == len(others)
            assert np.allclose(others["p_adjusted"], multipletests(others["p_value"], method="holm")[1])


@pytest.mark.slow
def test_all_that_rests_on_the_primary_test_uses_it(run):
    for period, prefix in ((run.summary, ""), (run.summary["holdout"], "holdout_")):
        primary, stress = period["primary"], run.table(f"{prefix}stress").set_index("stress")
        cell = run.table(f"{prefix}controlled").query("window == 'all' and horizon == 12")
        assert primary["spread"] == pytest.approx(cell["spread"].item())
        assert primary["spread"] != pytest.approx(period["companion"]["spread"])
        assert stress.loc["none", "spread"] == pytest.approx(primary["spread"])
        assert stress.loc["none", "verdict"] == period["verdict"]
        assert stress.loc["top_contributors", "spread"] != pytest.approx(primary["spread"])
    assert run.summary["control_counts"]["ttm"]["scores with no value, given the date's mean"] < 20
    assert studies.trials(store=run.store)["spread"].iloc[-1] == run.summary["primary"]["spread"]


@pytest.mark.slow
def test_the_documents_name_the_test(run):
    page, finding = run.report.read_text(), wording.finding(run.summary["primary"])
    assert finding.startswith(
        "Among companies alike in sector, market beta, size, book-to-market and momentum"
    )
    assert finding in page
    assert finding in run._repr_html_()
    assert "Controlled spread under each stress" in page
    assert "Controlled spread under each assumption" in page
    assert page.index('id="controlled"') < page.index('id="tests"')


@pytest.mark.slow
def test_what_was_not_held_equal_is_not_said_to_be(run, small_store):
    rows = run.table("scores").assign(sector=None, market_cap_usd=np.nan)
    dates = pd.DatetimeIndex(rows["date"].unique())
    test = Evidence(run.study, Market.open(small_store), dates, rows).headline("controlled")
    assert wording.question(test).startswith("Among companies alike in market beta, book-to-market and mom")
    assert wording.question(test | {"controls": []}).startswith("Among all companies,")

    test["market_bet"] = 0.8
    shown = studies.Run(run.folder)
    shown.summary["primary"] = test
    other = {"primary": run.summary["companion"], "companion": test}
    for text in (claims.mismatch(shown), " ".join(wording.findings(other))):
        assert "Sector and size could not be held equal" in text
        assert "still had a market beta of 0.80" in text
    assert "could not be held" not in run.report.read_text()


def test_a_comparison_says_that_it_has_no_controls():
    row = dict.fromkeys(("finding", "difference_finding", "adds_finding"), "inconclusive") | {"model": "eva"}
    assert "only the bucket test" in answer({"models": [row], "test_asked": "controlled"}, "ring")[-1]


def test_controls_make_a_trial_only_when_they_decide_the_verdict():
    def trial(test, controls):
        return digest(Study.of({"primary": {"test": test}, "controls": controls}))

    assert trial("buckets", "size") == trial("buckets", ["sector", "beta"]) == digest(Study())
    assert trial("Controlled", ["Beta", "sector"]) == trial("controlled", ["sector", "beta"])
    assert len({digest(Study()), trial("controlled", "size"), trial("controlled", ["sector", "beta"])}) == 3
    with pytest.raises(TreeRingError, match=r"controls should be 'sector'.*not 'industry'"):
        trial("controlled", ["industry"])


def test_a_run_from_before_the_controlled_test_reproduces_and_rebuilds(small_run, tmp_path):
    folder = shutil.copytree(small_run.folder, tmp_path / "run")
    manifest, summary = (
        json.loads((folder / f"{name}.json").read_text()) for name in ("manifest", "summary")
    )
    del manifest["study"]["controls"], manifest["study"]["primary"]["test"], manifest["tables"]["controlled"]
    del summary["companion"], summary["control_counts"], summary["primary"]["test"]
    for name, content in (("manifest", manifest), ("summary", summary)):
        (folder / f"{name}.json").write_text(json.dumps(content))
    assert list(_differences(studies.Run(folder), small_run)) == []
    write_report(studies.Run(folder))
    assert 'id="controlled"' not in (folder / "report.html").read_text()
