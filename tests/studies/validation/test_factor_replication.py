"""A made-up market whose factors are worked out again in plain pandas, from the published definitions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtest.portfolio.fama_french import sorted_returns
from backtest.returns.total_return import prepare_prices
from backtest.sorts.characteristics import Characteristics
from data_loaders.core.days import to_days
from data_loaders.point_in_time.market import Market
from studies.config.study import Study
from studies.validation import lookahead_audit
from studies.validation.factor_replication import replicate
from studies.validation.factor_summary import describe
from tests.builders import build_records
from tests.studies.conftest import treering

TICKERS = [f"T{number:03}" for number in range(90)]
ENDS = pd.date_range("2014-12-31", "2020-07-31", freq="BME")
FLOWS = ("ebit", "depreciation", "one_off_items", "interest_expense", "pretax_income", "net_income")


def statement(ticker, end, available=None, **figures):
    end = pd.Timestamp(end)
    row = {"ticker": ticker, "period_end": end, "available": available or end + pd.Timedelta(days=60)}
    start = end + pd.Timedelta(days=1) - pd.DateOffset(years=1)
    return [
        {**row, "field": name, "value": value, "period_start": start if name in FLOWS else None}
        for name, value in figures.items()
    ]


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    rng = np.random.default_rng(0)
    closes = pd.DataFrame(30 * np.exp(rng.normal(0, 0.05, (len(ENDS), 90)).cumsum(axis=0)), ENDS, TICKERS)
    shares = pd.Series(rng.integers(10, 40, 90) * 1e6, TICKERS)
    spans = {
        "equity": (2e8, 9e8),
        "total_assets": (1e9, 2e9),
        "ebit": (1e7, 2e8),
        "interest_expense": (0, 5e7),
    }
    books = {
        year: pd.DataFrame({name: rng.uniform(*span, 90) for name, span in spans.items()}, TICKERS)
        for year in range(2014, 2020)
    }
    for year, table in books.items():  # so that small and big companies are as often cheap
        table["equity"] *= closes.loc[f"{year}-12"].iloc[0] * shares / 1e9
        table[["ebit", "interest_expense"]] = table[["ebit", "interest_expense"]].mul(
            table["equity"] / 5e8, axis=0
        )
    facts = [
        row
        for year, table in books.items()
        for ticker, own in table.iterrows()
        for row in statement(ticker, f"{year}-12-31", shares=shares[ticker], **own)
    ]
    prices = closes.rename_axis("date").reset_index().melt("date", var_name="ticker", value_name="close")
    records = build_records(tmp_path_factory.mktemp("factors"), facts=facts, prices=prices)

    found = {}
    for year in range(2016, 2020):
        book, june = books[year - 1], closes.loc[f"{year}-06"].iloc[0] * shares
        signals = {
            "hml": book["equity"] / (closes.loc[f"{year - 1}-12"].iloc[0] * shares),
            "rmw": (book["ebit"] - book["interest_expense"]) / book["equity"],
            "cma": book["total_assets"] / books[year - 2]["total_assets"],
        }
        caps = closes.loc[f"{year}-06" : f"{year + 1}-06"] * shares
        for name, signal in signals.items():
            ranked, big = signal.sort_values().index, set(june.nlargest(45).index)

            def earned(names, caps=caps):
                return caps[list(names)].sum(axis=1).pct_change().iloc[1:]

            high, low, sign = set(ranked[-27:]), set(ranked[:27]), -1 if name == "cma" else 1
            spread = earned(high & big) + earned(high - big) - earned(low & big) - earned(low - big)
            found.setdefault(name, []).append(sign * spread / 2)
            if name == "cma":
                found.setdefault("french:inv:hi_30", []).append(earned(high))
                found.setdefault("french:inv:lo_30", []).append(earned(low))
    published = pd.DataFrame({name: pd.concat(parts) for name, parts in found.items()})
    rows = published.assign(day=to_days(published.index)).melt("day", var_name="factor")
    return replace(records, factors=rows), published


def replicated(records, **study):
    return replicate(Market(records), Study.of({"start": "2016-01-01"} | study))


def test_the_factors_equal_a_plain_calculation(made_up):
    records, published = made_up
    found = replicated(records)
    np.testing.assert_allclose(found.returns.loc[:"2020-06"], published[["hml", "rmw", "cma"]], atol=1e-9)
    assert found.correlations["published"].tolist() == ["HML", "RMW", "CMA", "INV 30/70"]
    assert found.correlations["correlation"].tolist() == pytest.approx([1] * 4)
    words = "\n".join(describe(found))
    assert "value with HML: 1.00 (95% interval 1.00 to 1.00; 48 months, 2016-07 to 2020-06)" in words
    assert "Used: 90 to 90 companies" in words
    assert "depreciation in" in words


@pytest.mark.parametrize("fault", ["shuffled", "a year late"])
def test_faulty_statements_lower_the_correlations(made_up, fault):
    facts = made_up[0].facts
    amounts = facts["field"] != "shares"
    if fault == "shuffled":
        faulty = facts.assign(company=facts["company"].mask(amounts, (facts["company"] + 1) % 90))
    else:
        earlier = facts.groupby(["company", "field"], observed=True)["value"].shift()
        faulty = facts.assign(value=earlier.fillna(facts["value"]))
    faulty = faulty.sort_values(["company", "available"], kind="stable", ignore_index=True)
    found = replicated(replace(made_up[0], facts=faulty))
    assert found.correlations["correlation"].max() < 0.7
    assert "\n".join(describe(found)).count("which is low") == 4


def test_it_says_why_it_cannot_compare(made_up):
    records = made_up[0]
    assert "simulated" in replicated(replace(records, simulated=True)).reason
    assert "treering import french" in replicated(replace(records, factors=records.factors[:0])).reason
    assert "only 18 of the 36 months" in replicated(records, end="2018-01-31").reason
    assert "each June" in replicated(records, end="2016-05-31").reason
    few = replicated(replace(records, prices=records.prices[records.prices["company"] < 12]))
    assert "too few companies" in describe(few)[0]
    assert "used" not in set(few.companies["status"])


@pytest.mark.slow
def test_a_low_correlation_does_not_fail_the_audit(made_up, small_store, monkeypatch, tmp_path):
    records = made_up[0]
    low = replicated(replace(records, factors=records.factors.assign(value=-records.factors["value"])))
    monkeypatch.setattr(lookahead_audit, "replicate", lambda *_: low)
    (study := tmp_path / "study.toml").write_text('start = 2021-01-01\nend = 2021-04-30\nbases = ["ttm"]')
    result = treering("audit", study, "--store", small_store, "--dates", 1, "--format", "csv")
    assert result.status == 0
    assert "HML: -1.00, which is low" in result.err
    assert "HML" not in result.out


def test_each_term_of_the_definitions(tmp_path):
    year = {"equity": 500e6, "total_assets": 1200e6, "ebit": 100e6, "interest_expense": 20e6, "shares": 1e7}
    terms = {
        "preferred_equity": 100e6,
        "minority_interest": 50e6,
        "depreciation": 30e6,
        "one_off_items": 25e6,
    }
    facts = [
        *statement("MAY", "2017-05-31", total_assets=1000e6, shares=1e7),
        *statement("MAY", "2018-05-31", **year, **terms),
        *statement("MAY", "2018-05-31", "2019-07-15", equity=1e6),  # restated after the sort
        *statement("MAY", "2018-11-30", equity=900e6, total_assets=5000e6, net_income=1e6, shares=1e7),
        *statement("MAY", "2019-05-31", "2019-06-28", **year | {"equity": 700e6}),  # next June's
        *statement("LATE", "2017-12-31", **year),
        *statement("LATE", "2018-09-30", shares=1e7),
        *statement("LATE", "2018-12-31", "2019-07-01", **year),
    ]
    for ticker, equity in (("BANK", 500e6), ("OWES", -1e6), ("REIT", 500e6)):
        facts += statement(ticker, "2017-12-31", **year)
        facts += statement(ticker, "2018-12-31", **year | {"equity": equity})
    kinds = {"MAY": "company", "LATE": "company", "BANK": "bank", "OWES": "company", "REIT": "reit"}
    prices = [
        {"ticker": ticker, "date": date, "close": close}
        for ticker in kinds
        for date, close in (("2018-12-31", 80), ("2019-06-28", 90))
    ]
    companies = {"ticker": list(kinds), "kind": list(kinds.values())}
    market = Market(build_records(tmp_path, companies=companies, facts=facts, prices=prices))
    found = Characteristics(market, "all").in_june(2019)
    figures = found.loc["MAY", ["market_cap", "value", "profitability", "investment"]].tolist()
    assert figures == pytest.approx([900e6, 400 / 800, (100 + 30 + 25 - 20) / 450, 0.2])
    assert found.loc["BANK", "profitability"] == pytest.approx(100 / 500)
    assert found.loc["OWES", ["no_value", "no_investment"]].tolist() == ["book equity not above zero", ""]
    assert found.loc["REIT", "no_value"] == "not a US common stock"
    assert found.loc["LATE", ["value", "profitability", "investment"]].isna().all()


def test_a_failure_s_loss_counts_once_and_it_then_leaves_the_portfolio():
    days, names = pd.bdate_range("2019-06-03", "2019-09-10"), TICKERS[:20]
    index = pd.DataFrame(1.0, days, names)
    index.loc["2019-07-16":, names[-1]] = np.nan
    index.loc["2019-08-15":, names[-2]] = 1.1
    failed = {
        "company_id": names[-1],
        "date": pd.Timestamp("2019-07-15"),
        "reason": "failure",
        "return": -0.6,
    }
    formed = pd.DataFrame({"market_cap": 1.0, "value": range(20)}, names)
    found = sorted_returns({2019: formed}, "value", prepare_prices(index, pd.DataFrame([failed])))
    assert found["30/70"].tolist() == pytest.approx([-0.6 / 6, 0.1 / 5])


def test_real_value_and_investment_follow_french_s(real_run):
    found = replicate(Market.open(real_run.store, end=real_run.study.end), real_run.study)
    table = found.correlations.set_index("published")
    assert table.loc[["HML", "CMA"], "correlation"].min() > 0.7
