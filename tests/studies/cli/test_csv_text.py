import csv
import io
import json
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

import studies
from data_loaders.core.csv_text import csv_text, guarded, unguarded
from studies.runs.folder import Run, save
from tests.builders import build_store
from tests.studies.conftest import treering

TEXTS = ["=1+1", "+1", "-A1", "@SUM(A1)", " =1+1", "\t=1", "'=1+1", "'t Hooft", "a;=1+1", "a\r=1+1", "plain"]
TABLE = pd.DataFrame({"=name": TEXTS, "number": -0.5, "mixed": pd.Series([-3, *TEXTS[1:]], dtype=object)})


def test_the_guard_comes_off_exactly():
    assert [guarded(text) for text in ("=1+1", "'=1", "'t", "-0.5", -0.5)] == [
        "'=1+1",
        "''=1",
        "'t",
        "-0.5",
        -0.5,
    ]
    assert [unguarded(guarded(text)) for text in TEXTS] == TEXTS


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_finds_text_and_numbers_and_no_formula(tmp_path):
    table = TABLE.astype({"=name": "category"}).set_axis(pd.Index(TEXTS, name="=2+2"))
    (tmp_path / "guarded.csv").write_bytes(csv_text(table, index=True).encode())
    (tmp_path / "few.csv").write_bytes(csv_text(table[:8], index=True).encode())
    (tmp_path / "raw.csv").write_bytes(table.to_csv().encode())
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    command += ["--infilter=CSV:44/59,34,76", "--convert-to", "xlsx", "guarded.csv", "few.csv", "raw.csv"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)

    def types(name):
        rows = openpyxl.load_workbook(tmp_path / f"{name}.xlsx").active.iter_rows()
        return ["".join(cell.data_type for cell in row) for row in rows]

    assert "f" in "".join(types("raw"))
    assert types("guarded") == ["ssss", "ssnn", *["ssns"] * 10]
    assert types("few") == types("guarded")[:9]


def test_a_run_gives_back_its_text_and_an_older_run_is_read_as_written(tmp_path):
    table = TABLE.drop(columns="mixed")
    pd.testing.assert_frame_equal(save(tmp_path, {}, {}, {"names": table}).table("names"), table)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["formulas_guarded"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    (tmp_path / "names.csv").write_text("name\n=1\n'=1\n")
    assert Run(tmp_path).table("names")["name"].tolist() == ["=1", "'=1"]


def test_printed_csv_imports_again(tmp_path):
    tickers = ["=1+1", "@SUM(A1)"]
    store = build_store(tmp_path / "a", prices={"ticker": tickers, "date": "2024-03-28", "close": 10})
    printed = treering("facts", "--as-of", "2024-03-28", "--format", "csv", "--store", store).out
    assert [row["ticker"] for row in csv.DictReader(io.StringIO(printed))] == ["'=1+1", "'@SUM(A1)"]
    rows = pd.read_csv(io.StringIO(printed))[["ticker", "price"]].rename(columns={"price": "close"})
    again = build_store(tmp_path / "b", prices=rows.assign(date="2024-03-28"))
    assert studies.facts(as_of="2024-03-28", store=again)["ticker"].tolist() == tickers
