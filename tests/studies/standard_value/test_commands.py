import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import studies
from studies.standard_value.review import review
from tests.builders import build_store
from tests.studies.conftest import treering

DAYS = ("2023-09-29", "2023-12-29", "2024-02-14", "2024-02-15", "2024-03-28")
OVERRIDES = """Ticker,Date,Assumption,Value,Reason,Analyst
A,2024-02-15,Discount rate,0.2,<b>Lawsuit</b>,Desk 1
A,2024-03-28,discount_rate,,Settled,
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A earns 20% throughout. B's margin falls from 20% to 10% in the year that is filed in February."""
    facts = []
    for ticker in "AB":
        for year in (2021, 2022, 2023):
            dates = {"ticker": ticker, "period_end": f"{year}-12-31", "available": f"{year + 1}-02-01"}
            ebit = 100 if (ticker, year) == ("B", 2023) else 200
            flows = {"revenue": 1000, "ebit": ebit, "net_income": ebit / 2, "average_shares": 100}
            balances = {"total_assets": 2000, "debt": 100, "cash": 50, "shares": 100, "equity": 900}
            facts += [
                dates | {"field": f, "value": v, "period_start": f"{year}-01-01"} for f, v in flows.items()
            ]
            facts += [dates | {"field": f, "value": v} for f, v in balances.items()]
    return build_store(
        tmp_path_factory.mktemp("standard"),
        companies="ticker,sector\nA,Toys\nB,Tools\n",
        facts=facts,
        prices=[{"ticker": t, "date": day, "close": p} for t, p in (("A", 10), ("B", 30)) for day in DAYS],
        macro=[{"series": "rate_10y", "date": day, "available": day, "value": 0.04} for day in DAYS],
        overrides=OVERRIDES,
    )


def scored(store, day, **options):
    return studies.score(as_of=day, model="standard_value", store=store, **options).set_index("ticker")


def test_an_override_counts_from_its_date_until_it_is_ended(store):
    before, during, after = (scored(store, day).loc["A"] for day in DAYS[2:])
    assert pd.isna(before["overridden"]) and pd.isna(after["overridden"])
    assert (during["overridden"], during["discount_rate"]) == ("discount_rate", 0.2)
    assert during["total"] < before["total"] == after["total"]
    assert scored(store, DAYS[3], rules={"use_overrides": False}).loc["A", "total"] == before["total"]


def test_an_override_is_shown_wherever_it_is_used(store, tmp_path):
    note = "overridden from 2024-02-15 by Desk 1: <b>Lawsuit</b>"
    for day, shown in ((DAYS[2], False), (DAYS[3], True)):
        common = ("--as-of", day, "--store", store)
        assert (note in treering("explain", "A", "--model", "standard_value", *common).out) == shown
        assert ("Lawsuit" in treering("review", *common).out) == shown
        assert treering("workbook", "A", "--out", tmp_path / "a.xlsx", *common).status == 0
        rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["Valuation"].values
        assert any(note in row for row in rows) == shown


def test_the_review_list(store):
    holdings = pd.DataFrame({"ticker": ["A", "B", "NONE"], "weight": [0.6, -0.3, 0.2]})
    found = review(as_of=DAYS[4], since=DAYS[1], holdings=holdings, store=store)
    now = scored(store, DAYS[4])
    assert found.values["ticker"][0] == "B" and found.values["move"][0] < 0
    assert found.costs[["ticker", "move", "cost_change"]].to_numpy().tolist() == [
        ["B", pytest.approx(0.1), 0.125]
    ]
    assert found.sectors["sector"].tolist() == ["Toys", "Tools"]
    durations = found.durations.set_index("group")
    for name in ("duration", "implied_duration"):
        a, b = now.loc[["A", "B"], name]
        assert np.allclose(durations[name], [(a + 3 * b) / 4, a, b])
    assert durations.loc["long", "duration_coverage"] == pytest.approx(0.75)
    assert "NONE" in found.notes[-1]
    printed = json.loads(treering("review", "--as-of", DAYS[3], "--json", "--store", store).out)
    assert printed["overrides"][0]["since"] == "2024-02-15"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,2024-01-02,discount_rate,9,why", "Give 5% as 0.05"),
        ("A,2024-01-02,growht,0.1,why", "Did you mean growth?"),
        ("A,,growth,0.1,why", "the date is empty"),
        ("A,2024-01-02,growth,0.1,", "reason is empty"),
    ],
)
def test_a_bad_override_is_refused(tmp_path, row, message):
    (tmp_path / "o.csv").write_text(f"ticker,date,assumption,value,reason\n{row}\n")
    result = treering("import", "overrides", tmp_path / "o.csv", "--store", tmp_path / "store")
    assert result.status and message in result.err and "row 2" in result.err


def test_a_run_of_another_model_is_refused(small_run, last_date):
    result = treering("review", "--as-of", last_date, "--run", small_run.folder)
    assert result.status == 1 and "the run's model is 'ring', not standard_value" in result.err
