"""Imports that can be seen, taken back, replaced, checked and compacted."""

import json
import os
import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import studies
from data_loaders.point_in_time.records import load_records
from data_loaders.storage.store import Store
from tests.documents import documents
from tests.studies.conftest import treering

GOOD = "ticker,date,close,dividend\nA,2024-03-27,60.1,0.5\nA,2024-03-28,60.5,\n"
CENTS = "ticker,date,close\nA,2024-03-27,6010\nA,2024-03-28,6050\n"


class Desk:
    def __init__(self, folder):
        self.folder, self.store, self.count = folder, folder / "store", 0

    def add(self, kind, text, name=None, **options):
        self.count += 1
        (path := self.folder / (name or f"{self.count}.csv")).write_text(text)
        return studies.import_data(kind, path, store=self.store, **{"check": False} | options)

    def cells(self, name, table="prices", version=None):
        return getattr(load_records(Store(self.store).view(version)), table)[name].tolist()

    def contents(self):
        return {path: path.read_bytes() for path in self.store.rglob("*") if path.is_file()}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def flip(path, chance=None):
    content = bytearray(path.read_bytes())
    content[chance.randrange(len(content)) if chance else len(content) // 2] ^= 1 << (
        chance.randrange(8) if chance else 0
    )
    path.write_bytes(content)


@pytest.mark.parametrize("cents", [CENTS, CENTS.replace("ticker", "ticker,cik").replace("A,", "A,7,")])
def test_a_file_that_would_change_the_store_is_not_skipped(desk, cents):
    desk.add("prices", GOOD)
    (note,) = desk.add("prices", cents).notes
    assert "replace them: 2." in note and "close changes in 2, by +9,900%" in note
    assert desk.add("prices", GOOD).replaced == {"prices": 2}
    assert desk.cells("close") == [60.1, 60.5]
    assert (desk.add("prices", GOOD).files_unchanged, Store(desk.store).view().version) == (1, 3)


def test_a_folder_of_daily_files_keeps_its_revisions(desk):
    (feed := desk.folder / "feed").mkdir()
    for day, rows in enumerate(["A,2024-03-26,1", "A,2024-03-26,2\nA,2024-03-27,3", "A,2024-03-28,4"]):
        (feed / f"{9 - day}.csv").write_text(f"ticker,date,close\n{rows}\n")
        result = studies.import_data("prices", feed, store=desk.store, check=False)
        assert (result.files_read, result.files_unchanged) == (1, day)
    assert desk.cells("close") == [2, 3, 4]
    studies.undo(2, store=desk.store)
    assert desk.cells("close") == [1, 4]


@pytest.mark.slow
@pytest.mark.parametrize(("names", "closes"), [("abcde", [1, 2, 1, 1, 2]), ("yzabc", [1, 1, 2, 2, 2])])
def test_a_folder_may_go_back_to_earlier_rows(desk, names, closes):
    (feed := desk.folder / "feed").mkdir()
    for day, (name, close) in enumerate(zip(names, closes, strict=True)):
        (path := feed / f"{name}.csv").write_text(f"ticker,date,close\nA,2024-03-26,{close}\n")
        os.utime(path, (1e9 + day, 1e9 + day))
        for _ in range(2):
            result = studies.import_data("prices", feed, store=desk.store, check=False)
            assert desk.cells("close") == [close]
        assert result.batch is None


def test_a_ticker_and_a_cik_are_one_company_whichever_table_links_them(desk):
    desk.add("prices", GOOD)
    desk.add("prices", CENTS.replace("ticker", "cik").replace("A,", "7,"))
    desk.add("signals", "name,ticker,cik,available,value\nm,A,7,2024-03-27,1")
    assert desk.cells("close") == [6010, 6050]
    assert desk.add("prices", GOOD).replaced == {"prices": 2}
    assert desk.cells("close") == [60.1, 60.5]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("old", [("ticker", "A"), ("cik", "1"), ("ticker,cik", "A,1")])
@pytest.mark.parametrize("new", [("ticker", "A"), ("ticker,cik", "A,2")])
def test_replace_spares_an_earlier_holder_of_the_ticker(desk, old, new):
    desk.add("companies", "ticker,cik,start,end\nA,1,2000-01-03,2010-01-04\nA,2,2015-01-05,")
    desk.add("prices", "{},date,close\n{},2005-03-28,5".format(*old))
    desk.add("prices", CENTS)
    result = desk.add("prices", "{},date,close\n{},2024-03-28,60".format(*new), replace=True)
    assert (result.removed, desk.cells("close")) == ({"prices": 1}, [5, 60])


def test_compacting_brings_back_no_dividend_from_under_another_name(desk):
    desk.add("companies", "ticker,cik\nA,7")
    desk.add("prices", "cik,date,close,dividend\n7,2024-03-28,60,1")
    desk.add("prices", "ticker,date,close,adjusted_for\nA,2024-03-28,50,all")
    desk.add("prices", "ticker,date,close\nA,2024-03-28,61")
    before = desk.cells("dividend")
    studies.compact(store=desk.store)
    assert desk.cells("dividend") == before


def test_a_replaced_reading_does_not_come_back_beside_the_other(desk):
    text = "ticker,field,period_end,value\nA,cash,2020-03-31,5"
    desk.add("facts", text, lag_days=0)
    desk.add("facts", text, lag_days=90, replace=True)
    with pytest.raises(studies.TreeRingError, match="other options"):
        desk.add("facts", text, lag_days=0)
    assert desk.add("facts", text, lag_days=90).files_unchanged == 1


def test_history_from_the_command_line(desk):
    desk.add("prices", GOOD)
    desk.add("prices", CENTS)
    desk.add("prices", "ticker,date,close\nB,2024-03-28,5\n")
    assert "treering undo 4" in treering("undo", 2, "--store", desk.store).out
    assert desk.cells("close") == [60.1, 60.5, 5]
    listed = json.loads(treering("imports", "--format", "json", "--store", desk.store).out)
    assert [[row[key] for key in ("kind", "added", "replaced", "undone", "undoes")] for row in listed] == [
        ["prices", 2, 0, False, None],
        ["prices", 0, 2, True, None],
        ["prices", 1, 0, False, None],
        ["undo", None, None, False, 2],
    ]
    assert "undone already" in treering("undo", 2, "--store", desk.store).err
    assert "no batch 9" in treering("undo", 9, "--store", desk.store).err
    treering("undo", 4, "--store", desk.store)
    assert desk.cells("close") == [6010, 6050, 5]


def test_rows_that_a_later_import_gave_too_outlive_an_undo(desk):
    desk.add("prices", GOOD)
    desk.add("prices", GOOD + "A,2024-04-01,61,\n")
    (note,) = studies.undo(1, store=desk.store).notes
    assert "2 of batch 1's rows of prices stay" in note
    assert desk.cells("close") == [60.1, 60.5, 61]


def test_replace_takes_a_member_out_of_its_universe_alone(desk):
    desk.add("members", "universe,ticker,start\nmine,A,2012-01-04\nmine,B,2012-01-04\nyours,A,2012-01-04\n")
    assert desk.add("members", "universe,ticker,start\nmine,A,2021-01-04\n", replace=True).removed == {
        "members": 2
    }
    assert sorted(desk.cells("universe", "members")) == ["mine", "yours"]


def test_replace_covers_a_company_under_any_name_and_only_the_files_signals(desk):
    desk.add("companies", "ticker,cik\nA,7\n")
    desk.add("signals", "name,cik,available,value\nm,7,2020-01-31,1\nn,7,2020-01-31,2\nm,8,2020-01-31,3\n")
    desk.add("signals", "name,ticker,available,value\nm,A,2020-02-28,4\n", replace=True)
    assert sorted(desk.cells("value", "signals")) == [2, 3, 4]


def test_a_dry_run_writes_nothing(desk):
    assert desk.add("prices", GOOD, dry_run=True).rows == {"prices": 2}
    assert not desk.store.exists()
    desk.add("prices", GOOD)
    before = desk.contents()
    (desk.folder / "c.csv").write_text(CENTS)
    said = treering("import", "prices", desk.folder / "c.csv", "--dry-run", "--store", desk.store)
    assert "Row 2 is read as: ticker A, date 2024-03-27, close 6010." in said.out
    assert "replacing stored rows: 2 in prices" in said.out and "+9,900%" in said.err
    assert desk.contents() == before


def test_an_absent_column_says_nothing_and_an_empty_cell_does(desk):
    desk.add("prices", GOOD)
    assert not desk.add("prices", "ticker,date,close\nA,2024-03-27,60.1\n").rows
    assert desk.cells("dividend") == [0.5, 0]
    studies.compact(store=desk.store, keep_versions=1)
    assert desk.cells("dividend") == [0.5, 0]
    desk.add("prices", "ticker,date,close,dividend\nA,2024-03-27,60.1,\n")
    assert desk.cells("dividend") == [0, 0]


@pytest.mark.parametrize(
    ("later", "paid"),
    [("adjusted_for\nA,2024-03-27,50,dividends", 0), ("dividend\nA,2024-03-27,60,15.5", 15.5)],
)
def test_no_payment_is_counted_twice(desk, later, paid):
    desk.add("prices", "ticker,date,close,dividend,special_dividend\nA,2024-03-27,60,0.5,15\n")
    desk.add("prices", f"ticker,date,close,{later}\n")
    assert desk.cells("dividend")[0] + desk.cells("special_dividend")[0] == paid


@pytest.mark.parametrize("named", [(",currency", ",USD", "", ""), ("", "", ",currency", ",USD")])
def test_a_jump_is_found_across_a_file_with_no_currency(desk, named):
    days = pd.bdate_range("2024-01-01", periods=40).strftime("%Y-%m-%d")
    for (heading, cell), close, own in ((named[:2], 60, days[:20]), (named[2:], 6000, days[20:])):
        rows = "".join(f"A,{day},{close + n / 10}{cell}\n" for n, day in enumerate(own))
        result = desk.add("prices", f"ticker,date,close{heading}\n{rows}", check=True)
    assert result.findings["date"].tolist() == [pd.Timestamp(days[20])]


def test_a_restatement_with_no_currency_joins_the_other_quarters(desk):
    quarters = pd.period_range("2023Q1", periods=4, freq="Q")
    rows = "".join(f"A,revenue,{q.start_time:%F},{q.end_time:%F},100,2024-02-01,EUR\n" for q in quarters)
    heading = "ticker,field,period_start,period_end,value,available"
    desk.add("facts", f"{heading},currency\n{rows}")
    desk.add("facts", f"{heading}\nA,revenue,2023-07-01,2023-09-30,104,2024-02-15\n")  # not a major recast
    assert studies.facts(as_of="2024-03-28", store=desk.store)["revenue"].item() == 404


def test_an_undone_lag_no_longer_limits_a_study(desk):
    desk.add("facts", "ticker,field,period_end,value\nA,cash,2023-12-31,5\n", lag_days=60)
    assert load_records(Store(desk.store).view()).assumed_lags
    studies.undo(1, store=desk.store)
    assert not load_records(Store(desk.store).view()).assumed_lags
    assert studies.status(store=desk.store)["tables"] == []


@pytest.mark.slow
def test_a_whole_history_sent_daily_does_not_pile_up(desk):
    days, sizes = pd.bdate_range("2020-01-01", periods=540), []
    closes = pd.DataFrame(np.random.default_rng(0).uniform(10, 20, (540, 20)).round(2), days).add_prefix("T")
    for sent in range(500, 540):
        rows = closes[:sent].stack().rename_axis(["date", "ticker"]).reset_index(name="close")
        rows.to_parquet(desk.folder / "feed.parquet")
        studies.import_data("prices", desk.folder / "feed.parquet", store=desk.store, check=False)
        sizes.append(sum(path.stat().st_size for path in (desk.store / "tables").rglob("*.parquet")))
    assert sizes[11] < 1.5 * sizes[0]
    assert len(Store(desk.store).view().stored) < 16
    assert sorted(desk.cells("close")) == sorted(rows["close"])


def filing(cash):
    facts = [
        {"end": end, "val": value, "accn": end, "form": "10-K", "filed": f"{int(end[:4]) + 1}-02-15"}
        for end, value in cash.items()
    ]
    return json.dumps(
        {"cik": 7, "entityName": "Ay", "facts": {"us-gaap": {"Assets": {"units": {"USD": facts}}}}}
    )


@pytest.mark.slow
def test_filings_are_stored_once_and_can_be_undone(desk):
    def assets():
        facts = load_records(Store(desk.store).view()).facts
        return facts.loc[facts["field"] == "total_assets", "value"].tolist()

    first, second = {"2020-12-31": 5e6}, {"2020-12-31": 6e6, "2021-12-31": 7e6}
    for cash, wanted in ((first, [5e6]), (second, [6e6, 7e6]), (first, [5e6, 7e6])):
        desk.add("sec-facts", filing(cash), "f.json")
        assert assets() == wanted
    assert sum(file.rows for file in Store(desk.store).view().stored) == 3
    assert (studies.compact(store=desk.store).rows_dropped, assets()) == (1, [5e6, 7e6])
    studies.undo(3, store=desk.store)
    assert assets() == [6e6, 7e6]
    desk.add("sec-facts", filing(first), "f.json", replace=True)
    assert assets() == [5e6]


def test_every_flipped_bit_is_noticed(desk):
    desk.add("prices", GOOD)
    desk.add("prices", GOOD + "A,2024-04-01,61,\n")
    chance = random.Random(0)
    for path, content in [item for item in desk.contents().items() if item[1]] * 8:
        flip(path, chance)
        try:
            assert studies.verify(store=desk.store).damaged["path"].tolist() == [str(path)]
        except studies.TreeRingError as error:  # the flip was in the number of the format
            assert str(path) in str(error)
        if path.suffix == ".parquet" or path.name == "manifest.json":
            said = treering("facts", "--as-of", "2024-04-01", "--store", desk.store)
            assert (said.status, str(path) in said.err) == (1, True)
        path.write_bytes(content)
    assert treering("verify", "--store", desk.store).status == 0


@pytest.mark.parametrize("batch", [1, 2])
@pytest.mark.parametrize("folder", ["tables", "batches"])
def test_importing_the_named_batch_again_mends_every_version(desk, batch, folder):
    texts = [GOOD, GOOD + "A,2024-04-01,61,\n", CENTS]
    for text in texts:
        desk.add("prices", text)
    view, before = Store(desk.store).view(), desk.contents()
    flip(desk.store / (view.stored[batch - 1].path if folder == "tables" else view.batches[batch - 1].inputs))
    assert studies.verify(store=desk.store).damaged["batch"].tolist() == [batch]
    with pytest.raises(studies.TreeRingError, match="damaged"):
        desk.add("prices", "ticker,date,close\nA,2024-04-02,62\n")
    assert "was restored" in desk.add("prices", texts[batch - 1], f"{batch}.csv").notes[0]
    assert desk.contents() == before


def test_a_damaged_merged_file_is_mended_by_the_files_that_it_held(desk):
    more = GOOD + "A,2024-04-01,61,\n"
    desk.add("prices", GOOD)
    desk.add("prices", more)
    studies.compact(store=desk.store)
    flip(desk.store / Store(desk.store).view().stored[0].path)
    assert studies.verify(store=desk.store).damaged["batch"].tolist() == [2]
    desk.add("prices", more)
    assert desk.cells("close") == [60.1, 60.5, 61]


def test_mending_a_merged_file_names_the_later_changes_that_it_overrides(desk):
    more, fix = GOOD + "A,2024-04-01,6100,\n", "ticker,date,close\nA,2024-04-01,61"
    for text in (GOOD, more, fix):
        desk.add("prices", text)
    studies.compact(store=desk.store)
    flip(desk.store / next(file.path for file in Store(desk.store).view().stored if not file.batch))
    assert desk.add("prices", more).notes[-1].endswith("in order: 3.")
    desk.add("prices", fix)
    assert desk.cells("close") == [60.1, 60.5, 61]


def test_a_dry_run_of_corrections_leaves_the_cache_alone(desk):
    desk.add("sec-facts", filing({"2020-12-31": 5e6}), "f.json")
    shutil.rmtree(desk.store / "cache")
    before = desk.contents()
    text = "cik,field,period_end,value,available,reason\n7,total_assets,2020-12-31,6e6,2021-03-01,typo"
    assert desk.add("corrections", text, dry_run=True).rows == {"corrections": 1}
    assert desk.contents() == before


@pytest.mark.slow
@documents()
def test_a_run_reproduces_until_its_version_is_deleted_on_request(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    desk, keys = (
        Desk(tmp_path),
        {"model": "ratio:net_margin", "horizons": [1], "name": "Early"},
    )
    shutil.rmtree(desk.store / "trials", ignore_errors=True)
    closes, run = desk.cells("close"), studies.run(keys, out=tmp_path / "early", store=desk.store)
    desk.add("prices", "ticker,date,close\nT10,2019-01-31,99\n", replace=True, simulated=True)
    studies.compact(store=desk.store)
    studies.undo(len(studies.imports(store=desk.store)), store=desk.store)
    studies.compact(store=desk.store)
    assert desk.cells("close") == closes
    assert studies.reproduce(run).differences == []

    before = desk.contents()
    refused = treering("compact", "--keep-versions", 1, "--store", desk.store)
    assert (refused.status, f"Early, in {run.folder}" in refused.err, desk.contents()) == (1, True, before)
    assert studies.compact(store=desk.store, keep_versions=1, force=True).bytes_freed > 0
    assert desk.cells("close") == closes and studies.verify(store=desk.store).passed
    with pytest.raises(studies.TreeRingError, match="was deleted by"):
        studies.reproduce(run)


def test_a_corrected_start_of_membership_points_to_replace(desk):
    desk.add("members", "universe,ticker,start\nmine,A,2012-01-04\nyours,A,2015-01-05\n")
    (note,) = desk.add("members", "universe,ticker,start\nmine,A,2021-01-04\n").notes
    assert "which stay: 1." in note and "--replace" in note
