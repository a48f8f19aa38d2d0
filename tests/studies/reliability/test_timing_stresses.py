"""Worthless scores that are traded at a price from before they were known."""

import numpy as np
import pandas as pd
import pytest

import studies
from backtest import evaluate
from backtest.evaluation import FIRST_OF_MONTH, REPEATED
from tests.backtest.markets import random_walks
from tests.documents import documents

PRICES = random_walks(companies=30, start="2012-01-01", end="2019-12-31")
MONTHLY = PRICES.resample("BME").last()
FILLED = PRICES.resample("W-FRI").last().reindex(PRICES.index).ffill()
SINCE_FRIDAY = (PRICES / FILLED).loc[MONTHLY.index]


@documents()
def stresses(folder, prices, signal, horizon):
    def long(wide, date, value):
        return wide.rename_axis(index=date, columns="ticker").stack().dropna().rename(value).reset_index()

    tables = {
        "prices": long(prices, "date", "close"),
        "signals": long(signal, "available", "value").assign(name="s"),
    }
    for kind, table in tables.items():
        table.to_parquet(path := folder / f"{kind}.parquet")
        studies.import_data(kind, path, store=folder / "store")
    keys = {"model": "signal:s", "horizons": [horizon], "windows": [1]}
    run = studies.run(keys, out=folder / "run", store=folder / "store")
    found = run.table("stress").set_index("stress")
    cautioned = any(caution["reason"] == "doubtful timing" for caution in run.summary["cautions"])
    assert cautioned == found.loc[["period_labels", "repeated_closes"], "companies"].any()
    return found


def test_a_years_return_dated_on_its_first_day_does_not_survive(tmp_path):
    found = stresses(tmp_path, MONTHLY, MONTHLY.resample("YS").last().pct_change(), 12)
    assert found.loc[["none", "period_labels"], "verdict"].tolist() == ["supported", "inconclusive"]


@pytest.mark.slow
@pytest.mark.parametrize(("dated", "touched"), [("YS", 12), ("MS", 0), ("YE", 0)])
def test_a_lasting_edge_survives_however_it_is_dated(tmp_path, dated, touched):
    prices = MONTHLY * np.exp(np.outer(np.arange(len(MONTHLY)), np.linspace(0, 0.04, 30)))
    signal = (MONTHLY * 0 + np.arange(30)).resample(dated).last()
    found = stresses(tmp_path, prices, signal, 12).loc["period_labels"]
    assert (found["verdict"], found["companies"]) == ("supported", touched)


@pytest.mark.slow
def test_trading_at_filled_in_closes_does_not_survive(tmp_path):
    found = stresses(tmp_path, FILLED, SINCE_FRIDAY, 1)
    assert found.loc[["none", "repeated_closes"], "verdict"].tolist() == ["supported", "inconclusive"]


def test_evaluate_counts_both():
    not_friday = ((MONTHLY.index[:-1] + pd.offsets.BDay()).day_of_week != 4).sum()
    assert evaluate(SINCE_FRIDAY, FILLED).counts[REPEATED] == 30 * not_friday
    assert REPEATED not in evaluate(SINCE_FRIDAY, PRICES).counts
    assert evaluate(PRICES.resample("BQS").last(), PRICES).counts[FIRST_OF_MONTH] == 32
