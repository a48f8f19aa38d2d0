"""Each check finds a planted fault, and nothing in the same company without it."""

import numpy as np
import pandas as pd
import pytest

from data_loaders.point_in_time.market import Market
from data_loaders.quality.catalogue import run_checks
from tests.builders import build_records

DAYS = pd.bdate_range("2020-01-01", "2021-12-31")
DAY = pd.Timestamp("2020-08-12")


def prices(ticker="A"):
    close = 50 + 0.1 * (np.arange(len(DAYS)) % 3)
    columns = {"close": close, "special_dividend": 0.0, "split": 1.0, "volume": 1e4}
    return pd.DataFrame({"ticker": ticker, "date": DAYS, **columns})


def facts():
    rows = []
    for quarter in pd.period_range("2019Q4", "2021Q3", freq="Q"):
        start, end = quarter.start_time, quarter.end_time.normalize()
        flows = {"revenue": 5e6, "net_income": 1e6, "average_shares": 1e6, "reported_eps": 1}
        balances = {"total_assets": 9e7, "total_liabilities": 5e7, "equity": 4e7, "shares": 1e6}
        figures = [(name, start, value) for name, value in flows.items()]
        figures += [(name, pd.NaT, value) for name, value in (balances | {"public_float": 4e7}).items()]
        if quarter == pd.Period("2020Q4"):
            figures.append(("revenue", pd.Timestamp("2020-01-01"), 2e7))
        rows += [
            ("A", name, first, end, value, end + pd.Timedelta(days=30)) for name, first, value in figures
        ]
    return pd.DataFrame(rows, columns=["ticker", "field", "period_start", "period_end", "value", "available"])


def found(folder, closes=None, filed=None, **others):
    closes = pd.concat([prices() if closes is None else closes, prices("B")])
    records = build_records(folder, prices=closes, facts=facts() if filed is None else filed, **others)
    return run_checks(Market(records))


def brief(table):
    return [(r.check, r.severity, str(r.date.date()), str(r.known.date())) for r in table.itertuples()]


def with_fact(field, factor, end="2020-06-30"):
    table = facts()
    table.loc[(table["field"] == field) & (table["period_end"] == end), "value"] *= factor
    return table


def with_closes(factor, until=DAYS[-1], **on_the_day):
    table = prices()
    table.loc[table["date"].between(DAY, until), "close"] *= factor
    for name, value in on_the_day.items():
        table.loc[table["date"] == DAY, name] = value
    return table


def test_sound_data_has_no_findings(tmp_path):
    assert found(tmp_path).empty


@pytest.mark.slow_after_first
@pytest.mark.parametrize("table", [{"prices": prices()}, {"facts": facts()}, {"companies": "ticker\nA\n"}])
def test_checks_run_on_a_store_with_one_table(tmp_path, table):
    assert run_checks(Market(build_records(tmp_path, **table))).empty


@pytest.mark.parametrize(
    ("field", "factor", "expected", "number"),
    [
        ("equity", 0.5, ("balance", "error", "2020-06-30", "2020-07-30"), "70,000,000"),
        ("revenue", 2, ("quarter_sum", "warning", "2020-12-31", "2021-01-30"), "25,000,000"),
        ("reported_eps", 2, ("shares_eps", "warning", "2020-06-30", "2020-07-30"), "500,000"),
        ("public_float", 3, ("shares_float", "warning", "2020-06-30", "2020-07-30"), "120,000,000"),
        ("average_shares", 0.001, ("share_count", "note", "2020-06-30", "2020-07-30"), "1,000"),
    ],
)
def test_a_wrong_fact_is_found(tmp_path, field, factor, expected, number):
    table = found(tmp_path, filed=with_fact(field, factor))
    assert brief(table) == [expected]
    assert number in table["detail"][0]


def test_a_count_that_the_float_contradicts_is_listed_as_withheld(tmp_path):
    table = found(tmp_path, filed=with_fact("public_float", 10))
    assert brief(table[table["action"] == "withheld"]) == [
        ("share_count", "note", "2020-07-31", "2020-07-31")
    ]


def test_a_figure_in_thousands_is_found_at_once_and_proved_by_its_next_copy(tmp_path):
    wrong = with_fact("total_assets", 0.001)
    copy = facts()[wrong["value"] != facts()["value"]]
    table = found(tmp_path, filed=pd.concat([wrong, copy.assign(available=pd.Timestamp("2020-10-30"))]))
    assert ("scale", "warning", "2020-06-30", "2020-07-30") in brief(table)
    assert ("scale", "error", "2020-06-30", "2020-10-30") in brief(table)


def test_missing_reports_are_a_gap_but_annual_reporting_is_not(tmp_path):
    table = facts()
    skipped = found(tmp_path / "a", filed=table[~table["period_end"].between("2020-09-01", "2021-01-01")])
    assert brief(skipped) == [("filing_gap", "warning", "2021-02-26", "2021-02-26")]  # 91 + 120 days on
    assert found(tmp_path / "b", filed=table[table["period_end"].dt.month == 12]).empty


@pytest.mark.parametrize(
    ("closes", "check", "severity", "known"),
    [
        (with_closes(2 / 3), "missed_split", "warning", "2020-08-12"),
        (with_closes(0.44, volume=1e6), "implausible_return", "warning", "2020-08-12"),
        (with_closes(1.5, until=DAY), "implausible_return", "warning", "2020-08-13"),
        (with_closes(1, special_dividend=6), "corporate_action", "error", "2020-08-12"),
        (with_closes(1, split=2), "corporate_action", "error", "2020-08-12"),
        (with_closes(0.4, split=2, special_dividend=5), "corporate_action", "warning", "2020-08-12"),
    ],
)
def test_a_wrong_price_is_found(tmp_path, closes, check, severity, known):
    table = run_checks(Market(build_records(tmp_path, prices=closes)))
    assert brief(table) == [(check, severity, "2020-08-12", known)]


@pytest.mark.parametrize(
    "closes",
    [with_closes(0.5, split=2), with_closes(0.8, special_dividend=10), with_closes(2 / 3, volume=1e6)],
    ids=["split", "spin-off", "bad news"],
)
def test_real_events_are_not_findings(tmp_path, closes):
    assert run_checks(Market(build_records(tmp_path, prices=closes))).empty


def test_later_share_counts_prove_a_missed_split(tmp_path):
    filed = facts().query("field != 'reported_eps'")
    filed.loc[filed["field"].str.contains("shares") & (filed["period_end"] > DAY), "value"] *= 1.5
    table = found(tmp_path, with_closes(2 / 3, volume=1e6), filed)
    assert brief(table) == [("missed_split", "error", "2020-08-12", "2020-10-30")]


def test_stale_and_missing_closes(tmp_path):
    closes = prices()
    closes.loc[closes["date"].between(DAY, "2020-08-25"), "close"] = 51
    closes = closes[~closes["date"].between("2021-03-01", "2021-03-08") & (closes["date"] < "2021-12-01")]
    expected = [
        ("stale_price", "warning", "2020-08-12", "2020-08-25"),
        ("price_gap", "warning", "2021-03-01", "2021-03-08"),
        ("price_gap", "warning", "2021-12-01", "2021-12-08"),
    ]
    assert brief(found(tmp_path / "a", closes)) == expected
    delisted = "ticker,date,reason\nA,2021-12-01,merger\n"
    assert brief(found(tmp_path / "b", closes, delistings=delisted)) == expected[:2]


def test_the_known_bad_months_are_among_few_findings(real_store):
    market = Market.open(real_store)
    table = run_checks(market, ["missed_split", "corporate_action"])
    months = set(table["ticker"] + table["date"].dt.strftime(" %Y-%m"))
    assert {"AOS 2010-11", "EXPE 2011-12", "TMUS 2013-05", "LDOS 2013-09", "TEL 2014-05"} <= months
    assert len(table) < 40
    assert market.records.notes["filed figures for debt withheld as inconsistent"] > 0
