import datetime as dt
import hashlib
import json
import multiprocessing
import os
import re
import shutil
import signal
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import studies
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.services import clock
from scoring.registry import get_model
from studies.appendix.document import write_appendix
from studies.forward import recording, results
from studies.forward.identity import journal_id
from studies.rendering.files import plain
from studies.report.page import write_report
from studies.report.sections import forward
from studies.runs import journal as journals
from studies.scheduling import updating
from studies.scheduling.digest import digest
from tests.builders import build_store
from tests.studies.conftest import treering

NAMES = ["QAA", "QBB", "QCC", "QDD", "QEE", "QFF"]
DAYS = pd.bdate_range("2022-09-01", "2024-01-31")
CLOSES = pd.DataFrame(
    50 * np.exp(np.random.default_rng(1).normal(0, 0.02, (len(DAYS), 6)).cumsum(axis=0)), DAYS, NAMES
).round(4)
ENDS = pd.date_range("2022-09-01", "2023-12-31", freq="BME")
SCORES = pd.DataFrame([np.roll(np.arange(6.0), n) for n in range(len(ENDS))], ENDS, NAMES)
STUDY = {
    "model": "signal:mine",
    "buckets": 2,
    "horizons": [1],
    "windows": [1],
    "portfolio": {"style": "long_only", "cost_bps": 20},
    "schedule": {"record": True},
}
MISSED, KILLED, RESTATED = "2023-11-30", "2023-12-29", "2023-10-31"
forking = pytest.mark.skipif(os.name == "nt", reason="Windows has neither fork nor SIGKILL")


def set_clock(patch, time):
    patch.setattr(clock, "now", lambda: pd.Timestamp(time, tz="UTC").to_pydatetime())


def deliver(home, after, to, **more):
    closes, scores = (
        table[(table.index > after) & (table.index <= to)].stack() for table in (CLOSES, SCORES)
    )
    tables = {"prices": closes.rename_axis(["date", "ticker"]).rename("close").reset_index()}
    if len(scores):
        rows = scores.rename_axis(["available", "ticker"]).rename("value").reset_index()
        tables["signals"] = rows.assign(name="mine")
    return build_store(home, **tables, **more)


def the_journal(store):
    return journals.read_journal(store, journal_id(studies.Study.of(STUDY)))


def measured(store, keys=STUDY):
    study = studies.Study.of(keys)
    pin = results.pin_journal(study, store)
    found = results.analyse(pin, study, get_model(study.model), store, lambda: Market.open(store))
    return found.summary[results.KEY], found.tables


def viewed(store, keys=STUDY):
    found, tables = measured(store, keys)
    return forward.view(SimpleNamespace(summary={results.KEY: plain(found)}, tables=tables, table=tables.get))


def top(date):
    return sorted(SCORES.loc[date].nlargest(3).index)


def in_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    return child


def killed_while_recording(store, at):
    """The child dies as it is about to rename a draft to a file with this suffix."""

    def work():
        rename = Path.replace

        def dying(draft, target):
            if Path(target).suffix == at and journals.FOLDER in Path(target).parts:
                os.kill(os.getpid(), signal.SIGKILL)
            return rename(draft, target)

        Path.replace = dying
        studies.record(STUDY, store=store)

    child = in_child(work)
    child.join()
    assert child.exitcode == -signal.SIGKILL


@pytest.fixture(scope="module")
def months(tmp_path_factory):
    """Updates on the last evening of a few months. benchmarks/forward_record.py runs a whole year."""
    home, after, said = tmp_path_factory.mktemp("year"), "2000-01-01", {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(updating, "_run", lambda record, *_: record)  # the study itself is run once, below
        for end in ENDS[ENDS >= "2023-09-29"]:
            set_clock(patch, end + pd.offsets.MonthEnd(0) + pd.Timedelta(hours=23))
            if end == pd.Timestamp(MISSED):
                continue
            store, after = deliver(home, after, end), end
            if end == pd.Timestamp(KILLED) and os.name != "nt":
                before = the_journal(store).path.read_bytes()
                killed_while_recording(store, ".jsonl")
                assert the_journal(store).path.read_bytes() == before
            said[str(end.date())] = studies.update(STUDY, out=home / "idle", store=store, now=clock.now())
    late = {"name": "mine", "ticker": SCORES.loc[RESTATED].idxmin(), "available": RESTATED, "value": 9}
    deliver(home, after, "2024-01-30", signals=[late])
    return store, said


@pytest.fixture
def store(months, tmp_path, monkeypatch):
    set_clock(monkeypatch, "2024-01-31 01:00")
    return shutil.copytree(months[0], tmp_path / "store")


@pytest.fixture(scope="module")
def run(months, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        set_clock(patch, "2024-01-31 01:00")
        return studies.run(STUDY | {"end": "2023-02-28"}, out=tmp_path_factory.mktemp("run"), store=months[0])


def growth(held):
    """Equal parts, bought at the close after each month's end, and held to the next purchase."""
    closes = [DAYS[date < DAYS][0] for date in held] + [pd.Timestamp("2024-01-30")]
    steps = zip(held.values(), closes, closes[1:], strict=False)
    return np.prod(
        [(CLOSES.loc[stop, names] / CLOSES.loc[start, names]).mean() for names, start, stop in steps]
    )


def pdf_text(run):
    return " ".join(
        " ".join(page.extract_text() for page in PdfReader(run.folder / "appendix.pdf").pages).split()
    )


def test_updates_record_each_rebalance_as_it_was_known(months):
    store, said = months
    journal = the_journal(store)
    assert journal.problems == [] and not list(journal.path.parent.glob("*.draft"))
    assert [entry["date"] for entry in journal.entries] == list(said) and len(said) == 3
    for entry in journal.entries:
        assert entry["scores"] == SCORES.loc[entry["date"]].to_dict()
        assert entry["targets"] == pytest.approx(dict.fromkeys(top(entry["date"]), 1 / 3))
        assert said[entry["date"]]["journal"]["digest"] == entry["hash"]
    lines = "\n".join(digest(said["2023-12-29"] | {"errors": ["no run"]}))
    assert "entry 3 recorded" in lines and journal.digest in lines


def test_the_record_and_its_replay_match_a_plain_calculation(months, run):
    held = {date: top(date) for date in months[1]}
    restated = [SCORES.loc[RESTATED].idxmin(), *SCORES.loc[RESTATED].nlargest(2).index]
    daily, entries = run.table("forward_returns").set_index("date"), run.table("forward_entries")
    assert (daily.index[0], daily.index[-1]) == (pd.Timestamp("2023-10-02"), pd.Timestamp("2024-01-30"))
    total = (1 + daily).prod()
    assert total["gross"] == pytest.approx(growth(held), rel=1e-9)
    assert total["replay_gross_return"] == pytest.approx(growth(held | {RESTATED: restated}), rel=1e-9)
    assert total["universe_return"] == pytest.approx(growth(dict.fromkeys(held, NAMES)), rel=1e-9)
    assert daily["net"].iloc[0] == pytest.approx(-0.002, rel=1e-6)
    changed = entries[entries["scores_differing"] > 0]
    assert changed[["date", "scores_differing", "holdings_differing"]].to_numpy().tolist() == [
        [pd.Timestamp(RESTATED), 1, 2]
    ]
    found = run.summary["forward_record"]
    assert (found["rebalances"], found["missed"]) == (3, [MISSED])


def test_the_documents_show_it_and_name_no_company(run):
    text = pdf_text(run)
    for document in (text, run.report.read_text("utf-8")):
        assert "1 was missed" in document and "changes 1 of 18 scores and 2 of 10 holdings" in document
        assert "still hypothetical" in document and run.summary["forward_record"]["digest"] in document
    assert not any(name in text for name in NAMES)


@pytest.mark.slow
def test_a_run_reproduces_after_more_entries(run, store):
    assert studies.record(STUDY, store=store).entry["number"] == 4
    assert studies.reproduce(run, store=store).differences == []


def test_trades_start_from_the_last_targets_drifted(store):
    worth = (CLOSES.loc["2024-01-30"] / CLOSES.loc["2024-01-01"])[top("2023-12-29")]
    trades = studies.record(STUDY, store=store).trades.set_index("ticker")
    assert trades["trade"].to_dict() == pytest.approx((1 / 3 - worth / worth.sum()).to_dict())


def test_a_date_is_recorded_once_and_an_update_waits_for_the_period_s_end(store, tmp_path, monkeypatch):
    monkeypatch.setattr(updating, "_run", lambda record, *_: record)
    assert not studies.update(STUDY, out=tmp_path / "run", store=store)["journal"]["added"]
    first = studies.record(STUDY, store=store)
    build_store(tmp_path, signals=[{"name": "mine", "ticker": "QAA", "available": "2024-01-30", "value": -9}])
    again = studies.record(STUDY, store=store)
    assert (first.added, again.added, again.entry) == (True, False, first.entry)


def test_the_manual_s_check_of_the_chain_runs(store, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs" / "forward-record.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    monkeypatch.chdir(store)
    shutil.copy(the_journal(store).path, "journal.jsonl")
    exec(code, {})
    assert capsys.readouterr().out.split()[-1] == the_journal(store).digest


def rehashed(line):
    rest = line.partition(b",")[2].replace(b":5.0", b":7.0")
    return b'{"hash":"%s",%s' % (hashlib.sha256(rest).hexdigest().encode(), rest)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda lines: [lines[0], lines[1].replace(b":5.0", b":7.0"), *lines[2:]], "entry 2 was edited"),
        (lambda lines: [*lines[:-1], lines[-1][:-20]], "entry 3 was edited"),
        (lambda lines: [*lines[:-1], rehashed(lines[-1])], "entry 3 was rewritten, with a new hash"),
        (lambda lines: lines[1:], "entry 1 was removed"),
        (lambda lines: lines[:-1], "entry 3 was removed"),
        (lambda lines: [], "entries 1, 2, 3 were removed"),
        (lambda lines: [lines[1], lines[0], *lines[2:]], "entry 1 is out of order, after entry 2"),
    ],
)
def test_a_changed_entry_is_named_and_stops_the_record(store, change, named):
    path = the_journal(store).path
    path.write_bytes(changed := b"\n".join(change(path.read_bytes().splitlines())))
    assert the_journal(store).problems == [named]
    with pytest.raises(TreeRingError, match=named):
        studies.record(STUDY, store=store)
    found, tables = measured(store)
    assert named in found["withheld"] and not tables and path.read_bytes() == changed


def test_an_update_on_a_deleted_journal_fails_and_its_documents_say_why(run, store, tmp_path, monkeypatch):
    monkeypatch.setattr(updating, "_run", lambda record, *_: record)
    the_journal(store).path.unlink()
    said = studies.update(STUDY, out=tmp_path / "run", store=store)
    assert said["outcome"] == "mistake" and "NOT RECORDED" in digest(said | {"errors": ["no run"]})[-1]
    run = studies.Run(shutil.copytree(run.folder, tmp_path / "copy"))
    run.summary[results.KEY] = measured(store)[0]
    write_report(run)
    write_appendix(run)
    for document in (pdf_text(run), run.report.read_text("utf-8")):
        assert "No recorded result is shown" in document and "3 were removed" in document
    assert not studies.verify(store=store).passed


def test_only_a_lodged_digest_exposes_a_cut_with_its_receipt(store):
    journal = the_journal(store)
    journal.path.write_bytes(b"\r\n".join(journal.path.read_bytes().splitlines()[:-1]))
    max((store / "trials" / "journals").iterdir()).unlink()
    earlier = treering("journals", "--store", store, "--digest", journal.entries[1]["hash"].upper())
    assert earlier.status == 0 and "entry 2" in earlier.err
    last = treering("journals", "--store", store, "--digest", journal.digest)
    assert last.status == 1 and "no entry" in last.err


def test_a_clock_behind_any_entry_is_refused(store, monkeypatch):
    set_clock(monkeypatch, "2023-12-31 22:59")
    with pytest.raises(TreeRingError, match="cannot be back-dated"):
        studies.record(STUDY | {"buckets": 3}, store=store)


def test_other_rules_begin_another_journal_which_is_counted(store, monkeypatch):
    same = STUDY | {"name": "Renamed", "end": "2023-03-31", "horizons": [3], "firm": {"name": "Us"}}
    assert studies.record(same, store=store).entry["number"] == 4
    other = STUDY | {"portfolio": {"style": "long_only", "cost_bps": 0}}
    said = viewed(store, other)["withheld"]
    assert "no journal was kept under this study's rules. 1 other journal was begun" in said
    assert studies.record(other, store=store).entry["other_journals"] == [the_journal(store).id]
    set_clock(monkeypatch, "2024-03-01")
    found, _ = measured(store, other)
    assert (found["other_journals"], found["abandoned_journals"]) == (1, 1)


def test_keys_that_change_no_holding_or_cost_keep_the_journal():
    def of(**terms):
        liquid = {"cost_model": "liquidity", "capital": 1e7}
        return journal_id(studies.Study.of(STUDY | {"portfolio": liquid | terms}))

    assert of() == of(benchmark="universe", volume_limit=0.2, management_fee=0, performance_fee=0)
    assert len({of(), of(benchmark="QAA"), of(management_fee=0.01), of(impact=0.5)}) == 4


def test_a_late_entry_and_prices_that_stop_early_are_told(store, tmp_path, monkeypatch):
    view = viewed(store)
    assert "late" not in view["statements"]["Timing."] and "prices stop" not in view["opening"]
    build_store(tmp_path, prices={"ticker": NAMES, "date": "2024-01-31", "close": CLOSES.iloc[-1].tolist()})
    build_store(tmp_path, prices={"ticker": NAMES, "date": "2024-02-20", "close": CLOSES.iloc[-1].tolist()})
    set_clock(monkeypatch, "2024-02-21")
    studies.record(STUDY, store=store)
    set_clock(monkeypatch, "2024-05-30")
    view = viewed(store)
    assert "1 entry was late, by up to 21 days" in view["statements"]["Timing."]
    assert "The prices stop 100 days before this run" in view["opening"]


@pytest.mark.slow
def test_stale_data_trades_only_after_the_entry_was_written(tmp_path, monkeypatch):
    store = deliver(tmp_path, "2000-01-01", "2023-01-31")
    (tmp_path / "s.toml").write_text('model = "signal:mine"\nbuckets = 2\nend = 2022-11-30')
    monkeypatch.setattr(clock, "now", lambda: dt.datetime.fromisoformat("2023-06-14T20:30-04:00"))
    said = treering("record", tmp_path / "s.toml", "--store", store)
    (journal,) = journals.read_journals(store)
    assert said.status == 0 and journal.entries[0]["date"] == "2023-01-31"
    assert all(words in said.out for words in ("STALE", str(journal.path), journal.digest, "buy", "QAA"))
    assert measured(store, tmp_path / "s.toml")[1]["forward_returns"].empty

    deliver(tmp_path, "2023-01-31", "2024-01-31")
    set_clock(monkeypatch, "2023-08-15")
    found, tables = measured(store, tmp_path / "s.toml")
    run = SimpleNamespace(summary={results.KEY: plain(found)}, tables=tables, table=tables.get)
    dates = run.table("forward_returns")["date"]
    # It was already the 15th in UTC, and Wellington's close of that day was only hours away.
    assert (dates.min(), dates.max()) == (pd.Timestamp("2023-06-16"), pd.Timestamp("2023-08-15"))
    assert run.summary["forward_record"]["missed"] == ["2023-06-30", "2023-07-31"]
    view = forward.view(run)
    assert not view["yearly"] and "stale data, up to 135 days" in view["statements"]["Timing."]
    entry = studies.record(tmp_path / "s.toml", store=store).entry
    assert entry["scores"] == SCORES.loc["2023-07-31"].to_dict() and entry["data"]["later_prices"]
    assert view["opening"].startswith("This may not be a forward record")


def test_where_a_rate_has_stopped_the_last_close_with_it_is_scored(store, tmp_path, monkeypatch):
    build_store(
        tmp_path,
        macro=[{"series": "rate_10y", "date": "2023-03-01", "available": "2023-03-01", "value": 0.04}],
    )
    model = replace(get_model("signal:mine"), required_series=("rate_10y",))
    monkeypatch.setattr(recording, "get_model", lambda *_: model)
    found, market = studies.record(STUDY | {"buckets": 3}, store=store), Market.open(store)
    date = pd.Timestamp(found.entry["date"])
    assert not market.missing_series(["rate_10y"], date)
    assert market.missing_series(["rate_10y"], DAYS[date < DAYS][0])
    assert found.entry["last_close"] == "2024-01-30" and "no current rate_10y" in found.notes[0]


@pytest.mark.slow
def test_new_ids_an_undo_and_compaction_change_nothing(run, store, tmp_path):
    build_store(tmp_path, companies=[{"ticker": name, "cik": 100 + n} for n, name in enumerate(NAMES)])
    batch = studies.imports(store=store)["batch"].max()
    after = measured(store)[1]["forward_returns"]
    assert after["net"].to_numpy() == pytest.approx(run.table("forward_returns")["net"].to_numpy())
    entry = studies.record(STUDY, store=store).entry
    assert entry["held"].keys() == entry["targets"].keys() and min(entry["held"]).startswith("CIK")
    studies.undo(batch, store=store)
    studies.compact(store=store, keep_versions=1, force=True)
    assert studies.verify(store=store).passed
    assert measured(store)[1]["forward_entries"]["holdings_differing"].iloc[-1] == 0


@pytest.mark.slow
def test_a_company_with_an_id_and_no_ticker_is_followed_to_its_cik_and_back(tmp_path, monkeypatch):
    closes = CLOSES.loc["2023-01":"2023-02"].stack().rename_axis(["date", "id"]).rename("close").reset_index()
    signals = {"name": "mine", "id": NAMES, "available": "2023-01-31", "value": range(6)}
    store = build_store(tmp_path, prices=closes, signals=signals)
    set_clock(monkeypatch, "2023-02-01")
    first = studies.record(STUDY, store=store).entry
    build_store(tmp_path, companies={"id": NAMES, "cik": range(1, 7)})
    set_clock(monkeypatch, "2023-02-08")
    second = studies.record(STUDY, store=store).entry
    assert list(first["targets"]) == NAMES[3:]
    assert list(second["held"]) == list(second["targets"]) == [f"CIK{n:010d}" for n in (4, 5, 6)]
    studies.undo(studies.imports(store=store)["batch"].max(), store=store)
    set_clock(monkeypatch, "2023-02-15")
    assert list(studies.record(STUDY, store=store).entry["held"]) == NAMES[3:]


def test_a_holding_whose_prices_are_gone_withholds_the_result(tmp_path, monkeypatch):
    store = deliver(tmp_path, "2000-01-01", "2023-01-31")
    signals = [{"name": "mine", "ticker": "NEW", "available": "2023-01-31", "value": 9}]
    build_store(tmp_path, signals=signals)
    build_store(tmp_path, prices=[{"ticker": "NEW", "date": "2023-01-31", "close": 5}])
    set_clock(monkeypatch, "2023-02-01")
    assert "NEW" in studies.record(STUDY, store=store).entry["targets"]
    studies.undo(studies.imports(store=store)["batch"].max(), store=store)
    assert "no longer has prices for 1 of" in measured(store)[0]["withheld"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms", [{"names": 2, "sell_below": 0.3, "beta_neutral": True}, {"holding": 2, "max_weight": 0.4}]
)
def test_targets_are_the_backtest_s(tmp_path, monkeypatch, terms):
    from backtest.replay import replay
    from studies.analysis.evidence import Evidence
    from studies.analysis.trading import target_weights

    store, dates = deliver(tmp_path, "2000-01-01", "2024-01-31"), ENDS[6:9]
    study = studies.Study.of(STUDY | {"portfolio": terms, "end": "2024-01-31"})
    entries = []
    for date in dates:
        set_clock(monkeypatch, date)
        entries.append(studies.record(study, store=store).entry["targets"])
    market = Market.open(store)
    evidence = Evidence(study, market, dates, replay(market, get_model(study.model), dates))
    expected = target_weights(evidence, "ttm")[0].iloc[: len(dates)].to_numpy()
    # A backtest drifts its tranches to the close that it trades at, which an entry cannot know.
    slack = 0.02 if "holding" in terms else 1e-9
    assert pd.DataFrame(entries, columns=NAMES).fillna(0).to_numpy() == pytest.approx(expected, abs=slack)


@forking
def test_two_writers_and_a_kill_before_the_receipt_leave_one_whole_entry(store):
    killed_while_recording(store, ".json")
    assert (len(the_journal(store).entries), the_journal(store).problems) == (4, [])
    other = STUDY | {"buckets": 3}
    children = [
        in_child(lambda keys=keys: studies.record(keys, store=store)) for keys in (other, other, STUDY)
    ]
    for child in children:
        child.join()
    assert [child.exitcode for child in children] == [0, 0, 0]
    found = journals.read_journals(store)
    assert sorted(len(each.entries) for each in found) == [1, 4] and not any(j.problems for j in found)
    assert len([json.loads(p.read_bytes()) for p in (store / "trials" / "journals").glob("*.json")]) == 5
