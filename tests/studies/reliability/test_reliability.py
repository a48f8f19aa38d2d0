"""The checklist and the stress tests, on made-up markets whose faults are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.reliability import DAYS, FAULTS, MadeUp, missed_splits
from studies.reliability import cautions, dating, sample
from studies.reliability.checklist import ChecklistItem, reliability_of

DATES = pd.to_datetime(["2010-01-29", "2015-01-30", "2020-01-31"])
UNPROVEN = MadeUp.draw(0, edge=0.04)
"""Luck cancels its edge, so the measured spread is near zero."""


@pytest.fixture(scope="module")
def faultless():
    return UNPROVEN.judged()


def statuses(judged):
    return {item["item"]: item["status"] for item in judged.summary["checklist"]}


def test_a_clean_market_with_a_real_edge_is_sound():
    judged = MadeUp.draw(0, edge=0.15).judged()
    assert (judged.summary["verdict"], judged.summary["reliability"]) == ("supported", "sound")
    assert set(statuses(judged).values()) == {"passed"}
    assert judged.tables["stress"]["survives"].all()


@pytest.mark.slow
def test_the_score_is_inconclusive_before_any_fault(faultless):
    assert faultless.summary["verdict"] == "inconclusive"


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("fault", "item", "status"),
    [
        ("missed 5-for-4 splits", "fragile verdict", "failed"),
        ("no dividends at all", "missing dividends", "cannot tell"),
        ("no dividends for the low scorers", "fragile verdict", "failed"),
        ("dividends that stop", "missing dividends", "cannot tell"),
        ("failures with no record", "unknown endings", "failed"),
        ("failures with no return", "unknown endings", "failed"),
        ("survivors only", "survivorship", "failed"),
        ("an edge only in screened stocks", "fragile verdict", "failed"),
    ],
)
def test_a_fault_is_named(fault, item, status):
    judged = FAULTS[fault](UNPROVEN, np.random.default_rng(1)).judged()
    assert statuses(judged)[item] == status
    assert (judged.summary["verdict"], judged.summary["reliability"]) == ("supported", "limited")


@pytest.mark.slow
def test_the_companies_and_days_behind_a_spread_are_named(faultless):
    faulty = missed_splits(10, 4)(UNPROVEN, np.random.default_rng(1))
    rows, companies = np.nonzero(faulty.returns != UNPROVEN.returns)
    tables = faulty.judged().tables
    named = tables["stress_details"].query("stress == 'suspect_jumps'").head(4)
    assert set(zip(named["ticker"], named["date"], strict=True)) == {
        (f"C{company:03}", DAYS[row]) for row, company in zip(rows, companies, strict=True)
    }
    spreads = tables["stress"].set_index("stress")["spread"]
    clean = faultless.tables["stress"].set_index("stress")["spread"]
    assert spreads["none"] > clean["none"] + 0.1
    assert spreads["suspect_jumps"] == pytest.approx(clean["suspect_jumps"], abs=0.002)


@pytest.mark.slow
def test_the_worst_endings_are_a_total_loss_for_the_top():
    failed = pd.DataFrame({"company": UNPROVEN.survivors(1, 4), "row": 1500, "reason": "failure"})

    def spreads(ending):
        endings = pd.concat([UNPROVEN.endings, failed.assign(**{"return": ending})], ignore_index=True)
        return replace(UNPROVEN, endings=endings).judged().tables["stress"].set_index("stress")["spread"]

    assert spreads(np.nan)["worst_endings"] == pytest.approx(spreads(-1.0)["none"], abs=1e-6)


def test_cannot_tell_is_not_sound():
    found = reliability_of(
        [ChecklistItem("a", "passed", 0, "", "Yes."), ChecklistItem("b", "cannot tell", None, "", "Unseen.")]
    )
    assert (found["reliability"], found["limits"]) == ("limited", [{"reason": "b", "detail": "Unseen."}])


def replayed(leavers_have_data):
    """Eight companies that stay throughout, and two that leave before the last date."""
    rows = [(date, f"stays{n}", True) for n in range(8) for date in DATES]
    rows += [(date, f"leaves{n}", leavers_have_data) for n in range(2) for date in DATES[:2]]
    table = pd.DataFrame(rows, columns=["date", "company_id", "has_price"])
    return table.assign(has_filings=True, total=table["has_price"].map({True: 10.0}))


def survivorship(rows, delisted):
    delistings = pd.DataFrame({"company_id": pd.Series(delisted, dtype="str"), "date": DATES[1]})
    return sample.survivorship(rows, sample.exits_of(rows, delistings, DATES[-1]))


def test_survivorship():
    assert survivorship(replayed(True), ["leaves0", "leaves1"]).status == "passed"
    assert "Of 10 companies scored, none ever" in survivorship(replayed(True), []).detail
    assert "0% of the time, against 100%" in survivorship(replayed(False), ["stays0"]).detail
    stayers = replayed(True).query("company_id.str.startswith('stays')")
    assert "No company ever leaves" in survivorship(stayers, ["stays0"]).detail


def test_a_delisted_company_has_left_though_its_membership_has_no_end():
    rows = replayed(True)
    after = rows.query("company_id.str.startswith('leaves')").drop_duplicates("company_id")
    rows = pd.concat([rows, after.assign(date=DATES[2], has_price=False, total=np.nan)], ignore_index=True)
    delistings = pd.DataFrame({"company_id": ["leaves0", "leaves1"], "date": DATES[1] + pd.Timedelta(days=9)})
    exits = sample.exits_of(rows, delistings, DATES[-1])
    assert exits["scored"].all()
    assert sample.survivorship(rows, exits).status == "passed"


def test_coverage():
    coverage = pd.DataFrame({"date": DATES, "members": 100, "scored": [40, 80, 90]})
    item = sample.low_coverage(coverage)
    assert (item.status, item.figure) == ("failed", pytest.approx(0.7))
    assert "40 of 100 on 29 Jan 2010" in item.detail
    assert sample.low_coverage(coverage[1:]).status == "passed"


def test_the_smaller_side_decides():
    many = np.full(20, 200)
    assert sample.few_companies(many, np.full(20, 10)).status == "passed"
    assert sample.few_companies(many, np.full(20, 9)).status == "failed"
    assert sample.few_companies(np.r_[many[:17], 1, 1, 1], many).status == "failed"


def test_history_and_dates():
    assert (sample.short_history(120).status, sample.short_history(119).status) == ("passed", "failed")
    assert dating.assumed_dates([]).status == "passed"
    assert "facts.csv: 90 days" in dating.assumed_dates(["facts.csv: 90 days"]).limit.detail


def test_assumed_rates_are_counted_among_scores():
    rows = pd.DataFrame({"total": [1, 2, None], "us_rates_assumed": [True, False, True]})
    assert "1 score (50.0%)" in cautions.us_rates(rows).detail
    assert cautions.us_rates(rows[1:]) is None


def test_assumed_dates_and_overrides_are_disclosed():
    pay = pd.DataFrame({"dated_by": pd.Categorical(["a lag of 120 days", None, None])})
    assert "1 of 3 rows of ceo_pay, by a lag of 120 days" in cautions.dates_by_rule({"ceo_pay": pay}).detail
    assert cautions.dates_by_rule({"ceo_pay": pay[1:], "people": pay[[]]}) is None
    scores = pd.DataFrame({"total": [1, 2, None], "overridden": ["growth", None, "growth"]})
    assert "In 1 score (50.0%)" in cautions.overrides(scores).detail
    assert cautions.overrides(scores[1:]) is None
