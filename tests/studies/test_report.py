import html
import re
import shutil

import pandas as pd
import pytest

from studies import wording
from studies.report import charts
from studies.report.page import write_report
from studies.run_folder import Run
from tests.studies.conftest import AWKWARD_NAME


@pytest.fixture(scope="module")
def page(small_run):
    return small_run.report.read_text("utf-8")


def percentages(text):
    return [float(figure.replace("−", "-")) / 100 for figure in re.findall(r">([+−]?[\d.]+)%<", text)]


def test_the_first_screen_shows_the_runs_own_figures(small_run, page):
    screen = page[page.index('<section id="verdict">') : page.index('<section id="buckets">')]
    primary = small_run.summary["primary"]
    assert percentages(screen)[0] == pytest.approx(primary["spread"], abs=0.0005)
    means = small_run.table("buckets").query("basis == 'ttm' and window == 'all' and horizon == 12")
    assert percentages(screen)[-5:] == pytest.approx(means["mean_return"].tolist(), abs=0.0005)
    assert f"Verdict: {small_run.summary['verdict']}" in screen
    assert "Reliability: limited" in screen
    assert all(limit["detail"] in html.unescape(screen) for limit in small_run.summary["limits"])


def test_it_is_offline_marked_as_simulated_and_has_no_stray_values(page):
    assert not re.findall(r"https?:|<script|\bsrc=|@import|\b(?:nan|None|NaT)\b", page)
    assert page.index("Simulated data.") < page.index("<h1>")
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))


def test_users_text_stays_text(page):
    assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == AWKWARD_NAME
    series = pd.Series([1, 2], pd.to_datetime(["2020-01-31", "2021-01-29"]))
    chart = str(charts.counts(AWKWARD_NAME, {AWKWARD_NAME: series}))
    assert "<script" not in chart
    assert html.unescape(chart).count(AWKWARD_NAME) == 2


def test_it_is_rebuilt_from_the_run_folder_alone(small_run, page, tmp_path):
    copy = Run(shutil.copytree(small_run.folder, tmp_path / "copy"))
    copy.manifest["data"]["store"] = "gone"
    copy.report.unlink()
    write_report(copy)
    assert copy.report.read_text("utf-8") == page


def test_figures_round_without_a_false_sign():
    figures = [wording.signed_percent(value) for value in (0.0126, -0.0126, -0.0001, None)]
    assert figures == ["+1.3%", "−1.3%", "0.0%", "–"]
