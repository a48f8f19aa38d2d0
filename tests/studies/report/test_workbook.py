import datetime as dt
import io
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from studies.report.sheet_rows import Body, with_bodies
from studies.report.workbook import HEADER_ROW, write_workbook
from studies.runs.folder import WORKBOOK, Run
from tests.studies.conftest import AWKWARD_NAME, treering

TEXTS = ["=1+1", "<script>", "Société Générale & Cie $x$", "{=SUM(A1:A2)}", "https://example.com", "007"]


def sheet(folder, name):
    return pd.read_excel(folder / WORKBOOK, name, header=HEADER_ROW, engine="calamine")


@pytest.mark.parametrize("name", ["tests", "buckets", "performance", "attribution", "returns", "coverage"])
def test_numbers_are_the_run_s(small_run, name):
    saved, read = small_run.table(name), sheet(small_run.folder, name)
    assert list(read) == list(saved)
    numbers = list(saved.select_dtypes("number"))
    pd.testing.assert_frame_equal(read[numbers], saved[numbers], check_dtype=False, rtol=1e-14)


def test_every_table_has_a_marked_sheet_with_formats(small_run):
    book = openpyxl.load_workbook(small_run.folder / WORKBOOK, read_only=True)
    assert set(book.sheetnames) == {"summary", "checklist", *small_run.manifest["tables"]}
    assert all("SIMULATED" in page["A2"].value for page in book)
    date, _, gross, *_ = next(book["returns"].iter_rows(min_row=HEADER_ROW + 2))
    assert (date.is_date, gross.data_type, gross.number_format) == (True, "n", "0.00%")
    summary = dict(book["summary"].iter_rows(min_row=HEADER_ROW + 1, values_only=True))
    assert (summary["Study"], summary["Verdict"]) == (AWKWARD_NAME, small_run.summary["verdict"])
    assert summary["Spread a year"] == pytest.approx(small_run.summary["primary"]["spread"])


@pytest.mark.slow
def test_a_column_is_as_wide_as_its_figures_and_under_its_heading(small_run, tmp_path):
    run = Run(shutil.copytree(small_run.folder, tmp_path / "run"))
    run.table("scores").assign(market_cap_usd=3.1e12).to_parquet(run.folder / "scores.parquet")
    write_workbook(run)
    page = openpyxl.load_workbook(run.folder / WORKBOOK)["scores"]
    (heading,) = (cell for cell in page[HEADER_ROW + 1] if cell.value == "market_cap_usd")
    assert page.column_dimensions[heading.column_letter].width > len("3,100,000,000,000") + 2
    assert heading.alignment.horizontal == heading.offset(1, 0).alignment.horizontal == "right"


def test_any_value_is_read_back_from_a_body():
    texts = [*TEXTS, " a\r\nb\x01 ", "_x0041_", "<r>rich</r>"]
    table = pd.DataFrame(
        {"text": texts, "mixed": pd.Series([1, True, None, "1", 0.1, float("inf"), *"abc"], dtype=object)}
    )
    table["date"] = pd.to_datetime(pd.Series([None, "2024-02-29"]))
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        page = book.add_worksheet()
        for place, pattern in enumerate(["@", "0.0", "yyyy-mm-dd"]):
            page.write_blank(0, place, None, book.add_format({"num_format": pattern}))
    filled = io.BytesIO(with_bodies(content.getvalue(), {0: Body(table, 0, [])}))
    text, mixed, date = zip(
        *CalamineWorkbook.from_filelike(filled).get_sheet_by_index(0).to_python(), strict=True
    )
    assert list(text) == texts and date[:2] == ("", dt.date(2024, 2, 29))
    assert mixed[:6] == (1, True, "", "1", 0.1, "") and mixed[1] is True


@pytest.mark.slow
def test_text_stays_text_in_a_spreadsheet_program(small_run, tmp_path):
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    run = Run(shutil.copytree(small_run.folder, tmp_path / "run"))
    scores = run.table("scores")
    scores = scores[scores["date"] == scores["date"].max()].head(len(TEXTS))
    scores.assign(ticker=TEXTS).to_parquet(run.folder / "scores.parquet")
    write_workbook(run)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        office,
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        tmp_path,
        run.folder / WORKBOOK,
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert list(sheet(tmp_path, "scores")["ticker"]) == TEXTS


def test_documents_are_rebuilt_without_the_store(small_run, tmp_path, monkeypatch):
    folder = shutil.copytree(small_run.folder, tmp_path / "run")
    documents = [path for path in folder.iterdir() if path.suffix in (".html", ".xlsx", ".pdf")]
    for path in documents:
        path.unlink()
    monkeypatch.delattr("data_loaders.storage.store.Store.view")
    result = treering("report", folder)
    assert (result.status, len(documents)) == (0, 3)
    assert all(str(path) in result.out and path.exists() for path in documents)
    assert (folder / "report.html").read_text() == small_run.report.read_text()


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    result = treering("report", tmp_path)
    assert result.status == 1
    assert "is not a run" in result.err
