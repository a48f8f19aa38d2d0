import datetime as dt
import json
import re
import shutil
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from filelock import FileLock

import studies
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportResult
from studies.config.schedule import MaxAges
from studies.config.section import ConfigSection
from studies.config.study import Study
from studies.data import fetching
from studies.scheduling import changes, updating
from studies.scheduling.digest import digest
from studies.scheduling.status import status
from tests.builders import build_store
from tests.documents import documents
from tests.studies.conftest import treering

NAMES = "ABCDEFGHIJ"
STUDY = """
model = "signal:mine"
end = "latest"
buckets = 2
horizons = [1]
windows = [1]

[[schedule.import]]
kind = "prices"
paths = "prices"

[[schedule.import]]
kind = "signals"
paths = "signals"
"""
FETCH = '[[schedule.fetch]]\nservice = "fred"\nitems = ["DGS10"]\n'


def at(day):
    return dt.datetime.fromisoformat(day).replace(tzinfo=dt.UTC)


def prices(first, last, names=NAMES):
    return pd.DataFrame(
        {"ticker": name, "date": day.date(), "close": 50 + (day.toordinal() * (n + 3)) % 7 / 10}
        for n, name in enumerate(names)
        for day in pd.bdate_range(first, last)
    )


def signals(day, **values):
    return pd.DataFrame(
        {"name": "mine", "ticker": k, "available": day, "value": v} for k, v in values.items()
    )


def drop(home, kind, name, rows):
    (home / kind).mkdir(exist_ok=True)
    rows.to_csv(home / kind / f"{name}.csv", index=False)


def update(home, day, **options):
    return updating.update(home / "s.toml", out=home / "run", store=home / "store", now=at(day), **options)


def command(home, *more):
    return treering("update", home / "s.toml", "--out", home / "run", "--store", home / "store", *more)


def saved(home):
    return json.loads((home / "run" / "changes.json").read_text())


def events(result):
    return [json.loads(line) for line in result.err.splitlines()]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A is scored 0 and J 9, all along, so F to J are held long and A to E short."""
    home = tmp_path_factory.mktemp("scheduled")
    (home / "s.toml").write_text(STUDY)
    drop(home, "prices", "1", prices("2023-01-02", "2023-06-07"))
    ranks = {name: n for n, name in enumerate(NAMES)}
    drop(home, "signals", "1", pd.concat(signals(f"2023-0{month}-15", **ranks) for month in range(1, 6)))
    return home, update(home, "2023-06-08")


@pytest.fixture
def home(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "home")


def test_a_first_update_makes_the_store_and_resolves_latest(first):
    home, record = first
    assert (record["outcome"], record["ran"], record["changes"]) == ("success", True, None)
    assert record == saved(home)
    study = studies.Run(home / "run").manifest["study"]
    assert study["end"] == "2023-06-07"
    assert "schedule" not in study


@documents()
def test_new_and_back_dated_data_are_told_apart_and_make_no_new_trial(home):
    drop(home, "prices", "2", prices("2023-06-08", "2023-07-06"))
    drop(home, "signals", "2", pd.concat([signals("2023-06-15", A=20), signals("2023-02-20", C=2.5)]))
    (home / "s.toml").write_text(STUDY + "[schedule.max_age_days]\nprices = 9\nsignals = 60")
    record = update(home, "2023-07-07")
    found = record["changes"]
    assert (record["outcome"], record["run"]["end"], found["settings"]) == ("success", "2023-07-06", [])
    assert (found["scores"]["date_before"], found["scores"]["date_after"]) == ("2023-05-31", "2023-06-30")
    assert [(row["ticker"], row["change"]) for row in found["scores"]["changed"]] == [("A", 20), ("F", 0)]
    [revised] = found["revisions"]["companies"]
    assert [revised[key] for key in ("ticker", "dates", "first", "largest_change")] == [
        "C",
        1,
        "2023-02-28",
        0.5,
    ]
    turned = {row["ticker"]: row["weight_after"] for row in found["holdings"]["reversed"]}
    assert turned == pytest.approx({"A": 0.2, "F": -0.2})
    text = "\n".join(digest(record))
    assert "A 0 to 20" in text
    assert "1 REVISED by back-dated data" in text
    assert len(studies.trials(store=home / "store")) == 1

    assert not update(home, "2023-07-08")["ran"]
    history = [json.loads(line) for line in (home / "run" / "updates.jsonl").read_text().splitlines()]
    assert history[-1] == record


@pytest.fixture
def runs_fail(monkeypatch):
    def fail(*arguments, **options):
        raise ZeroDivisionError("reached the runner")

    monkeypatch.setattr("studies.pipeline.runner.run_into", fail)


def test_with_nothing_new_nothing_is_run(home, runs_fail):
    record = update(home, "2023-06-09")
    assert (record["outcome"], record["ran"]) == ("success", False)
    assert digest(record)[0].startswith("Nothing new")


@pytest.mark.parametrize("cause", ["force", "settings", "replaced"])
def test_other_reasons_to_run_again(home, runs_fail, cause):
    if cause == "settings":
        (home / "s.toml").write_text(STUDY.replace("buckets = 2", "buckets = 3"))
    if cause == "replaced":
        manifest = home / "run" / "manifest.json"
        manifest.write_text(manifest.read_text().replace('"buckets": 2', '"buckets": 3'))
    result = command(home, "--log-format", "json", *["--force"] * (cause == "force"))
    assert result.status == 6
    assert "reached the runner" in events(result)[-2]["message"]
    assert saved(home)["outcome"] == "internal_error"


def test_data_grows_stale_with_nothing_new(home):
    assert update(home, "2023-06-12")["outcome"] == "success"  # five days
    record = update(home, "2023-06-13")
    assert record["outcome"] == "stale"
    assert [(age["kind"], age["age_days"]) for age in record["freshness"] if age["stale"]] == [("prices", 6)]

    result = command(home, "--log-format=json")
    assert result.status == 4
    assert "STALE" in result.out
    assert [line["kind"] for line in events(result) if line["event"] == "stale"] == ["prices", "signals"]
    (home / "s.toml").write_text(STUDY + "[schedule.max_age_days]\nprices = 0\nsignals = 0")
    assert command(home).status == 0
    (home / "s.toml").write_text(STUDY + "[schedule.max_age_days]\nprices = 0\nsignals = 0\nfx = 3")
    assert "Stale fx: the store has none" in command(home).err


def test_a_failed_fetch_is_not_passed_off_and_what_arrived_is_run_later(home, monkeypatch, runs_fail):
    def down(service, items, **options):
        raise fetching.ServiceError(f"{service} is down for {items[0]}")

    monkeypatch.setattr(fetching, "fetch", down)
    (home / "s.toml").write_text(STUDY + FETCH)
    drop(home, "prices", "2", prices("2023-06-08", "2023-06-08"))
    result = command(home, "--log-format", "json")
    assert result.status == 3
    assert "NOT updated" in result.out
    assert "fetch fred: fred is down for DGS10" in [line["message"] for line in events(result)]
    assert (saved(home)["outcome"], saved(home)["run"]["end"]) == ("service_failure", "2023-06-07")

    monkeypatch.setattr(fetching, "fetch", lambda *arguments, **options: ImportResult())
    with pytest.raises(ZeroDivisionError):
        update(home, "2023-06-09")


@documents()
def test_a_fetch_that_misses_an_item_is_incomplete(home, monkeypatch):
    class Fred(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if "DGS10" in self.path else 404)
            self.end_headers()
            self.wfile.write(b"observation_date,DGS10\n2023-06-05,3.69\n2023-06-06,3.70\n")

    (home / "s.toml").write_text(STUDY + FETCH.replace('"DGS10"', '"DGS10", "DGS1"'))
    with HTTPServer(("127.0.0.1", 0), Fred) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("TREERING_FRED_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.delenv("FRED_API_KEY", raising=False)
        try:
            record = update(home, "2023-06-09")
        finally:
            server.shutdown()
    assert (record["outcome"], record["ran"]) == ("incomplete", True)
    assert record["refresh"][-1]["rows"] == {"macro": 2}
    assert "DGS1:" in digest(record)[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STUDY.replace('paths = "prices"', 'paths = "gone"'), "gone"),
        (STUDY + '[[schedule.fetch]]\nservice = "nobody"', "no service named 'nobody'"),
        (STUDY + "[schedule.max_age_days]\nprice = 3", "did you mean 'prices'"),
        (STUDY + "[[schedule.fetch]]\nitems = []", "schedule.fetch.service is missing"),
        (STUDY + FETCH + "item = 1", "did you mean 'items'"),
        (STUDY.replace("latest", "newest"), "'newest' is not a date"),
    ],
)
def test_a_mistake_is_named_and_recorded(home, text, cause):
    (home / "s.toml").write_text(text)
    result = command(home, "--log-format", "json")
    assert result.status == 1
    assert cause in events(result)[-2]["message"]
    assert saved(home)["outcome"] == "mistake"


def test_even_a_bad_command_line_is_logged_as_json():
    result = treering("update", "--log-format", "json")
    assert (result.status, events(result)[-1]["level"]) == (2, "error")


def test_a_second_update_steps_aside(home):
    before, seen = saved(home), []
    update(home, "2023-06-09", on_step=lambda step: seen.append((command(home).status, saved(home))))
    assert seen == [(5, before)] * 2
    with FileLock(home / "run" / updating.LOCK, timeout=0):
        assert "another update" in command(home).err


def test_a_folder_of_other_files_is_left_alone(home):
    with pytest.raises(TreeRingError, match="not a run"):
        updating.update(home / "s.toml", out=home / "prices", store=home / "store")
    assert not (home / "prices" / "changes.json").exists()


def test_companies_that_come_and_go():
    def table(column, **values):
        rows = {"company_id": list(values), "ticker": list(values), column: list(values.values())}
        return pd.DataFrame(rows).assign(date=pd.Timestamp("2023-01-31"), bucket=1)

    def names(found, *keys):
        return [found[key]["ticker"].tolist() for key in keys]

    scores = table("total", A=1, B=2, C=3), table("total", B=2, C=1, D=4)
    assert names(changes.latest_scores(*scores), "changed", "added", "dropped") == [["C"], ["D"], ["A"]]
    assert changes.revised_scores(*scores)["count"] == 3
    moves = changes.holdings(table("weight", A=0.5, B=0.5, C=0), table("weight", A=0, B=0.4, C=0.6))
    assert names(moves, "opened", "closed", "resized", "reversed") == [["C"], ["A"], ["B"], []]


def test_one_live_ticker_or_a_mistyped_year_does_not_hide_a_dead_feed(tmp_path):
    rows = [prices("2023-03-01", "2023-03-03", "BC"), prices("2023-06-07", "2023-06-07", "A")]
    rows += [prices("2020-01-02", "2020-01-02", "DEFG"), prices("2025-03-03", "2025-03-03", "BC")]
    store = build_store(tmp_path, prices=pd.concat(rows), members="universe,ticker,start\nu,A,2020-01-01")
    for _ in ("read", "cached"):
        found = status(store=store, today=dt.date(2023, 6, 8))
        [age] = found["freshness"]
        assert (age["newest"], age["age_days"], age["stale"]) == ("2023-03-03", 97, True)
        extent = [found["tables"][0][key] for key in ("table", "rows", "companies", "first", "last")]
        assert extent == ["prices", 13, 7, "2020-01-02", "2025-03-03"]
        assert [(row["name"], row["companies"]) for row in found["universes"]] == [("u", 1)]


def test_status_in_each_format(small_store):
    assert "SIMULATED" in treering("status", "--store", small_store).out
    found = json.loads(treering("status", "--store", small_store, "--format", "json").out)
    assert found["simulated"]
    assert "rate_10y" in [row["name"] for row in found["series"]]
    assert "\ntables," in treering("status", "--store", small_store, "--format", "csv").out


def test_init_gives_the_defaults_and_never_overwrites(tmp_path):
    file = tmp_path / "mine.toml"
    assert treering("init", file).status == 0
    assert Study.read(file) == Study(name="mine")
    file.write_text("# mine")
    assert (treering("init", file).status, file.read_text()) == (1, "# mine")


def test_init_shows_every_key_and_its_examples_are_valid(tmp_path):
    treering("init", tmp_path / "s.toml")
    text = (tmp_path / "s.toml").read_text()
    shown = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", text))

    def check(table, keys):
        assert set(keys) == {field.alias or name for name, field in table.model_fields.items()}
        for name, field in table.model_fields.items():
            if isinstance(field.default, ConfigSection):
                check(type(field.default), keys[name])

    check(Study, shown)
    assert shown["schedule"]["max_age_days"] == MaxAges().model_dump()
    assert Study.of({"schedule": shown["schedule"]}).schedule.fetch[0].service == "fred"
    together = text.replace("# cost_model =", "cost_model =").replace("# capital =", "capital =")
    for example in re.finditer(r"(?m)^# (?=\w+ = )", together[: together.index("# [[")]):
        Study.of(tomllib.loads(together[: example.start()] + together[example.end() :]))
