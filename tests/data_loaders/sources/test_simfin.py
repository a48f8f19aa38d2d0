import pytest

from data_loaders.core.days import to_day
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportOptions, import_paths
from tests.data_loaders.sources.vendor_files import facts, imported, records

HEAD = "Ticker;SimFinId;Currency;Fiscal Period;Report Date;Publish Date;Restated Date;Shares (Basic);"
INCOME = HEAD + "Revenue;Income Tax (Expense) Benefit, Net\n"
INCOME += "AA;5;USD;Q1;2023-03-31;2023-05-01;2024-05-02;70;100;-4\n"
INCOME += "AA;5;USD;Q2;2023-06-30;2023-08-01;2023-05-01;70;110;-5\n"
FILES = {
    "us-income-quarterly.csv": INCOME,
    "us-balance-quarterly.csv": HEAD + "Total Assets;Total Liabilities;Total Equity\n"
    "AA;5;USD;Q1;2023-03-31;2023-05-01;2023-05-01;70;900;500;400\n"
    "AA;5;USD;Q2;2023-06-30;2023-08-01;2023-08-01;70;9000;500;400\n",
    "us-companies.csv": "Ticker;SimFinId;Company Name;CIK\nAA;5;Example;77\n",
    "industries.csv": "IndustryId;Industry;Sector\n1;Tools;Industrials\n",
}


@pytest.mark.parametrize("filed", [None, "2025-01-06"])
def test_rows_count_from_their_last_version_and_counts_from_the_download(tmp_path, filed):
    (folder := tmp_path / "bulk").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    import_paths(tmp_path / "store", "simfin", folder, ImportOptions(filed=filed))
    first, second = ("2023-01-01", "2023-03-31"), ("2023-04-01", "2023-06-30")
    assert facts(tmp_path) == {
        ("revenue", *first, "2024-05-02"): 100,
        ("income_tax", *first, "2024-05-02"): 4,
        ("revenue", *second, "2023-08-01"): 110,
        ("income_tax", *second, "2023-08-01"): 5,
        ("total_assets", None, first[1], "2023-05-01"): 900,
        ("total_liabilities", None, first[1], "2023-05-01"): 500,
        ("equity", None, first[1], "2023-05-01"): 400,
        **{("average_shares", *period, filed): 70 for period in (first, second) if filed},
    }
    assert records(tmp_path).directory["company_id"].tolist() == ["CIK0000000077"]


def test_trailing_years_do_not_pass_for_quarters(tmp_path):
    with pytest.raises(TreeRingError, match="quarters or trailing years"):
        imported(tmp_path, "simfin", INCOME, "income.csv")
    imported(tmp_path, "simfin", INCOME, "us-income-ttm.csv")
    assert facts(tmp_path)["revenue", "2022-07-01", "2023-06-30", "2023-08-01"] == 110


@pytest.mark.slow
def test_real_files(tmp_path, real_data):
    import_paths(tmp_path / "store", "simfin", real_data / "vendors" / "simfin")
    held = records(tmp_path)
    assert not held.facts["field"].isin(["shares", "average_shares"]).any()
    # NVIDIA filed 26,044 for the quarter to April 2024. SimFin has it as repeated a year later.
    row = held.facts[(held.facts["field"] == "revenue") & (held.facts["value"] == 26_044e6)]
    assert held.directory["cik"].to_numpy()[row["company"]].tolist() == [1045810]
    assert row["available"].tolist() == [to_day("2025-05-28")]


def test_absent_lines_that_count_as_zero_are_counted(tmp_path):
    text = HEAD + "Total Assets;Total Liabilities;Total Equity;Long Term Debt;Minority Interest\n"
    text += "AA;5;USD;Q1;2023-03-31;2023-05-01;2023-05-01;70;900;500;400;100;10\n"
    text += "AA;5;USD;Q2;2023-06-30;2023-08-01;2023-08-01;70;900;500;400;100;\n"
    notes = " ".join(imported(tmp_path, "simfin", text, "us-balance-quarterly.csv").notes)
    assert "equity or debt: Minority Interest 1, Short Term Debt 2." in notes
