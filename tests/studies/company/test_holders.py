import pytest

import studies
from data_loaders.security_master.cusips import full_cusips
from tests.builders import form_13f
from tests.studies.company.reading import by_id, read, rows
from tests.studies.company.test_page import hand_store

A, B = "111111118", "222222226"
REPORTS = {
    "first": form_13f(
        [(A, 1, 4, ""), (A, 1, 6, ""), (A, 1, 50, "Put"), (B, 1, 7, "")], "20201231", "20210210"
    ),
    "second": form_13f([(A, 1, 12, ""), ("333333334", 1, 1, "")], "20210331", "20210514"),
    "addition": form_13f([(A, 1, 3, "")], "20210331", "20210601", "NEW HOLDINGS"),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A splits two for one on 10 May 2021."""
    store = hand_store(folder := tmp_path_factory.mktemp("holders"))
    for name, text in REPORTS.items():
        (folder / f"{name}.txt").write_text(text)
    studies.import_data("13f", [folder / f"{name}.txt" for name in REPORTS], store=store)
    files = {
        "companies": f"ticker,cusip\nA,{A}\nB,{B}\n",
        "holders": "company,holder,shares,period end,available\nA,<b>Trust</b>,40,2020-12-31,2021-01-20\n",
    }
    for kind, text in files.items():
        (folder / "more.csv").write_text(text)
        studies.import_data(kind, folder / "more.csv", store=store, simulated=False)
    return store


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("ticker", "date", "shown"),
    [
        ("A", "2021-02-09", [["<b>Trust</b>", "40", "40.00%", "no earlier report"]]),
        ("A", "2021-05-13", [["<b>Trust</b>", "80", "40.00%"], ["MADE-UP CAPITAL", "20", "10.00%"]]),
        ("A", "2021-05-14", [["<b>Trust</b>"], ["MADE-UP CAPITAL", "24", "12.00%", "+4since 31 Dec 2020"]]),
        ("A", "2021-06-15", [["<b>Trust</b>"], ["MADE-UP CAPITAL", "30", "15.00%", "+10since 31 Dec 2020"]]),
        ("B", "2021-06-15", [["MADE-UP CAPITAL", "0", "0.00%", "−7sold out, since 31 Dec 2020"]]),
    ],
)
def test_the_page_shows_the_holders_known_then(store, tmp_path, ticker, date, shown):
    found = rows(read(studies.company_page(ticker, as_of=date, store=store, out=tmp_path)), "largest-holders")
    assert [row[: len(wanted)] for row, wanted in zip(found[1:], shown, strict=True)] == shown


def test_a_page_with_no_holder_known_has_no_such_section(store, tmp_path):
    page = read(studies.company_page("B", as_of="2021-02-09", store=store, out=tmp_path))
    assert by_id(page, "largest-holders") is None


def test_a_bare_table_needs_its_filing_date(tmp_path):
    (table := tmp_path / "t.xml").write_text(form_13f([(A, 1, 4, "")]))
    with pytest.raises(studies.TreeRingError, match="--filed"):
        studies.import_data("holders", table, store=tmp_path / "s")
    result = studies.import_data("holders", table, store=tmp_path / "s", filed="2021-05-14", name="Fund")
    assert "the quarter to 2021-03-31" in result.notes[0]


@pytest.mark.parametrize(
    "cells", [["037833100", "88579Y101"], ["37833100", "88579y101"], ["3783310", "88579Y10"]]
)
def test_cusips_with_or_without_their_zeros_and_check_digit(cells):
    assert list(full_cusips(cells).values()) == ["037833100", "88579Y101"]
