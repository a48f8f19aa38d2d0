from collections import defaultdict

import pyarrow as pa
import pytest

from data_loaders.simulation.history import run_market


@pytest.fixture(scope="module")
def tables():
    parts = defaultdict(list)
    run_market(40, 6, 0.0, 3, lambda kind, rows: parts[kind].append(rows))
    kinds = ("ceo_pay", "people", "insider_trades", "prices")
    return {kind: pa.concat_tables(parts[kind]).to_pandas(date_as_object=False) for kind in kinds}


def test_nothing_is_known_before_it_happens(tables):
    pay, people, trades = tables["ceo_pay"], tables["people"], tables["insider_trades"]
    assert (pay["available"] > pay["period_end"]).all()
    assert (trades["available"] > trades["date"]).all()
    assert (people["available"] > people["end"].fillna(people["start"])).all()
    assert people["end"].notna().any()


def test_people_are_plainly_fictional_and_some_companies_have_none(tables):
    assert tables["people"]["name"].astype("str").str.fullmatch(r"(CEO|Manager|Director) \d+").all()
    assert 20 < tables["people"]["id"].nunique() < 40


def test_trades_are_made_at_the_days_close(tables):
    matched = tables["insider_trades"].merge(tables["prices"], on=["id", "date"])
    assert len(matched) == len(tables["insider_trades"]) > 100
    assert matched["price"].to_numpy() == pytest.approx(matched["close"].to_numpy(), abs=2e-4)
