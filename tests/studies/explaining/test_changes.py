"""Company A and five peers each earn 1 a share and trade at 20, until a test moves something."""

import pandas as pd
import pytest

from studies.explaining.company import explain
from studies.explaining.text import as_text
from tests.builders import build_store

BEFORE, MOVE, AFTER = "2021-04-15", "2021-05-10", "2021-06-15"
PEERS = ("P1", "P2", "P3", "P4", "P5")
NAME = "[bold]A[/bold] \x1b[31m& Co"
RATES = {"rate_10y": 0.02, "erp": 0.05, "savings_rate": 0.01, "inflation": 0.02}


def year(ticker, end, available, income=100, current_assets=500):
    start = (pd.Timestamp(end) + pd.Timedelta(days=1) - pd.DateOffset(years=1)).date()
    flows = {
        "net_income": income,
        "revenue": 1000,
        "average_shares": 100,
        "operating_cash_flow": 150,
        "capex": 50,
    }
    balances = {
        "total_assets": 2000,
        "equity": 1000,
        "current_assets": current_assets,
        "current_liabilities": 400,
    }
    balances |= {"debt": 0, "cover_shares": 100}
    shared = {"ticker": ticker, "period_end": end, "available": available}
    return [
        {**shared, "field": field, "value": value, "period_start": start if field in flows else None}
        for field, value in (flows | balances).items()
    ]


def explained(
    folder, *, price=(20, 20), peers=20, rates=None, facts=(), events=None, as_of=AFTER, until=None, **more
):
    tickers = ("A", *PEERS)
    days = [str(day.date()) for day in pd.bdate_range("2020-01-01", as_of)]
    closes = {"A": price, **dict.fromkeys(PEERS, (20, peers))}
    prices = [
        {
            "ticker": t,
            "date": day,
            "close": closes[t][day >= MOVE],
            **((events or {}).get(day, {}) if t == "A" else {}),
        }
        for t in tickers
        for day in days
        if t != "A" or day <= (until or as_of)
    ]
    macro = [
        {"series": series, "date": day, "available": day, "value": value}
        for day, values in ((BEFORE, RATES), (as_of, RATES | (rates or {})))
        for series, value in values.items()
    ]
    store = build_store(
        folder,
        companies=[{"ticker": t, "name": NAME, "industry": "Tools", "country": "US"} for t in tickers],
        members=[{"universe": "six", "ticker": t, "start": days[0], "end": None} for t in tickers],
        facts=[*(row for t in tickers for row in year(t, "2020-12-31", "2021-02-15")), *facts],
        prices=prices,
        macro=macro,
        **more,
    )
    return explain("A", as_of=as_of, since=BEFORE, universe="six", store=store)


def change(explanation, check):
    row = explanation.changes.set_index("check").loc[check]
    return row["before"], row["after"], row["cause"]


def test_nothing_moved(tmp_path):
    explanation = explained(tmp_path)
    assert explanation.changes.empty
    assert "[bold]A[/bold]" in as_text(explanation) and "\x1b" not in as_text(explanation)


def test_the_price(tmp_path):
    explanation = explained(tmp_path, price=(22, 18), peers=20.5)
    assert change(explanation, "value_4") == ("fail", "pass", "price")
    assert "the price went from 22.00 to 18.00" in as_text(explanation)


def test_the_peers(tmp_path):
    assert change(explained(tmp_path, price=(22, 21.9), peers=25), "value_4") == ("fail", "pass", "peers")


def test_two_causes_that_are_both_needed(tmp_path):
    explanation = explained(tmp_path, price=(23, 21), peers=22)
    assert change(explanation, "value_4") == ("fail", "pass", "price + peers")
    assert explanation.changes.set_index("check").loc["value_4", "several_needed"]


def test_two_causes_that_are_each_enough(tmp_path):
    assert change(explained(tmp_path, price=(22, 18), peers=25), "value_4")[2] == "price or peers"


def test_a_filing(tmp_path):
    restated = year("A", "2020-12-31", MOVE, income=125, current_assets=300)
    explanation = explained(tmp_path, price=(22, 21), facts=restated)
    assert change(explanation, "health_1") == ("pass", "fail", "filing")
    assert change(explanation, "value_4") == ("fail", "pass", "filing")
    assert f"figures available {MOVE}" in as_text(explanation)


def test_a_split_causes_nothing(tmp_path):
    explanation = explained(tmp_path, price=(22, 11), peers=25, events={MOVE: {"split": 2}})
    assert change(explanation, "value_4") == ("fail", "pass", "peers")


def test_rates(tmp_path):
    # Flows of 1 a share are worth 1.02 / 5% = 20.4, and then 1.02 / 3% = 34.
    explanation = explained(tmp_path, price=(22, 23), rates={"erp": 0.03})
    assert change(explanation, "value_1") == ("fail", "pass", "rates")
    assert "erp went from 5.00% to 3.00%" in as_text(explanation)


def test_a_dividend(tmp_path):
    quarters = ("2020-02-10", "2020-05-11", "2020-08-10", "2020-11-10", "2021-02-10")
    paid = {day: {"dividend": 0.22} for day in quarters} | {MOVE: {"dividend": 0.26}}
    explanation = explained(tmp_path, price=(20, 19), events=paid)
    assert change(explanation, "dividend_5") == ("pass", "fail", "dividend")


@pytest.mark.parametrize(
    ("available", "expected"),
    [(MOVE, ("unknown", "pass", "estimates")), ("2020-11-15", ("pass", "unknown", "expiry"))],
)
def test_estimates(tmp_path, available, expected):
    estimate = {"ticker": "A", "field": "revenue", "period_end": "2021-12-31", "value": 1500, "analysts": 3}
    assert (
        change(explained(tmp_path, estimates=[{**estimate, "available": available}]), "future_5") == expected
    )


def test_expired_statements(tmp_path):
    explanation = explained(tmp_path, as_of="2022-12-15")
    assert change(explanation, "health_1") == ("pass", "unknown", "expiry")
    assert "Not scored: no current statements" in as_text(explanation)


def test_an_expired_price(tmp_path):
    explanation = explained(tmp_path, price=(18, 18), until="2021-04-20")
    assert change(explanation, "value_4") == ("pass", "unknown", "expiry")
