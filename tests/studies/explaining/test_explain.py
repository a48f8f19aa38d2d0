import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scoring.core.model import Scores
from studies.cross_section.scores import set_scene
from studies.explaining.company import explain, explain_in
from studies.explaining.text import WIDTH, as_text
from studies.rendering.files import plain
from tests.studies.conftest import treering

AXES = ("value", "future", "past", "health", "dividend")


def scene_of(store, date, basis=None, run=None):
    return set_scene(date, basis, {}, run, store, lambda *progress: None)


def assert_matches(explanation, saved):
    found = plain(explanation.score)
    shared = found.keys() & saved.keys()
    assert {"total", "fair_value", *AXES, *explanation.checks["check"]} <= shared
    assert {name: found[name] for name in shared} == {name: saved[name] for name in shared}
    assert len(explanation.checks) == 30
    assert explanation.checks["status"].tolist() == [saved[name] for name in explanation.checks["check"]]
    assert plain([explanation.total, *explanation.subtotals.values()]) == [saved[n] for n in ("total", *AXES)]


def assert_working_adds_up(explanation):
    filed = explanation.inputs.dropna(subset="filed_value")
    cells = filed.assign(part=filed["weight"] * filed["filed_value"]).groupby(["field", "offset"])
    assert cells["part"].sum().tolist() == pytest.approx(cells["value"].first().tolist(), rel=1e-9, abs=1e-3)
    assert all(day <= explanation.date for day in explanation.inputs["available"].dropna())
    for group in explanation.peers.itertuples():
        members = explanation.peer_members.query("statistic == @group.statistic")
        assert len(members) == group.count
        if "median" in group.statistic and group.count:
            assert members["value"].median() == pytest.approx(group.value)
    if years := len(explanation.flows):
        step = dict(zip(explanation.working["step"], explanation.working["value"], strict=True))
        r, g, flow = step["discount rate, r"], step["lasting growth, g"], explanation.flows["flow"]
        value = sum(flow / (1 + r) ** (flow.index + 1)) + flow.iloc[-1] * (1 + g) / (r - g) / (1 + r) ** years
        if not np.isnan(step["fair value per share"]):
            assert step["fair value per share"] == pytest.approx(value / step["shares"])


@pytest.mark.parametrize("basis", ["ttm", "t18m"])
@pytest.mark.parametrize("fixture", ["small_run", pytest.param("real_run", marks=pytest.mark.slow)])
def test_an_explanation_equals_the_runs_row(fixture, basis, request):
    run = request.getfixturevalue(fixture)
    saved = run.table("scores").query("basis == @basis")
    scene = scene_of(None, saved["date"].max().date(), basis, run)
    for date in saved["date"].drop_duplicates().sample(3, random_state=1):
        snapshot = scene.market.snapshot(date, basis, scene.study.universe, scene.model.inputs)
        for row in plain(saved[saved["date"] == date].sample(2, random_state=2)):
            explanation = explain_in(replace(scene, snapshot=snapshot), row["company_id"])
            assert_matches(explanation, row)
            assert_working_adds_up(explanation)
            assert max(map(len, as_text(explanation, history=True).splitlines())) <= WIDTH


def test_the_command_uses_the_runs_settings_in_every_format(small_run, last_date):
    saved = small_run.table("scores").dropna(subset="total")
    row = plain(saved[(saved["basis"] == "t18m") & (saved["date"].dt.date == last_date)])[0]
    command = ("explain", row["ticker"], "--as-of", last_date, "--basis", "t18m", "--run", small_run.folder)

    found = json.loads(treering(*command, "--format", "json").out, parse_constant=pytest.fail)
    assert found["total"] == row["total"] and found["simulated"]
    assert {check["check"]: check["right"] for check in found["checks"]}["past_4"] == 0.05
    assert found["peer_members"] and found["inputs"]

    checks = pd.read_csv(io.StringIO(treering(*command, "--format", "csv").out))
    assert checks["status"].tolist() == [row[name] for name in checks["check"]]
    assert set(checks["company_id"]) == {row["company_id"]}

    text = treering(*command).out
    assert f"Total {row['total']:g} of 30" in text and "simulated" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [(("--since", "2199-01-01"), "must come before"), (("--part", "changes"), "needs --since")],
)
def test_mistakes_get_a_message(small_store, last_date, options, message):
    result = treering("explain", "X", "--as-of", last_date, "--store", small_store, *options)
    assert result.status == 1 and message in result.err


def test_a_model_that_shows_no_working_still_gives_its_total(small_store, last_date):
    class Constant:
        name = "constant"

        def __call__(self, snapshot):
            return Scores(np.full(len(snapshot), 7.0), pd.Categorical([None] * len(snapshot)), {})

    scene = replace(scene_of(small_store, last_date), model=Constant())
    explanation = explain_in(scene, scene.snapshot.companies.company_id[0])
    assert "Total 7" in as_text(explanation)
    assert all(table.empty for table in explanation.tables().values())


def test_apples_figures_lead_to_its_filings(real_store):
    explanation = explain("AAPL", as_of="2020-09-30", store=real_store)
    inputs = explanation.inputs.query("offset == 0").set_index("field")
    assets = inputs.loc["total_assets"]
    assert (assets["value"], assets["concept"], assets["form"]) == (317_344e6, "Assets", "10-Q")
    assert (assets["accession"], str(assets["available"])) == ("0000320193-20-000062", "2020-07-31")
    assert assets["url"].endswith("/320193/000032019320000062/0000320193-20-000062-index.htm")
    income = inputs.loc[["net_income"]]
    assert set(income["value"]) == {55_256e6 + 44_738e6 - 41_570e6}
    assert {"0000320193-19-000119", "0000320193-20-000062"} <= set(income["accession"])
    # The cover count predates August's four-for-one split.
    assert inputs.loc["shares", ["filed_value", "weight"]].tolist() == pytest.approx(
        [4_275_634_000, 4], rel=1e-12
    )
    assert inputs.loc["price", "value"] == pytest.approx(115.81)
    assert assets["url"] in as_text(explanation)
