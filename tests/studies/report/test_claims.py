"""The documents say what a run measured, and no more."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import studies
from studies.report import claims
from studies.scheduling.changes import headline
from studies.scheduling.digest import digest
from tests.studies.appendix.test_appendix import Pdf

DAYS = pd.bdate_range("2014-01-01", "2019-12-31")
TICKERS = [f"QZ{n:02}" for n in range(40)]
SPLITS = {ticker: DAYS[150 + 160 * n] for n, ticker in enumerate(TICKERS[-6:])}


def shown(run):
    page = re.sub(r"<(style|script)>.*?</\1>", "", run.report.read_text(encoding="utf-8"), flags=re.S)
    first = page[: page.index('id="chapter-1"')]
    return [" ".join(re.sub(r"<[^>]+>", "", part).split()) for part in (first, page)]


def sheet(run, name):
    return list(openpyxl.load_workbook(run.folder / "tables.xlsx", read_only=True)[name].values)


@pytest.fixture(scope="module")
def doubtful(tmp_path_factory):
    """A worthless signal whose top bucket has unrecorded reverse splits. No dividends, and a screen."""
    home = tmp_path_factory.mktemp("doubtful")
    steps = np.random.default_rng(0).normal(0, 0.005, (len(DAYS), len(TICKERS)))
    closes = pd.DataFrame(50 * np.cumprod(1 + steps, axis=0), DAYS, TICKERS)
    closes[TICKERS[:2]] /= 50
    for ticker, day in SPLITS.items():
        closes.loc[day:, ticker] *= 10
    prices = closes.rename_axis(index="date", columns="ticker").stack().rename("close").reset_index()
    signal = prices[prices["date"].isin(pd.date_range(DAYS[0], DAYS[-1], freq="BME"))]
    signal = signal.assign(name="s", value=signal["ticker"].map(TICKERS.index), available=signal["date"])
    for kind, table in {"prices": prices, "signals": signal.drop(columns=["close", "date"])}.items():
        table.to_parquet(home / f"{kind}.parquet")
        studies.import_data(kind, home / f"{kind}.parquet", store=home / "store")
    study = {"model": "signal:s", "horizons": [3], "windows": [1], "holdout": "2018-06-01"}
    return studies.run(study | {"portfolio": {"min_price": 5}}, out=home / "run", store=home / "store")


@pytest.fixture(scope="module")
def appendix(doubtful):
    return Pdf(doubtful)


@pytest.fixture(scope="module")
def once_sound(tmp_path_factory):
    """The released run, as if it had met none of the troubles that were then looked for."""
    home = tmp_path_factory.mktemp("once_sound")
    with zipfile.ZipFile(Path(__file__).parents[2] / "released" / "saved_work.zip") as archive:
        archive.extractall(home)
    summary = json.loads((path := home / "run" / "summary.json").read_text(encoding="utf-8"))
    for period in (summary, summary["holdout"]):
        period |= {"reliability": "sound", "limits": []}
    path.write_text(json.dumps(summary))
    return studies.rebuild(home / "run")


@pytest.mark.slow
def test_absent_dividends_and_found_errors_are_stated(doubtful, appendix):
    for text in (appendix.text, shown(doubtful)[1]):
        assert "No dividend is recorded for any of the 40 scored companies" in text
        assert not re.search("reinvested|found nothing|no finding", text)
    assert f"the checks made {len(doubtful.table('findings'))} findings" in appendix.text


@pytest.mark.slow
def test_every_check_is_shown_with_its_figure(doubtful, appendix):
    page, rows = shown(doubtful)[1], sheet(doubtful, "checklist")
    for item in doubtful.summary["checklist"]:
        assert (
            f"{item['status'].capitalize()} {item['measured']}" in appendix.text
            or item["item"] == "simulated data"
        )
        assert f"{item['status'].capitalize()} {item['measured']}" in page
        assert any(row[:3] == ("main", item["item"], item["status"]) for row in rows)


@pytest.mark.slow
def test_the_report_names_what_carries_a_verdict_and_the_appendix_does_not(doubtful, appendix):
    first, page = shown(doubtful)
    assert doubtful.summary["verdict"] == "supported"
    assert all("does not survive the stress tests" in text for text in (first, appendix.pages[0]))
    assert re.search(r"changes in a stress test, above all because of QZ3\d on", first)
    for ticker, day in SPLITS.items():
        assert f"{ticker}{day.day} {day:%b %Y}" in page
    assert "data checks flag Fails" in appendix.text and "QZ" not in appendix.text


@pytest.mark.slow
def test_a_screen_is_noted_beside_the_verdict(doubtful, appendix):
    for text in (shown(doubtful)[0], appendix.pages[0]):
        assert "cover different companies" in text and "Among the companies that the portfolio" in text


@pytest.mark.slow
def test_a_holdouts_verdict_has_its_own_reliability(doubtful, appendix):
    verdict = doubtful.summary["holdout"]["verdict"]
    cells = [" ".join(map(str, sheet(doubtful, name))) for name in ("summary", "holdout_tests")]
    for text in (shown(doubtful)[0], appendix.pages[0], *cells):
        assert f"{verdict}, and its reliability is limited" in text
    run = headline(doubtful) | {"created": "today"}
    lines = digest({"run": run, "changes": None, "errors": [], "freshness": [], "refresh": [], "ran": False})
    assert re.fullmatch(rf"Hold-out: {verdict} .*; reliability limited \(.*short history.*", lines[-1])


def test_each_basis_is_shown_with_its_coverage(small_run):
    page, tests = shown(small_run)[1], str(sheet(small_run, "tests"))
    scores = small_run.table("coverage").groupby("basis")[["scored", "members"]].sum()
    for basis, share in (scores["scored"] / scores["members"]).items():
        assert f"({basis}), which covers {share:.0%} of members" in page
        assert f"On {basis}, scores cover {share:.0%} of members" in tests


@pytest.mark.slow
def test_an_old_sound_is_not_repeated(once_sound):
    for text in (shown(once_sound)[1], Pdf(once_sound).text, str(sheet(once_sound, "summary"))):
        assert not re.search(r"\bsound\b|reinvested|found nothing", text)
        assert "untested" in text and "dividends was not measured" in text
    assert headline(once_sound)["reliability"] == "untested"


@pytest.mark.parametrize(
    ("step", "words"), [("B", "daily"), ("W", "weekly"), ("BME", "monthly"), ("15D", "about every 15 days")]
)
def test_spacing_is_measured(step, words):
    assert claims.spacing(pd.Series(pd.date_range("2020-01-01", periods=30, freq=step))) == words


def test_a_verdict_that_changes_within_chance_is_not_said_to_survive():
    row = {"survives": True, "spread": 0.01, "verdict": "inconclusive", "description": "without them"}
    assert claims.outcome(row | {"reason": None}) == "Survives"
    assert claims.outcome(row | {"reason": "luck"}) == "Within chance"
    assert "the verdict is inconclusive, but luck" in claims.outcomes_note([row | {"reason": "luck"}])
