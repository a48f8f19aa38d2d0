import gzip
import json
import zipfile
from itertools import permutations

import pandas as pd
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import import_paths
from data_loaders.point_in_time.market import Market
from data_loaders.sources.sec.filers import common_ticker
from tests.data_loaders.sources.vendor_files import imported, records


def filer(cik, tickers=(), sic="", place="CA", form="10-K"):
    body = {"cik": f"{cik:010}", "sic": sic, "name": f"Filer {cik}", "tickers": list(tickers)}
    body["addresses"] = {"business": {"stateOrCountry": place}}
    return json.dumps(body | {"filings": {"recent": {"form": [form]}, "files": []}}, separators=(",", ":"))


@pytest.mark.parametrize(
    ("tickers", "kept"),
    [
        ("BRK.B BRK.A", "BRK.B"),
        ("GOOGL GOOG", "GOOGL"),
        ("JPM JPM.PC AMJB", "JPM"),
        ("ATLCP ATLC ATLCL", "ATLC"),
        ("ENTXW ENTX", "ENTX"),
        ("SCE.PG SCE.PK", None),
    ],
)
def test_the_ticker_kept_is_the_first_common_stock(tickers, kept):
    assert common_ticker(tickers.split()) == kept


def test_bulk_submissions(tmp_path):
    with zipfile.ZipFile(tmp_path / "submissions.zip", "w") as archive:
        archive.writestr("CIK0000000001.json", filer(1, ["AA-PB", "AA", "AAN"], "3571"))
        archive.writestr("CIK0000000001-submissions-001.json", "never parsed")
        archive.writestr("CIK0000000002.json", filer(2, ["BB"], "6021", "A6", "40-F"))
        archive.writestr("CIK0000000003.json", filer(3, [], "2834", "L2"))
        archive.writestr("CIK0000000004.json", filer(4, form="4"))
        archive.writestr("placeholder.txt", "")
    result = imported(tmp_path, "sec-submissions", None, "submissions.zip")
    rows = records(tmp_path).companies[["ticker", "sic", "country"]].astype(object).fillna("")
    assert rows.to_numpy().tolist() == [["AA", 3571, "US"], ["BB", 6021, "CA"], ["", 2834, "US"]]
    assert (result.files_read, result.files_unchanged) == (5, 0)
    assert any("today's" in note for note in result.notes)
    assert imported(tmp_path, "sec-submissions", None, "submissions.zip").rows_added == 0


def test_a_continuation_file_alone_adds_nothing(tmp_path):
    assert imported(tmp_path, "sec-submissions", "{}", "CIK0000000001-submissions-001.json").rows_added == 0


def test_lists_that_order_the_classes_differently_leave_one_company(tmp_path):
    listed = {str(n): {"cik_str": 1, "ticker": t, "title": "A"} for n, t in enumerate(["AA-B", "AA-A"])}
    imported(tmp_path, "sec-tickers", json.dumps(listed), "company_tickers.json")
    imported(tmp_path, "sec-submissions", filer(1, ["AA-A", "AA-B"], "3571"), "one.json")
    imported(tmp_path, "prices", "ticker,date,close\nAA.B,2024-01-02,10\n")
    assert records(tmp_path).directory["company_id"].tolist() == ["CIK0000000001"]


@pytest.mark.parametrize("kind", ["sec-tickers", "sec-submissions"])
@pytest.mark.parametrize("text", ['{"cik": 1, "facts": {}}', "[1]", filer(1, ["A"])[:-9]])
def test_other_documents_are_refused(tmp_path, kind, text):
    with pytest.raises(TreeRingError, match=r"other\.json is not"):
        imported(tmp_path, kind, text, "other.json")


def test_bulk_company_facts_with_empty_members(tmp_path):
    fact = {
        "end": "2023-12-31",
        "val": 5,
        "accn": "0000000001-24-000001",
        "form": "10-K",
        "filed": "2024-02-01",
    }
    full = {"cik": 1, "facts": {"us-gaap": {"Assets": {"units": {"USD": [fact]}}}}}
    with zipfile.ZipFile(tmp_path / "companyfacts.zip", "w") as archive:
        for number, body in enumerate([full, {}, {"cik": 3, "entityName": "C"}, {"cik": 4, "facts": {}}]):
            archive.writestr(f"CIK{number + 1:010}.json", json.dumps(body))
    result = imported(tmp_path, "sec-facts", None, "companyfacts.zip")
    assert result.rows_added == 1
    assert "3 company files hold no facts." in result.notes


@pytest.mark.slow
def test_real_samples_and_ticker_only_prices_join_in_any_order(tmp_path, real_data):
    with zipfile.ZipFile(tmp_path / "companyfacts.zip", "w") as archive:
        packed = (real_data / "companyfacts/CIK0000320193.json.gz").read_bytes()
        archive.writestr("CIK0000320193.json", gzip.decompress(packed))
    prices = pd.read_parquet(real_data / "prices.parquet", filters=[("ticker", "==", "AAPL")])
    prices.to_parquet(tmp_path / "prices.parquet")
    paths = {
        "sec-facts": tmp_path / "companyfacts.zip",
        "sec-submissions": real_data / "samples/submissions",
        "prices": tmp_path / "prices.parquet",
    }
    for number, order in enumerate(permutations(paths)):
        store = tmp_path / str(number)
        for kind in order:
            import_paths(store, kind, paths[kind])
        if number == 0:
            import_paths(store, "sec-tickers", real_data / "samples/company_tickers_exchange.json")
        snapshot = Market.open(store).snapshot("2023-12-29")
        assert (list(snapshot.companies.ticker), list(snapshot.companies.sic)) == (["AAPL"], [3571])
        # The 10-K for 2023 gives these sales, and on its cover these shares.
        assert snapshot.statements["revenue"][0, 0] == 383_285e6
        assert snapshot.market_cap[0] == pytest.approx(15_552_752_000 * 192.53, rel=1e-3)
