import json
import subprocess
import sys

import pandas as pd
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from studies.data.importing import import_data
from studies.data.quality import check_scored, findings, quality_tables
from tests.builders import build_store

PRICES = """ticker,date,close,split
A,2010-03-01,30,
A,2010-03-02,30,2
B,2010-03-01,10,
B,2010-03-02,10,3
"""


def treering(*arguments):
    command = [sys.executable, "-m", "studies", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


@pytest.mark.slow
def test_an_import_sums_up_its_findings_and_the_command_lists_them(tmp_path):
    (tmp_path / "p.csv").write_text(PRICES)
    store = tmp_path / "store"
    assert "corporate_action 2" in treering("import", "prices", tmp_path / "p.csv", "--store", store).stderr
    (row,) = json.loads(treering("findings", "b", "--format", "json", "--store", store).stdout)
    assert (row["ticker"], row["date"], row["action"]) == ("B", "2010-03-02", "reported only")
    assert "+200.0%" in row["detail"]


def test_an_import_reports_only_on_what_it_added(tmp_path):
    store = build_store(tmp_path, prices=PRICES)
    (tmp_path / "p.csv").write_text("ticker,date,close,split\nA,2010-03-03,30,4\n")
    found = import_data("prices", tmp_path / "p.csv", store=store).findings
    assert found["date"].tolist() == [pd.Timestamp("2010-03-03")]
    assert len(findings(store=store)) == 3
    assert findings(checks="stale-price", store=store).empty
    with pytest.raises(TreeRingError, match="no data check 'splits'"):
        findings(checks="splits", store=store)


def test_a_study_gets_the_findings_and_corrections_of_its_companies_and_dates(tmp_path):
    build_store(tmp_path, prices=PRICES)
    market = Market.open(
        build_store(tmp_path, corrections="ticker,field,date,value,reason\nA,close,2010-03-01,31,x")
    )

    def tables(company, date):
        rows = pd.DataFrame({"company_id": [company], "date": pd.to_datetime([date]), "total": 1.0})
        return quality_tables(market, rows, check_scored(market, rows))

    of_a = tables("A", "2010-03-31")
    assert of_a["findings"]["ticker"].tolist() == ["A"]
    assert of_a["data_checks"].set_index("check")["error"].loc[lambda n: n > 0].to_dict() == {
        "corporate_action": 1
    }
    assert of_a["corrections"]["outcome"].tolist() == ["applied"]
    assert tables("B", "2010-03-31")["corrections"].empty
    assert tables("A", "2016-03-31")["findings"].empty
