"""Comparisons of hand-made signals, whose answers are known."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
import studies
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.total_return import prepare_prices
from data_loaders.errors import TreeRingError
from studies.comparison.config import Terms
from studies.comparison.increments import Increment, remainder
from studies.comparison.runner import compare
from tests.builders import build_store
from tests.studies.conftest import AWKWARD_NAME, treering

RNG = np.random.default_rng(0)
TICKERS = [f"C{n:02}" for n in range(60)]
DATES = pd.date_range("2014-12-31", periods=60, freq="BME")
DAYS = DATES.union(DATES + pd.offsets.BDay()).union([DATES[-1] + pd.offsets.BMonthEnd()])
FIRST, SECOND, NOISE = (pd.DataFrame(RNG.normal(size=(60, 60)), DATES, TICKERS) for _ in range(3))
# Two independent signals each earn 1% a month for each standard deviation, from the close after their date.
EARNED = 0.01 * (FIRST + SECOND) + RNG.normal(0, 0.04, FIRST.shape)
PRICES = (1 + EARNED.set_axis(DAYS[2::2])).reindex(DAYS, fill_value=1.0).cumprod()
SIGNALS = {
    "first": FIRST,
    "copy": np.exp(FIRST),
    "second": SECOND,
    "noise": NOISE,
    "blurred": FIRST + NOISE,
    "flat": FIRST * 0,
    "left": SECOND.iloc[:, :45],
    "right": SECOND.iloc[:, 45:],
}
RACED = ["first", "copy", "second", "noise", "blurred"]


def terms(*names, **keys):
    return {"horizons": [1], "models": {name: {"model": f"signal:{name}"} for name in names}, **keys}


def make_store(folder, prices=PRICES, names=SIGNALS):
    signals = pd.concat(
        {name: SIGNALS[name].stack() for name in names}, names=["name", "available", "ticker"]
    )
    closes = prices.stack().rename_axis(["date", "ticker"]).reset_index(name="close")
    return build_store(folder, prices=closes, signals=signals.reset_index(name="value"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("signals"))


@pytest.fixture(scope="module")
def race(store, tmp_path_factory):
    study = terms(*RACED, name=AWKWARD_NAME, horizons=[1, 3, 240], primary={"horizon": 1})
    return compare(study, out=tmp_path_factory.mktemp("race"), store=store)


@pytest.fixture(scope="module")
def rows(race):
    return race.models.set_index("model")


def plain_spreads(scores):
    """The best fifth less the worst, for the months that have finished."""
    rank, fifth = scores.rank(axis=1), scores.shape[1] // 5
    earned = EARNED[scores.columns]
    return (earned[rank > 4 * fifth].mean(axis=1) - earned[rank <= fifth].mean(axis=1)).iloc[:-1]


def test_a_copy_adds_nothing(rows):
    copy = rows.loc["copy"]
    assert copy["spread"] == rows.loc["first", "spread"]
    assert copy["correlation"] == pytest.approx(1)
    assert list(copy.filter(like="_finding")) == ["same", "nothing", "nothing"]


def test_only_an_independent_true_signal_adds(rows):
    assert list(rows.loc["second"].filter(like="finding")) == ["supported", "not shown", "adds", "adds"]
    assert list(rows.loc["noise"].filter(like="finding")) == ["inconclusive", "worse", "not shown", "adds"]
    assert list(rows.loc["blurred", ["finding", "adds_finding"]]) == ["supported", "not shown"]


def test_paired_tests_match_scipy_and_are_corrected(rows):
    p_values = {}
    for name in ("second", "noise", "blurred"):
        test = stats.ttest_rel(plain_spreads(SIGNALS[name]), plain_spreads(FIRST))
        found = rows.loc[name, ["difference_ci_low", "difference_ci_high", "difference_p_value"]]
        assert list(found) == pytest.approx(
            [*np.multiply(test.confidence_interval(), 12), test.pvalue], rel=1e-4
        )
        p_values[name] = test.pvalue
    smallest = min(p_values, key=p_values.get)
    assert rows.loc[smallest, "difference_p_adjusted"] == pytest.approx(
        3 * p_values[smallest], rel=1e-3, abs=0
    )


def test_increments_and_correlations_match_a_plain_calculation(rows):
    months, correlations = [], []
    for date in DATES:
        x, y = FIRST.loc[date].rank(), SIGNALS["blurred"].loc[date].rank()
        left = y - np.polyval(np.polyfit(x, y, 1), x)
        months.append(left @ EARNED.loc[date] / left.clip(lower=0).sum())
        correlations.append(stats.spearmanr(x, y).statistic)
    assert rows.loc["blurred", "adds"] == pytest.approx(12 * np.mean(months[:-1]), abs=1e-6)
    correlations.append(correlations[-1])  # the last values still stand on the last day of prices
    assert rows.loc["blurred", "correlation"] == pytest.approx(np.mean(correlations))


def test_a_two_level_score_takes_no_bet_on_what_was_removed():
    left = remainder((FIRST + 3 * NOISE > 0).astype(float), FIRST)
    np.testing.assert_allclose((left * FIRST.rank(axis=1)).sum(axis=1), 0, atol=1e-6)


def test_equal_remainders_earn_the_two_bucket_spread_over_part_months():
    halves = (SECOND.rank(axis=1) > 30).astype(float)
    daily = PRICES.reindex(pd.bdate_range(DAYS[0], DAYS[-1])).interpolate()
    forward = ForwardReturns(prepare_prices(daily, None), DATES, ["9w"])
    found = Increment(halves, SIGNALS["flat"], forward).test(forward.horizons[0])
    assert found.spread == pytest.approx(backtest.evaluate(halves, daily, "9w", 2).tests["spread"][0])


@pytest.mark.slow
def test_only_shared_companies_are_tested_and_the_cost_is_shown(store, tmp_path):
    saved = compare(terms("first", "left"), out=tmp_path, store=store)
    first = saved.models.iloc[0]
    assert list(first[["scored", "shared", "share_lost"]]) == [60, 45, 0.25]
    assert first["spread"] == pytest.approx(12 * plain_spreads(FIRST.iloc[:, :45]).mean(), abs=1e-6)
    assert first["own_spread"] == pytest.approx(12 * plain_spreads(FIRST).mean(), abs=1e-6)
    assert saved.table("exclusions").to_numpy().tolist() == [["left", "no current value of the signal", 15]]
    assert "low coverage" in [limit["reason"] for limit in saved.summary["limits"]]


@pytest.mark.slow
def test_the_main_result_sees_nothing_of_the_holdout_and_each_model_is_one_trial(store, tmp_path):
    changed = PRICES.copy()
    changed.loc["2018-01-01":] *= np.arange(1, 61)
    other = make_store(tmp_path, changed, ["first", "second"])
    study = terms("first", "second", holdout="2018-01-01")
    one, two = (compare(study, out=tmp_path / "out", store=path).summary for path in (store, other))
    assert one["models"] == two["models"]
    assert one["last_price"] < "2018-01-01" <= one["holdout"]["first_score"]
    assert one["holdout"]["models"][0]["spread"] == pytest.approx(12 * plain_spreads(FIRST)["2018":].mean())
    again = compare(study, out=tmp_path / "out", store=other)
    assert again.summary["trials"] == {"count": 2, "recorded": True, "saw_holdout": 0}
    assert sorted(studies.trials(store=other)["model"]) == ["signal:first", "signal:second"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (terms("first", "second", start="2019-06-01"), "months needed"),
        (terms("first", "second", horizons=[240]), "has finished"),
        (terms("left", "right"), "no company is scored by every model"),
        (terms("first", "flat"), "different scores"),
    ],
)
def test_too_little_data_is_not_available(store, tmp_path, study, reason):
    saved = compare(study, out=tmp_path, store=store)
    last = saved.summary["models"][-1]
    assert [last[key] for key in ("finding", "difference_finding", "adds_finding")] == ["not available"] * 3
    assert last["spread"] is None
    assert reason in last["reason"]
    assert reason in saved.report.read_text(encoding="utf-8")


def test_the_page_is_offline_and_keeps_text_as_text(race):
    page = race.report.read_text(encoding="utf-8")
    assert "<script" not in page
    assert "http" not in page
    assert "Shown to add to first: second." in page
    assert "Reliability: limited" in page


@pytest.mark.slow
def test_the_manifest_repeats_the_comparison(race, store, tmp_path):
    assert (
        compare(race.manifest["study"], out=tmp_path, store=store).summary["models"] == race.summary["models"]
    )


def test_a_failure_leaves_the_earlier_comparison(race, store):
    before = {path.name: path.read_bytes() for path in race.folder.iterdir()}
    with pytest.raises(TreeRingError, match="did you mean 'second'"):
        compare(terms("first", "secnd"), out=race.folder, store=store)
    assert {path.name: path.read_bytes() for path in race.folder.iterdir()} == before


def test_a_run_is_not_overwritten(store, tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format": "tree-ring run", "format_version": 1}))
    with pytest.raises(TreeRingError, match="holds a study's run"):
        compare(terms("first", "second"), out=tmp_path, store=store)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"models": ["ring", "ring"]}, "at least two"),
        ({"models": [1, 2]}, "list of names"),
        ({"models": ["ring", "evaa"]}, "Did you mean 'eva'"),
        ({"models": {"ring": {"high_ro": 1}, "signal:first": {}}}, "Did you mean 'high_roe'"),
        ({"models": ["eva", "ebv"], "rules": {"high_roe": 0.3}}, "not among the models"),
        ({"score_ranges": [10]}, "different scales"),
    ],
)
def test_bad_terms_are_refused(store, tmp_path, study, message):
    with pytest.raises(TreeRingError, match=message):
        compare(study, out=tmp_path, store=store)


@pytest.mark.slow
def test_the_command_races_the_ring_against_a_variant(small_store, tmp_path):
    file = tmp_path / "race.toml"
    file.write_text(
        'rebalance = "annual"\n[models.same]\nmodel = "ring"\n[models.ring]\n'
        '[models.lax]\nmodel = "ring"\nhigh_roe = 0.01\n'
    )
    result = treering("compare", file, "--out", tmp_path / "out", "--store", small_store, "--format", "csv")
    table = pd.read_csv(io.StringIO(result.out), index_col="model")
    assert list(table.index) == ["ring", "same", "lax"]
    assert table.loc["same", "adds_finding"] == "nothing"
    assert 0.8 < table.loc["lax", "correlation"] < 0.9999
    assert "Simulated data" in result.err


def test_the_command_needs_no_file(store, tmp_path):
    result = treering("compare", "--models", "signal:first, signal:copy", "--out", tmp_path, "--store", store)
    assert result.out.split()[:2] == ["signal:first", "signal:copy"]
    assert "nothing" in result.out


def test_the_example_names_the_default_models():
    example = Terms.read(Path(studies.__file__).parent / "examples/comparisons/five_models.toml")
    assert list(example.entrants()) == list(Terms().entrants())


def test_a_vendors_availability_reaches_only_its_model():
    models = {"ring": {}, "ebv": {}, "strict": {"model": "ebv", "availability": "actual"}}
    entrants = Terms.given({"availability": "implied", "models": models}).entrants()
    assert [study.availability for study in entrants.values()] == ["actual", "implied", "actual"]
    assert [study.rules.get("availability") for study in entrants.values()] == [None, "implied", "actual"]


def test_report_rebuilds_the_page_and_other_commands_refuse_the_folder(race):
    page = race.report.read_bytes()
    race.report.unlink()
    assert treering("report", race.folder).out.splitlines() == [str(race.report.resolve())]
    assert race.report.read_bytes() == page
    assert "is a comparison" in treering("score", "--as-of", "2018-01-31", "--run", race.folder).err
