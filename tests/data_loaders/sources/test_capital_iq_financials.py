import datetime as dt

import pandas as pd
import pytest

from data_loaders.core.days import to_day
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import import_paths
from tests.data_loaders.sources.vendor_files import facts, imported, market_of, records

OLD, NEW = ("2022-01-01", "2022-12-31", "2024-02-20"), ("2023-01-01", "2023-12-31", "2024-02-20")
YEARS = ["For the Fiscal Period Ending\n", "Restated\n12 months\nDec-31-2022", "12 months\nDec-31-2023"]
DAYS = ["Balance Sheet as of:\n", "Restated\nDec-31-2022", dt.date(2023, 12, 31)]
INCOME = {
    "Total Revenue": 1000,
    "Operating Income": 200,
    "Interest Expense": -10,
    "EBT Excl. Unusual Items": 190,
    "Restructuring Charges": -30,
    "Gain (Loss) On Sale Of Invest.": 5,
    "EBT Incl. Unusual Items": 165,
    "Income Tax Expense": 40,
    "Earnings from Cont. Ops.": 125,
    "Net Income": 125,
    "NI to Common Incl Extra Items": 120,
    "Basic EPS": 2.4,
    "Weighted Avg. Basic Shares Out.": 50,
}
BALANCE = {
    "Total Assets": 900,
    "Long-Term Debt": 250,
    "Long-Term Leases": 50,
    "Total Liabilities": 500,
    "Total Pref. Equity": 20,
    "Total Common Equity": 380,
    "Total Equity": 400,
    "Total Debt": 300,
    "Total Shares Out. on Balance Sheet Date": 50,
    "Book Value/Share": 7.6,
}
CASH_FLOW = {
    "Net Income": 125,
    "Cash from Ops.": 150,
    "Capital Expenditure": -20,
    "Cash Acquisitions": "-",
    "Cash from Investing": -20,
    "Common Dividends Paid": -7,
    "Special Dividend Paid": -3,
    "Cash from Financing": -10,
    "Net Change in Cash": 120,
}


def sheet(header, lines, ticker="NYSE:AA", unit="Millions", currency="USD", **settings):
    return [
        [f"Example (Holdings) Inc. ({ticker}) > Financials > Statement"],
        [f"In {unit} of the reported currency, except per share items.", "Restatement:", "Latest Filings"],
        *(["", f"{name}:", value] for name, value in settings.items()),
        header,
        ["Currency", currency, currency],
        *([f"  {label}", *(v if isinstance(v, list) else [v, v])] for label, v in lines.items()),
        ["Filing Date", dt.date(2024, 2, 20), dt.date(2024, 2, 20)],
        ["Restatement Type", "RS", "O"],
        ["Calculation Type", "REP", "REP"],
    ]


def tabs(income=INCOME, balance=BALANCE, close=3.141593, **said):
    return {
        "Key Stats": [["TEV/Total Revenue", 3.141593]],
        "Income Statement": sheet(YEARS, income, **said),
        "Balance Sheet": sheet(DAYS, balance, **said),
        "Cash Flow": sheet(YEARS, CASH_FLOW, **said),
        "Multiples": [["For Quarter Ending", "", dt.date(2024, 5, 6)], ["", "Close", close]],
    }


def read(folder, sheets, **options):
    with pd.ExcelWriter(folder / "aa.xlsx") as book:
        for name, rows in sheets.items():
            frame = pd.DataFrame([[*row, "", ""][:3] for row in rows])
            frame.to_excel(book, sheet_name=name, header=False, index=False)
    result = imported(folder, "capital-iq", None, "aa.xlsx", **options)
    return facts(folder), " ".join(result.notes)


def test_fields_are_as_we_define_them_and_count_from_their_columns_filing(tmp_path):
    found, notes = read(tmp_path, tabs())
    flows = {"revenue": 1000, "ebit": 170, "one_off_items": 30, "interest_expense": 10, "net_income": 120}
    flows |= {"capex": 20, "acquisitions": 0, "dividends_paid": 10}
    for period in (OLD, NEW):
        assert {field: found[field, *period] / 1e6 for field in flows} == flows
    balances = {"equity": 400, "preferred_equity": 20, "debt": 250, "operating_leases": 50}
    assert {field: found[field, None, *NEW[1:]] / 1e6 for field in balances} == balances
    assert "3 of 6 columns are from a later filing" in notes
    assert records(tmp_path).directory["ticker"].tolist() == ["AA"]


@pytest.mark.parametrize(("close", "known"), [(3.141593, {"2024-05-06"}), (2.5, set())])
def test_counts_are_known_only_from_a_proven_day_of_export(tmp_path, close, known):
    found, _ = read(tmp_path, tabs(close=close))
    assert {key[3] for key in found if "shares" in key[0]} == known


def test_a_bank_abroad_in_thousands(tmp_path):
    income = INCOME | {"Revenue Before Loan Losses": 1100, "Total Interest Expense": 400}
    balance = BALANCE | {"Gross Loans": 600, "Allowance For Loan Losses": -6, "Total Deposits": 150}
    balance["Total Shares Out. on Balance Sheet Date"] = 0.05  # in millions, as its book value shows
    said = {"ticker": "TSX:AA", "unit": "Thousands", "currency": "CAD", "Template": "Banks"}
    found, _ = read(tmp_path, tabs(income, balance, **said))
    assert [found[field, *NEW] for field in ("revenue", "ebit", "interest_expense")] == [11e5, 165e3, 4e5]
    assert [found[field, None, *NEW[1:]] for field in ("loans", "loan_allowance")] == [6e5, 6e3]
    assert found["shares", None, NEW[1], "2024-05-06"] == 50e3
    held = records(tmp_path)
    assert set(held.facts["currency"]) == {"CAD"}
    assert held.companies[["ticker", "kind"]].to_numpy().tolist() == [["TSX:AA", "bank"]]


def test_a_sheet_that_lost_its_top_is_read_by_the_others(tmp_path):
    sheets = tabs(unit="Billions")
    sheets["Income Statement"] = [["", "Dec-31-2022", "Dec-31-2023"], *sheets["Income Statement"][4:]]
    assert read(tmp_path, sheets)[0]["revenue", *NEW] == 1e12


def test_one_sheet_saved_as_text(tmp_path):
    text = pd.DataFrame([[*row, "", ""][:3] for row in sheet(YEARS, INCOME)]).to_csv(
        header=False, index=False
    )
    imported(tmp_path, "capital-iq", text)
    assert facts(tmp_path)["revenue", *OLD] == 1e9


def test_a_column_that_does_not_add_up_is_left_out(tmp_path):
    found, notes = read(tmp_path, tabs(balance=BALANCE | {"Total Assets": [990, 900]}))
    assert [key[2] for key in found if key[0] == "total_assets"] == ["2023-12-31"]
    assert "do not add up" in notes


@pytest.mark.parametrize(
    ("sheets", "options", "message"),
    [
        (tabs(Currency="US Dollar", Conversion="Today's Spot Rate"), {}, "nobody knew"),
        (tabs(Template="As Reported"), {}, "own lines"),
        (tabs(Units="Thousands (k)"), {}, "in thousands and in millions"),
        (tabs(unit="some"), {}, "what unit"),
        (tabs(currency=""), {}, "names its currency"),
        (tabs(ticker="private"), {}, "Give --ticker"),
        (tabs() | {"Other": sheet(YEARS, INCOME, "NYSE:BB")}, {}, "one company"),
        (tabs(), {"filed": "2024-01-01"}, "day of the export"),
    ],
)
def test_refusals(tmp_path, sheets, options, message):
    with pytest.raises(TreeRingError, match=message):
        read(tmp_path, sheets, **options)


@pytest.mark.slow
def test_real_workbooks_agree_with_filings_and_give_no_false_market_cap(tmp_path, real_data):
    import_paths(tmp_path / "store", "capital-iq", real_data / "vendors" / "capital-iq")
    found = facts(tmp_path)
    assert found["revenue", "2023-01-30", "2024-01-28", "2024-02-21"] == 60_922e6
    assert found["revenue", "2019-04-01", "2019-06-30", "2019-08-01"] == 14_432e6
    assert found["ebit", "2022-01-31", "2023-01-29", "2024-02-21"] == 4_224e6  # as NVIDIA filed it

    # NVIDIA split ten for one on 2024-06-10, and had 24,508 million shares on 2024-10-27.
    imported(
        tmp_path, "prices", "ticker,date,close,split\nNVDA,2024-03-28,903.56,1\nNVDA,2024-06-10,121.79,10\n"
    )
    listing = market_of(tmp_path).listing
    nvidia = listing.labels.ids.get_indexer(["NVDA"])
    before, after = (listing.shares.on(nvidia, to_day(day)).count[0] for day in ("2024-03-28", "2024-11-29"))
    assert pd.isna(before)
    assert after == pytest.approx(24_508e6)


@pytest.mark.parametrize(("title", "ticker"), [("NasdaqGS:ABCD.E", "ABCDE"), ("NYSE:ABC.E", "ABC.E")])
def test_a_fifth_letter_loses_its_dot(tmp_path, title, ticker):
    read(tmp_path, tabs(ticker=title))
    assert records(tmp_path).directory["company_id"].tolist() == [ticker]


def test_earlier_years_do_not_go_to_the_tickers_earlier_holder(tmp_path):
    imported(tmp_path, "companies", "cik,ticker,start,end\n1,AA,2010-01-04,2023-03-01\n2,AA,2023-06-01,\n")
    found, _ = read(tmp_path, tabs())
    held = records(tmp_path)
    assert ("revenue", *OLD) in found
    assert set(held.directory["company_id"].to_numpy()[held.facts["company"]]) == {"CIK0000000002"}
