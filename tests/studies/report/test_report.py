import html
import re
import shutil

import pandas as pd
import pytest

import studies
from backtest.charts import layout
from studies.rendering import wording
from studies.report.page import write_report
from studies.runs.folder import Run
from tests.documents import documents
from tests.studies.conftest import AWKWARD_NAME


@pytest.fixture(scope="module")
def page(small_run):
    return small_run.report.read_text("utf-8")


def percentages(text):
    return [float(figure.replace("−", "-")) / 100 for figure in re.findall(r">([+−]?[\d.]+)%<", text)]


def test_the_second_screen_gives_both_tests_and_every_claim(small_run, page):
    screen = page[page.index('<section id="answers">') : page.index('<section id="chapter-1">')]
    tests = [small_run.summary[key] for key in ("primary", "companion")]
    ends = [test[end] for test in tests for end in ("ci_low", "ci_high")]
    words = re.findall(r"runs from\s+(\S+) to (\S+) a year", screen)
    shown = [float(end.replace("−", "-").rstrip("%")) / 100 for pair in words for end in pair]
    assert shown == pytest.approx(ends, abs=0.0005)
    assert screen.count('<th scope="row">') == len(small_run.summary["claims"]) > 5


def test_the_first_screen_shows_the_runs_own_figures(small_run, page):
    screen = page[page.index('<section id="verdict">') : page.index('<section id="answers">')]
    primary = small_run.summary["primary"]
    assert percentages(screen)[0] == pytest.approx(primary["spread"], abs=0.0005)
    means = small_run.table("buckets").query("basis == 'ttm' and window == 'all' and horizon == 12")
    assert percentages(screen)[-5:] == pytest.approx(means["mean_return"].tolist(), abs=0.0005)
    assert f"Verdict: {small_run.summary['verdict']}" in screen
    assert "Reliability: limited" in screen
    assert all(limit["detail"] in html.unescape(screen) for limit in small_run.summary["limits"])


def test_it_is_offline_marked_as_simulated_and_has_no_stray_values(page):
    assert not re.findall(r"https?:|<script>alert|\bsrc=|@import|\b(?:nan|None|NaT)\b", page)
    assert page.index("Simulated data.") < page.index("<h1>")
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))


def section(page, name):
    start = page.index(f'<section id="{name}">')
    return page[start : page.index("</section>", start)]


def test_every_bucket_mean_is_shown(small_run, page):
    table = small_run.table("buckets").dropna(subset="mean_return")
    shown = percentages(section(page, "buckets"))
    assert sorted(shown) == pytest.approx(sorted(table["mean_return"]), abs=0.005)


def test_every_test_is_shown_and_only_the_primary_is_shaded(small_run, page):
    table = re.search('<table id="tests">.*?</table>', page, re.DOTALL)[0]
    expected = small_run.table("tests")[["spread", "detectable"]].dropna().to_numpy().ravel()
    assert percentages(table) == pytest.approx(expected, abs=0.0005)
    (shaded,) = re.findall('<tr class="primary">.*?</tr>', table, re.DOTALL)
    assert percentages(shaded)[0] == pytest.approx(small_run.summary["primary"]["spread"], abs=0.0005)


def test_the_growth_charts_end_where_the_daily_returns_do(small_run, page):
    endings = re.findall(r"(?:Gross|Net), ends at ([\d.]+)", section(page, "portfolio"))
    daily = small_run.table("returns").set_index("basis")[["gross", "net"]]
    expected = [value for basis in ("ttm", "t18m") for value in (1 + daily.loc[basis]).prod()]
    assert list(map(float, endings)) == pytest.approx(expected, abs=0.005)


def test_bars_start_from_zero_and_are_to_scale():
    chart = layout.bucket_bars(pd.Series([-0.1, float("nan"), 0.3], [1, 2, 3]), (-0.1, 0.3))
    assert [bar["ends"] for bar in chart["bars"]] == [[0, 25], [25, 25], [25, 100]]
    assert [bar["label"] for bar in chart["bars"]] == ["−10.0%", "none", "30.0%"]


def test_an_interval_lies_on_its_axis():
    chart = layout.intervals([{"label": "a", "ci_low": -0.02, "spread": 0.0, "ci_high": 0.04}])
    places = {label: place for place, label in chart["ticks"]}
    assert chart["rows"] == [("a", [places["−2%"], 50, places["4%"]])]


def test_a_steep_curve_is_drawn_on_a_log_scale():
    curve = pd.Series([1, 10, 100], pd.to_datetime(["2001-01-01", "2002-01-01", "2003-01-01"]))
    chart = layout.over_time([layout.Series("a", curve, "navy")], baseline=1)
    points = [tuple(map(float, pair)) for pair in re.findall(r"([\d.]+),([\d.]+)", chart["marks"][0]["path"])]
    (left, first), (middle, second), (right, third) = points
    assert (left, middle, right) == (0, 50, 100)
    assert first - second == pytest.approx(second - third, abs=0.2)
    assert {label: 100 - place for place, label in chart["y"]}["10"] == pytest.approx(second, abs=0.1)


@pytest.mark.parametrize("name", [AWKWARD_NAME, "=1+1", "Société Générale & Cie $x$"])
def test_users_text_stays_text_in_tables_and_charts(small_run, tmp_path, name):
    copy = Run(shutil.copytree(small_run.folder, tmp_path / "copy"))
    copy.manifest["study"]["name"] = name
    copy.summary["variants"][0]["variant"] = name
    copy.table("sector_exposure").assign(sector=name).to_csv(copy.folder / "sector_exposure.csv", index=False)
    write_report(copy)
    page = copy.report.read_text("utf-8")
    assert page.count("<script") == 1
    assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == name
    assert f"<span>{name}</span>" in html.unescape(section(page, "assumptions"))
    assert f">{name}</th>" in html.unescape(section(page, "portfolio"))


@pytest.mark.slow
@documents("report")
def test_the_wording_follows_the_study(small_store, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "store")
    study = {
        "rebalance": "annual",
        "bases": ["ttm"],
        "horizons": [12],
        "score_ranges": [8, 14],
        "holdout": "2022-01-01",
        "portfolio": {"style": "long_only", "benchmark": "universe"},
    }
    run = studies.run(study, out=tmp_path / "run", store=store)
    page = run.report.read_text("utf-8")
    assert not re.search(r"\bshort\b", section(page, "portfolio"), re.IGNORECASE)
    assert "split at scores of 8, 14" in section(page, "buckets")
    assert f"tested apart, was {run.summary['holdout']['verdict']}" in section(page, "verdict")


@pytest.mark.parametrize("model", ["signal:momentum", "Signal:momentum"])
def test_a_signal_is_not_said_to_read_statements(small_run, tmp_path, model):
    copy = Run(shutil.copytree(small_run.folder, tmp_path / "copy"))
    copy.manifest["study"] |= {"model": model, "bases": ["ttm"]}
    copy.summary["checklist"] = []  # it was made for the ring, which does read them
    write_report(copy)
    assert not re.findall("[Tt]railing|restatement|debt was taken", copy.report.read_text("utf-8"))


def test_it_is_rebuilt_from_the_run_folder_alone(small_run, page, tmp_path):
    copy = Run(shutil.copytree(small_run.folder, tmp_path / "copy"))
    copy.manifest["data"]["store"] = "gone"
    copy.report.unlink()
    write_report(copy)
    assert copy.report.read_text("utf-8") == page


def test_figures_round_without_a_false_sign():
    figures = [wording.signed_percent(value) for value in (0.0126, -0.0126, -0.0001, None)]
    assert figures == ["+1.3%", "−1.3%", "0.0%", "–"]
