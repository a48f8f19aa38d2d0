import pandas as pd

from studies import reliability

DATES = pd.to_datetime(["2010-01-29", "2015-01-30", "2020-01-31"])


def replayed(leavers_have_data):
    """Eight companies that stay throughout, and two that leave before the last date."""
    rows = [(date, f"stays{n}", True) for n in range(8) for date in DATES]
    rows += [(date, f"leaves{n}", leavers_have_data) for n in range(2) for date in DATES[:2]]
    table = pd.DataFrame(rows, columns=["date", "company_id", "has_price"])
    return table.assign(has_filings=True, total=table["has_price"].map({True: 10.0}))


def test_a_universe_that_keeps_its_dead_has_no_survivorship():
    assert reliability.survivorship(replayed(True), ["leaves0", "leaves1"]) is None


def test_a_universe_in_which_nothing_dies_is_flagged():
    assert "Of 10 companies scored, none ever" in reliability.survivorship(replayed(True), []).detail


def test_former_members_without_data_are_flagged_even_if_some_company_dies():
    detail = reliability.survivorship(replayed(False), ["stays0"]).detail
    assert "0% of the time, against 100%" in detail
    assert "stopped trading" not in detail


def test_coverage_and_size():
    coverage = pd.DataFrame({"date": DATES, "members": 100, "scored": [40, 80, 90]})
    assert "70% of members" in reliability.low_coverage(coverage).detail
    assert "40 of 100 on 29 Jan 2010" in reliability.low_coverage(coverage).detail
    assert reliability.low_coverage(coverage[1:]) is None
    assert reliability.few_companies(coverage, 5) is None
    assert "80 scored companies" in reliability.few_companies(coverage, 10).detail


def test_history_and_dates():
    assert reliability.short_history(120) is None
    assert "119 months" in reliability.short_history(119).detail
    assert reliability.assumed_dates([]) is None
    assert "facts.csv: 90 days" in reliability.assumed_dates(["facts.csv: 90 days"]).detail


def test_a_list_that_nobody_leaves_is_flagged():
    stayers = replayed(True).query("company_id.str.startswith('stays')")
    assert "No company ever leaves" in reliability.survivorship(stayers, ["stays0"]).detail


def test_assumed_rates_are_counted_among_scores():
    rows = pd.DataFrame({"total": [1, 2, None], "us_rates_assumed": [True, False, True]})
    assert "1 score (50.0%)" in reliability.us_rates(rows).detail
    assert reliability.us_rates(rows[1:]) is None


def test_assumed_dates_and_overrides_are_disclosed():
    pay = pd.DataFrame({"dated_by": pd.Categorical(["a lag of 120 days", None, None])})
    assert (
        "1 of 3 rows of ceo_pay, by a lag of 120 days" in reliability.dates_by_rule({"ceo_pay": pay}).detail
    )
    assert reliability.dates_by_rule({"ceo_pay": pay[1:], "people": pay[[]]}) is None
    scores = pd.DataFrame({"total": [1, 2, None], "overridden": ["growth", None, "growth"]})
    assert "In 1 score (50.0%)" in reliability.overrides(scores).detail
    assert reliability.overrides(scores[1:]) is None
