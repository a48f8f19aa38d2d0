import io
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import studies
from tests.documents import documents
from tests.studies.conftest import treering


def contents(folder):
    """Without the cache, which any reader may add to. Hashed, as pytest takes minutes to show long bytes."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.parent != folder / "cache")
    return {path: hash(path.read_bytes()) for path in files}


def test_help_loads_no_heavy_package():
    program = [sys.executable, "-X", "importtime", "-m", "studies", "--help"]
    done = subprocess.run(program, capture_output=True, text=True, check=True, cwd=Path(__file__).parents[3])
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "matplotlib", "numba", "rich"}
    assert all(command in done.stdout for command in ("demo", "simulate", "import", "facts", "score", "run"))


def test_csv_and_json_keep_every_digit_and_every_gap(small_store, last_date, monkeypatch):
    expected = studies.facts(as_of=last_date, store=small_store)[["net_income", "eps", "deposits"]]
    assert expected["deposits"].isna().any()
    monkeypatch.setenv("TREERING_STORE", str(small_store))
    csv, as_json = (treering("facts", "--as-of", last_date, "--format", form) for form in ("csv", "json"))
    assert "NaN" not in as_json.out
    assert "simulated" in csv.err
    for table in (pd.read_csv(io.StringIO(csv.out)), pd.DataFrame(json.loads(as_json.out))):
        pd.testing.assert_frame_equal(
            table[expected.columns], expected, rtol=1e-15, atol=0, check_dtype=False
        )


def test_naming_a_ticker_keeps_its_peers(small_store, last_date):
    command = ("score", "--as-of", last_date, "--store", small_store)
    everyone = json.loads(treering(*command, "--format", "json").out)
    row = everyone[len(everyone) // 2]
    assert json.loads(treering(*command, row["ticker"].lower(), "--format", "json").out) == [row]
    assert row["ticker"] in treering(*command, row["ticker"]).out


def test_companies_that_cannot_be_scored_are_counted_or_shown(small_store, small_run):
    first = small_run.table("exclusions").query("basis == 'ttm'").iloc[0]
    command = ("score", "--run", small_run.folder, "--format", "json", "--as-of")
    assert f"{first['count']}  {first['reason']}" in treering(*command, first["date"].date()).err

    scores = small_run.table("scores")
    gone = scores.groupby("company_id", observed=True)["date"].max().idxmin()
    result = treering(*command, scores["date"].max().date(), gone)
    [row] = json.loads(result.out)
    assert (result.status, row["company_id"], row["total"]) == (0, gone, None)
    assert f"cannot be scored: {row['excluded']}" in result.err


def test_a_run_gives_its_own_scores_after_a_back_dated_import(small_store, small_run, last_date, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "store")
    rates = tmp_path / "macro.csv"
    rates.write_text(f"series,date,value,available\nerp,{last_date},0.2,{last_date}\n")
    assert treering("import", "macro", rates, "--simulated", "--store", store).status == 0

    def scores(**source):
        table = studies.score(as_of=last_date, basis="t18m", store=store, **source)
        return table.sort_values("company_id").astype({"company_id": str}).set_index("company_id")

    pinned, latest = scores(run=small_run.folder), scores(rules={"high_roe": 0.05})
    saved = small_run.table("scores").query("basis == 't18m' and date == @pd.Timestamp(@last_date)")
    saved = saved.astype({"company_id": str}).set_index("company_id")[pinned.columns]
    pd.testing.assert_frame_equal(pinned.astype(str), saved.astype(str))
    assert not latest["fair_value"].equals(pinned["fair_value"])


@pytest.mark.parametrize(
    ("arguments", "file", "message"),
    [
        ("import prices FILE --simulated", "ticker,date,close\nA,2020-01-02,abc\n", "abc"),
        ("import prices nowhere.csv --simulated", "", "nowhere.csv"),
        ("import price FILE", "", "prices"),
        ("score NOSUCH --as-of DATE", "", "NOSUCH"),
        ("facts --as-of 2020-02-30", "", "is not a date"),
        ("facts --as-of 1950-01-01", "", "1950-01-01"),
        ("facts --as-of DATE --basis ytd", "", "ttm or t18m"),
        ("score --as-of DATE --model rng", "", "'ring'"),
        ("score --as-of DATE --universe nope", "", "nope"),
        ("score --as-of DATE --run .", "", "is not a run"),
        ("run nowhere.toml --out out", "", "nowhere.toml"),
        ("run FILE --out out", "bucket = 3", "did you mean 'buckets'"),
        ("run FILE --out out", "[rules]\nhigh_reo = 1", "high_roe"),
        ("run FILE --out out", "start = 2150-01-01", "date range is empty"),
        ("run FILE --out out", "end = 1950-01-01", "date range is empty"),
        ("run FILE --out out", "start = 2020-01-02\nend = 2020-01-09", "no monthly rebalance date"),
        ("run FILE --out FILE/out", "", "cannot write to"),
        ("run FILE --out .", "", "is not a run"),
        ("demo --out .", "", "is not a demo"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_nothing(
    arguments, file, message, small_store, last_date, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("input.csv").write_text(file)
    before = contents(small_store)
    words = arguments.replace("FILE", "input.csv").replace("DATE", str(last_date)).split()
    result = treering(*words, "--store", small_store)
    assert (result.status, result.out, result.err.count("Error: ")) == (1, "", 1)
    assert message in result.err.splitlines()[-1]
    assert contents(small_store) == before
    assert [path.name for path in tmp_path.iterdir()] == ["input.csv"]


def test_a_missing_rate_series_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TREERING_STORE", raising=False)
    days = pd.bdate_range("2020-01-01", "2020-06-30")
    pd.DataFrame({"ticker": "A", "date": days, "close": 10.0}).to_csv("prices.csv", index=False)
    Path("facts.csv").write_text(
        "ticker,field,period_start,period_end,value,available\nA,equity,,2019-12-31,5,2020-02-03"
    )
    Path("study.toml").write_text("")
    assert [treering("import", kind, f"{kind}.csv").status for kind in ("prices", "facts")] == [0, 0]
    for command in ("run study.toml --out out", "score --as-of 2020-03-31"):
        result = treering(*command.split())
        assert result.status == 1
        assert "rate_10y" in result.err


@pytest.mark.slow
@documents("report")
def test_the_demo_runs_twice_and_can_be_moved(tmp_path, monkeypatch):
    simulate = studies.simulate
    monkeypatch.setattr(
        "studies.pipeline.demo.simulate", lambda **given: simulate(companies=30, years=3, **given)
    )
    monkeypatch.setenv("TREERING_STORE", str(tmp_path / "elsewhere"))
    summaries = []
    for _ in range(2):
        result = treering("demo", "--out", tmp_path / "demo")
        assert (result.status, result.out.strip()) == (0, str(tmp_path / "demo" / "report.html"))
        assert "simulated" in result.err
        assert shlex.split(result.err.splitlines()[-1])[-4:] == [
            "treering",
            "serve",
            "--run",
            str(tmp_path / "demo"),
        ]
        summaries.append(studies.Run(tmp_path / "demo").summary)
    assert summaries[0] == summaries[1]
    assert not (tmp_path / "elsewhere").exists()
    moved = (tmp_path / "demo").rename(tmp_path / "moved")
    assert treering("score", "--run", moved, "--as-of", summaries[0]["last_price"]).status == 0


def test_the_default_store_is_named_by_its_whole_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TREERING_STORE", raising=False)
    Path("companies.csv").write_text("ticker,name\nABC,Example\n")
    expected = f"The store {Path.cwd() / 'store'} is at version 1"
    assert expected in treering("import", "companies", "companies.csv").out
    assert expected in treering("status").out
