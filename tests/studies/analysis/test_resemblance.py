import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from backtest.inference.calendar_time import Cohorts
from data_loaders.core.days import to_days
from data_loaders.point_in_time.market import Market
from studies.analysis import holdout, resemblance
from studies.analysis.evidence import AnalysisResult
from studies.rendering.jinja import render
from studies.report.sections.resemblance import view
from tests.studies.analysis.test_attribution import as_if_real, evidence  # noqa: F401


@pytest.fixture(scope="module")
def anomalies(evidence):  # noqa: F811
    """Noise, and the spread turned over. Its return months end on the first close of the next month."""
    spreads = Cohorts(evidence.assessments["ttm"].assigned, evidence.forward)
    spreads = spreads.monthly_spreads(evidence.primary_horizon).dropna()
    noise = np.random.default_rng(0).normal(0, 0.02, (len(spreads), 40))
    table = pd.DataFrame(noise, spreads.index.to_period("M").to_timestamp() - pd.Timedelta(days=1))
    table["AssetGrowth"] = table.pop(0) / 10 - spreads.to_numpy()
    table["late"] = table["AssetGrowth"].shift()
    table["<b>short</b>"] = table["AssetGrowth"].iloc[:20]
    return table


def with_anomalies(found, table, **settings):
    rows = table.add_prefix("osap:").assign(day=to_days(table.index)).melt("day", var_name="factor")
    return as_if_real(found, rows.dropna(), **settings)


def page(result, study):
    run = SimpleNamespace(summary=result.summary, tables=list(result.tables), table=result.tables.get)
    return re.sub(r"\s+", " ", render("studies.report", "resemblance.html", view=view(run), study=study))


def test_a_planted_series_is_found_with_its_sign_in_its_own_month(evidence, anomalies):  # noqa: F811
    result = resemblance.analyse(with_anomalies(evidence, anomalies))
    table = result.tables["resemblance"].set_index("anomaly")
    assert table.index[0] == "AssetGrowth"
    assert table["ci_high"].iloc[0] < -0.8
    assert table.index[table["beyond_chance"]].tolist() == ["AssetGrowth"]
    assert "only 20 of the 36" in table.loc["<b>short</b>", "reason"]
    words = page(result, evidence.study)
    assert "Of 41 published anomalies" in words
    assert "against <b>slow growth in assets</b>" in words
    assert "no evidence of an edge" in words


def test_noise_is_not_named_and_a_file_s_headings_stay_text(evidence, anomalies):  # noqa: F811
    result = resemblance.analyse(with_anomalies(evidence, anomalies[[1, 2, 3]].add_prefix("<i>")))
    words = page(result, evidence.study)
    assert "resembles none of 3" in words
    assert "&lt;i&gt;1" in words


def test_no_month_of_a_hold_out_is_compared(evidence, anomalies):  # noqa: F811
    cut = anomalies.index[-14]
    main, _ = holdout.split(with_anomalies(evidence, anomalies, holdout=cut.date()))
    assert resemblance.analyse(main).tables["resemblance"]["last_month"].max() < f"{cut:%Y-%m}"


def test_it_says_why_it_cannot_compare_and_is_silent_with_nothing_imported(evidence, anomalies):  # noqa: F811
    assert resemblance.analyse(evidence) == AnalysisResult()
    assert view(SimpleNamespace(summary={})) is None
    few = with_anomalies(evidence, anomalies.iloc[:30])
    assert "only 30 of the 36" in page(resemblance.analyse(few), evidence.study)
    simulated = replace(few, market=Market(replace(few.market.records, simulated=True), few.market.histories))
    assert "simulated" in resemblance.analyse(simulated).summary["resemblance"]["reason"]
