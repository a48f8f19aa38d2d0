"""A cell, heading, title or sheet that says something about the data is heeded, refused or noted."""

import datetime as dt
import io
import shutil
import struct
import subprocess
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter

from data_loaders.core.days import NEVER, to_day
from data_loaders.errors import TreeRingError
from data_loaders.ingest.registry import PARSERS
from data_loaders.reading.options import ImportOptions
from data_loaders.reading.sheet import sheet_of
from data_loaders.sources.plain import parse_table

FACT = "ticker,field,period_end,{},available\nA,cash,2023-03-31,5,2023-05-05\n"
FACTS = FACT.format("value")
EPS = "ticker,field,period_start,period_end,value,available\nA,cash,,2023-03-31,5,2023-05-05\n"
EPS += "A,reported_eps,2023-01-01,2023-03-31,1.5,2023-05-05\n"
PRICES = "ticker,date,close\nA,2024-03-28,10\n"
DELISTED = "ticker,date,reason,{}\nA,2024-03-28,merger,{}\n"
HEAD, ROW = ["ticker", "date", "close"], ["A", "2024-03-28", 10]


def parse(kind, content, **options):
    data = content.encode() if isinstance(content, str) else content
    return PARSERS[kind](data, "momentum.csv", ImportOptions(**options))[0]


def price(**cells):
    return pd.DataFrame([{"ticker": "A", "date": "2024-03-28", "close": 10} | cells]).to_csv(index=False)


def with_unit(unit, heading="unit"):
    head, row = FACTS.splitlines()
    return f"{head},{heading}\n{row},{unit}\n"


def workbook(**tabs):
    """A cell may be a pair: a number and its format, or a formula and its result."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        for tab, rows in tabs.items():
            sheet = book.add_worksheet(tab)
            for row, cells in rows.items() if isinstance(rows, dict) else enumerate(rows):
                for column, cell in enumerate(cells):
                    if not isinstance(cell, tuple):
                        sheet.write(row, column, cell)
                    elif isinstance(cell[0], str):
                        sheet.write_formula(row, column, cell[0], None, cell[1])
                    else:
                        sheet.write(row, column, cell[0], book.add_format({"num_format": cell[1]}))
    return data.getvalue()


def one_cell(name, cell):
    return workbook(Prices=[[*HEAD, name], [*ROW, cell]])


def closing(cell):
    return workbook(Prices=[HEAD, [*ROW[:2], cell]])


READ = [
    ("facts", FACT.format("Value ($m)"), {}, {"value": [5e6]}),
    ("facts", FACT.format("value_eur_thousands"), {}, {"value": [5e3], "currency": ["EUR"]}),
    ("facts", FACT.format("Value (£bn)"), {}, {"value": [5e9], "currency": ["GBP"]}),
    ("facts", FACT.format("value ('000)"), {}, {"value": [5e3]}),
    ("facts", with_unit("millions"), {}, {"value": [5e6]}),
    ("facts", with_unit("TEUR"), {}, {"value": [5e3], "currency": ["EUR"]}),
    ("facts", with_unit("1000", "Scale"), {}, {"value": [5e3]}),
    ("facts", with_unit("USD"), {"units": "millions"}, {"value": [5e6], "currency": ["USD"]}),
    ("facts", with_unit("units"), {"units": "millions"}, {"value": [5]}),
    ("facts", "In millions\n" + with_unit("mn"), {}, {"value": [5e6]}),
    ("facts", "In millions\n" + EPS, {"units": "millions"}, {"value": [5e6, 1.5]}),
    ("facts", "In millions\n" + FACTS, {"units": "units"}, {"value": [5]}),
    ("facts", "Russell 2000, over $100 million, top 10% (dd/mm/yyyy)\n" + FACTS, {}, {"value": [5]}),
    ("prices", "Closes in pence\n" + PRICES, {}, {"close": [10], "currency": ["GBX"]}),
    ("prices", "Prices (EUR)\n" + PRICES, {}, {"currency": ["EUR"]}),
    ("prices", "Nokia (NOK)\ndate,close\n2024-03-28,3\n", {"ticker": "nok"}, {"currency": None}),
    ("prices", "BP share price\n" + PRICES, {}, {"close": [10]}),
    ("prices", "Adjusted closes\n" + PRICES, {}, {"adjusted_for": ["Adjusted closes"]}),
    ("prices", "Closes, not adjusted\n" + PRICES, {}, {"adjusted_for": None}),
    (
        "prices",
        price(**{"Volume (000s)": 7, "Dividend (cents)": 25}),
        {},
        {"volume": [7e3], "dividend": [0.25]},
    ),
    ("prices", price(dividend_pct=2.5, volume_usd=9), {}, {"dividend": None, "volume": None}),
    ("prices", price(close="£10.50"), {}, {"close": [10.5], "currency": ["GBP"]}),
    ("prices", price(close="10,5 €"), {}, {"close": [10.5], "currency": ["EUR"]}),
    ("prices", price(close="HK$ 10.5"), {}, {"close": [10.5], "currency": ["HKD"]}),
    ("prices", price(close="¥10"), {"currency": "jpy"}, {"currency": ["JPY"]}),
    ("prices", price(close=" $ 12.50 ", dividend=" $ -   "), {}, {"dividend": [0], "currency": None}),
    ("prices", PRICES, {}, dict.fromkeys(["dividend", "special_dividend", "split", "volume", "currency"])),
    ("prices", price(date="2024-03-28 16:00:00 EST"), {}, {"date": [19810]}),
    ("prices", price(date="2024-03-28 4:00 p.m. America/New_York"), {}, {"date": [19810]}),
    ("prices", price(date="24-Mar-28"), {"date_order": "ymd"}, {"date": [19810]}),
    ("prices", closing((10.125, "[$€-407] #,##0.00")), {}, {"close": [10.125], "currency": ["EUR"]}),
    ("prices", closing((10.125, '"$"#,##0.00')), {"decimal": ","}, {"close": [10.125]}),
    ("prices", closing((150, '0.00"p"')), {}, {"close": [150], "currency": ["GBX"]}),
    ("prices", one_cell("volume", (5e6, '0.0,,"m"')), {}, {"volume": [5e6]}),
    ("prices", workbook(a=[HEAD, ROW], b=[HEAD, ["B", *ROW[1:]]]), {"sheet": "B"}, {"ticker": ["B"]}),
    ("delistings", DELISTED.format("Return (%)", 25), {}, {"return": [0.25]}),
    ("delistings", DELISTED.format("Return (%)", "25%"), {}, {"return": [0.25]}),
    ("delistings", DELISTED.format("return", "(30%)"), {}, {"return": [-0.3]}),
    ("delistings", DELISTED.format("return", 25), {"units": "percent"}, {"return": [0.25]}),
    ("macro", "series,date,Value (bps),available\nrate_3m,2020-01-02,25,2020-01-03", {}, {"value": [0.0025]}),
    ("members", "universe,ticker,start,end\nu,A,2020-01-02,9999-12-31\n", {}, {"end": [NEVER]}),
    ("facts", FACTS.replace("ticker,", "").replace("A,", ""), {"ticker": "b"}, {"ticker": ["B"]}),
]


@pytest.mark.parametrize(("kind", "content", "options", "expected"), READ, ids=range(len(READ)))
def test_what_is_clear_is_applied(kind, content, options, expected):
    frame = parse(kind, content, **options).frame
    assert {name: frame[name].tolist() if name in frame else None for name in expected} == expected


TITLES = ["In millions of USD", "(USD mm)", "$m", "Angaben in Mio. EUR", "All amounts in €M"]
REFUSED = [
    *(("facts", f"{title}\n\n{FACTS}", "--units millions") for title in TITLES),
    *(
        ("facts", f"{title}\n{FACTS}", "--units thousands")
        for title in ("$000s", "in 1,000", "£'000", "kUSD")
    ),
    *(("facts", FACTS + foot, "--units billions") for foot in ("Note: in billions", "# bn", "(in billions)")),
    ("facts", "In millions\n" + with_unit("USD"), "--units millions"),
    ("facts", with_unit("dozens"), "row 2: unit 'dozens' is not a unit"),
    ("facts", FACT.format("value (m)") + "A,shares,2023-03-31,7,2023-05-05", "row 3: shares may not be"),
    ("facts", FACTS.replace(",5,", ",5%,"), "row 2: value is given as a percentage"),
    ("prices", workbook(Notes=[["Prices are in cents"]], Data=[HEAD, ROW]), "--units cents"),
    ("prices", workbook(Thousands=[HEAD, ROW]), "--units thousands"),
    ("prices", "Volume in thousands\n" + price(volume=5), r'"volume \(thousands\)"'),
    ("prices", "Adjusted prices\n" + price(dividend=1), "count twice"),
    ("prices", price(dividend="2.5%"), "row 2: dividend is given as a percentage"),
    ("prices", price(**{"Dividend (%)": 2.5}), "dividend is given as a percentage"),
    ("prices", price(**{"Volume ($)": 2}), "volume is given in a currency"),
    ("prices", one_cell("dividend", (0.025, "0.0%")), "dividend is given as a percentage"),
    ("prices", one_cell("dividend", (2.5, '0.0"%"')), "dividend is given as a percentage"),
    ("prices", price(close="£10", currency="USD"), "close is in GBP, and the row's currency is USD"),
    ("prices", price(close="$10", currency="EUR"), "the row's currency is EUR"),
    ("prices", price(dividend="£0.2"), "--currency"),
    ("prices", price(close="¥10"), "--currency"),
    ("prices", "Prices in EUR\n" + price(currency="USD"), "not the title's"),
    ("prices", one_cell("dividend", ("=A0", "#REF!")), "row 2: dividend '#REF!' is a spreadsheet's error"),
    ("prices", one_cell("currency", ("=1/0", "#DIV/0!")), "spreadsheet's error"),
    ("companies", "ticker,industry\nA,#NAME?\n", "row 2: industry '#NAME.' is a spreadsheet's error"),
    ("members", "universe,ticker,start,end\nu,A,2020-01-02,#REF!\n", "spreadsheet's error"),
    ("members", "universe,ticker,start,end\nu,A,2020-01-02,2924-03-28\n", "year 2924"),
    ("prices", workbook(a=[HEAD, ROW], b=[[*HEAD, "volume"], [*ROW, 5]]), "'a' and 'b'.*--sheet"),
    ("prices", PRICES + price(volume=5), "a header on row 1 and another on row 3"),
    ("prices", price(date="0202-03-28"), "year 202,"),
    ("prices", price(date="24-Mar-49"), "2049-03-24 is after today"),
    ("prices", "date,close\n2024-03-28,10\n", "--ticker"),
    ("prices", "date,Price,Volume\n2024-03-28,10,5\n", "lacks the column ticker and close"),
    ("prices", "date,A,B\n2024-03-28,10,x\n", "row 2, column B: close 'x' is not a number"),
    ("prices", "date,BRK.B,BRK-B\n2024-03-28,10,11\n", "two columns for BRK.B"),
    ("prices", "date,A,B\n,USD,EUR\n2024-03-28,10,11\n", "row 2, column A: close 'USD'"),
    ("prices", "In cents,A,B\n2024-03-28,10,11\n", "--units cents"),
    ("signals", "ticker,available,value\nA,2024-03-28,1\n", "--name"),
    ("delistings", DELISTED.format("return", 25), r"\+2,500%.*--units percent"),
]


@pytest.mark.parametrize(("kind", "content", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_what_is_unclear_is_refused_with_its_cause(kind, content, cause):
    with pytest.raises(TreeRingError, match=cause):
        parse(kind, content)


NOTED = [
    ("prices", workbook(a=[HEAD, ROW], more=[ROW, ROW]), "not 'more' (2 rows)"),
    ("prices", workbook(a=[HEAD, [*ROW, 0.5]]), "column 4 has no heading"),
    ("prices", one_cell("dividend", ("=NA()", "#N/A")), "1 cells of dividend hold #N/A"),
    ("members", "universe,ticker,start\nu,A,10/13/48\n", "start is after today, such as 2048-10-13"),
    ("companies", "ticker,sector\nA,Technology\nB,Technolgy\n", "nearly alike"),
    ("signals", "name,ticker,available,value\ns,A,2024-03-28,€5\n", "names EUR"),
]


@pytest.mark.parametrize(("kind", "content", "note"), NOTED, ids=range(len(NOTED)))
def test_what_is_left_out_or_doubtful_is_noted(kind, content, note):
    assert note in " ".join(parse(kind, content).notes)


def test_with_a_ticker_given_a_refusal_does_not_ask_for_one():
    with pytest.raises(TreeRingError, match=r"lacks the column close, .* It has: date, kurs\.$"):
        parse("prices", "date,kurs\n2024-03-28,10\n", ticker="A")


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append([*HEAD, "split"])
    book.active.append([*ROW, "=1+1"])
    book.save(data)
    with pytest.raises(TreeRingError, match=r"row 2: split .* no saved result"):
        parse("prices", data.getvalue())


def test_a_far_off_cell_costs_little_and_keeps_its_row_number():
    data = workbook(a={0: HEAD, 1: ROW, 700_000: ROW, 1_048_575: [None] * 45 + [" "]})
    tracemalloc.start()
    parsed = parse("prices", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(parsed.rows) == [2, 700_001]
    assert peak < 50 << 20


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is absent")
@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks_keep_their_errors_and_signs(tmp_path, suffix):
    tabs = {
        "error": [[*HEAD, "split"], [*ROW, ("=1/0", "#DIV/0!")]],
        "percent": [[*HEAD, "dividend"], [*ROW, (0.025, "0.0%")]],
        "euros": [HEAD, [], ["A B", dt.date(2024, 3, 28), (10.125, "[$€-407] #,##0.00")]],
    }
    (tmp_path / "book.xlsx").write_bytes(workbook(**tabs))
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    subprocess.run([*command, "--convert-to", suffix, "book.xlsx"], cwd=tmp_path, check=True, timeout=120)
    data = (tmp_path / f"book.{suffix}").read_bytes()
    for tab, cause in (("error", "row 2: split '#DIV/0!'"), ("percent", "given as a percentage")):
        with pytest.raises(TreeRingError, match=cause):
            parse("prices", data, sheet=tab)
    parsed = parse("prices", data, sheet="euros")
    assert (parsed.frame.values.tolist(), list(parsed.rows)) == ([["A.B", 19810, 10.125, "EUR"]], [3])


def binary_workbook(last_cell):
    """The least .xlsb file that holds HEAD and ROW, with a last cell under `split`."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    cells = record(0x81) + record(0x94, struct.pack("<4I", 0, 1, 0, 3)) + record(0x91)
    for row, texts in enumerate([[*HEAD, "split"], ROW]):
        cells += record(0, struct.pack("<I", row) + bytes(13))
        cells += b"".join(record(6, struct.pack("<II", at, 0) + string(str(t))) for at, t in enumerate(texts))
    kind, style, value = last_cell
    cells += record(kind, struct.pack("<II", 3, style) + value) + record(0x92)
    styles = b"".join(record(0x2F, struct.pack("<HH", 0, number) + bytes(12)) for number in (0, 10))
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        sheets = record(0x9C, bytes(8) + string("r1") + string("a")) + record(0x90)
        archive.writestr("xl/workbook.bin", sheets + record(0x84))
        link = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/styles.bin", record(0x269, struct.pack("<I", 2)) + styles)
        archive.writestr("xl/worksheets/sheet1.bin", cells)
    return data.getvalue()


def test_a_binary_workbook_keeps_its_errors_and_signs():
    assert parse("prices", binary_workbook((5, 0, struct.pack("<d", 2)))).frame["split"].tolist() == [2]
    for cell, cause in (
        ((3, 0, b"\x17"), "#REF!"),
        ((11, 0, b"\x07" + bytes(10)), "#DIV/0!"),
        ((5, 1, struct.pack("<d", 2)), "percentage"),
    ):
        with pytest.raises(TreeRingError, match=f"row 2: split .*{cause}"):
            parse("prices", binary_workbook(cell))


DAYS = pd.to_datetime(["2024-03-27", "2024-03-28"])
FRAME = pd.DataFrame({"LOW": [1234.5, 2.25], "BRK-B": [None, 3.0], "7203": [4.0, None]}, DAYS)
WIDE = [
    *(FRAME.to_csv(sep=mark, index_label="Date") for mark in ",;\t|"),
    *(FRAME.to_csv(sep=mark, decimal=",", index_label="date", date_format="%d.%m.%Y") for mark in ",;\t"),
    FRAME.to_csv(),
    FRAME.to_csv() + "Total,1236.75,3,4\n",
    "Prices, daily\n" + FRAME.to_csv(sep=";", decimal=","),
    FRAME.to_csv(sep=";", decimal=",", na_rep="#N/A"),
    "Our table, by date\n\n" + FRAME.to_csv(index_label="Fecha"),
    FRAME.rename(columns=str.lower).to_csv(index_label="date", encoding="utf-16"),
    FRAME.to_parquet(),
    FRAME.rename_axis("Date").to_parquet(),
    workbook(a=[[None, "LOW", "BRK-B", 7203], [DAYS[0], 1234.5, "n/a", 4], [DAYS[1], 2.25, 3]]),
]
LONG = [["LOW", 19809, 1234.5], ["LOW", 19810, 2.25], ["BRK.B", 19810, 3], ["7203", 19809, 4]]


@pytest.mark.parametrize("content", WIDE, ids=range(len(WIDE)))
def test_a_wide_sheet_is_read(content):
    assert parse("prices", content).frame.values.tolist() == LONG
    assert parse("signals", content).frame.values.tolist() == [["momentum", *row] for row in LONG]


def test_a_wide_table_needs_no_file_and_takes_a_name_and_a_lag():
    sheet = sheet_of(pa.Table.from_pandas(FRAME), "The table", ["date"])
    (parsed,) = parse_table("signals", sheet, ImportOptions(name="value", lag_days=2))
    assert parsed.frame.values.tolist()[0] == ["value", "LOW", to_day("2024-03-29"), 1234.5]
    assert parsed.lagged
