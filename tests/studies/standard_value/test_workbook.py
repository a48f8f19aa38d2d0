import io
import shutil
import subprocess
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from scoring.registry import get_model
from studies.standard_value.workbook import workbook_bytes
from tests.scoring.models.standard_value.cases import BURNER, WORKED, market


def written(made, row, **settings):
    scores = get_model("standard_value", settings)(made)
    return workbook_bytes(made, scores, row, simulated=False)


def opened(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def cell(book, name):
    sheet, address = next(book.defined_names[name].destinations)
    return book[sheet][address.replace("$", "")]


def agree(found, stored):
    return found == (pytest.approx(stored, rel=1e-8, abs=1e-9) if isinstance(stored, int | float) else stored)


def overridden(made, assumption, value, reason="a view"):
    row = {"row": 0, "assumption": assumption, "value": value, "reason": reason, "analyst": None}
    return replace(
        made, registers={"overrides": pd.DataFrame([row | {"available": pd.Timestamp("2024-01-02")}])}
    )


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_gets_every_cell_that_the_code_does(tmp_path):
    made = market(WORKED, BURNER, WORKED | {"debt": 0, "interest_expense": 0})
    base = written(made, 0)
    cases = {  # what is opened, the input that is changed in it, and what the code makes of that
        "worked": (base, None, base),
        "burner": (written(made, 1), None, written(made, 1)),
        "no_debt": (written(made, 2), None, written(made, 2)),
        "growth": (base, ("growth", 0.2), written(overridden(made, "growth", 0.2), 0)),
        "rate": (base, ("override_discount_rate", 0.08), written(overridden(made, "discount_rate", 0.08), 0)),
        "premium": (base, ("base_premium", 0.04), written(made, 0, base_premium=0.04)),
    }
    for name, (content, change, _) in cases.items():
        book = opened(content)  # openpyxl saves formulas without their stored values
        if change:
            cell(book, change[0]).value = change[1]
        book.save(tmp_path / f"{name}.xlsx")
    assert cell(openpyxl.load_workbook(tmp_path / "worked.xlsx", data_only=True), "equity").value is None
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", tmp_path / "out", *tmp_path.glob("*.xlsx")]
    subprocess.run(command, check=True, capture_output=True, timeout=180)

    values = set()
    for name, (content, _, expected) in cases.items():
        found = openpyxl.load_workbook(tmp_path / "out" / f"{name}.xlsx", data_only=True)
        stored = opened(expected, data_only=True)
        for named in opened(content).defined_names:
            assert agree(cell(found, named).value, cell(stored, named).value), (name, named)
        years = [[c for row in list(book["Years"].values)[3:] for c in row] for book in (found, stored)]
        assert all(agree(*pair) for pair in zip(*years, strict=True)), name
        values.add(round(cell(found, "share_value").value, 6))
    assert len(values) == len(cases)


def test_the_stored_value_is_the_models_and_a_users_text_stays_text():
    made = overridden(market(WORKED), "margin", 0.3, reason="=1+1")
    made = replace(made, companies=replace(made.companies, name=pd.Categorical(["=2+2"] * len(made))))
    content = written(made, 0)
    total = get_model("standard_value")(made).total[0]
    assert cell(opened(content, data_only=True), "value_to_price").value == pytest.approx(total)
    book = opened(content)
    assert (book["Valuation"]["A1"].data_type, book["Valuation"]["A1"].value[:4]) == ("s", "=2+2")
    assert cell(book, "margin").offset(0, 2).value == "overridden from 2024-01-02: =1+1"
