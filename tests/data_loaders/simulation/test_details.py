"""The lesser fields agree with the main accounts."""

import numpy as np
import pytest

from data_loaders.simulation.filings import YEARLY_NOTES
from tests.data_loaders.simulation.test_simulation import market


@pytest.fixture(scope="module")
def facts():
    return market().facts.sort_values("available")


@pytest.fixture(scope="module")
def years(facts):
    """The last version of each annual report."""
    yearly = (facts["period_end"] - facts["period_start"]).dt.days > 350
    rows = facts[yearly | facts["period_start"].isna()].astype({"field": str})
    return rows.groupby(["id", "period_end", "field"])["value"].last().unstack().dropna(subset="revenue")


@pytest.mark.parametrize(
    ("parts", "whole"),
    [
        (["cash", "receivables", "inventory"], "current_assets"),
        (["current_assets", "ppe", "goodwill", "intangibles", "unconsolidated_investments"], "total_assets"),
        (["debt", "operating_leases"], "total_liabilities"),
        (["short_term_debt"], "debt"),
        (["options"], "shares"),
    ],
)
def test_parts_fit_in_their_totals(years, parts, whole):
    rows = years.dropna(subset=[*parts, whole])
    assert len(rows) > 100
    assert (rows[parts].sum(axis=1) <= rows[whole] + len(parts)).all()


def test_equity_moves_by_profit_dividends_issues_and_buybacks(years):
    flows = years["net_income"] - years["dividends_paid"] + years["share_issuance"] - years["buybacks"]
    gap = (years["equity"].groupby("id").diff() - flows).dropna()
    assert np.mean(gap.abs() < 5) > 0.98  # a few overstatements are never corrected


def test_notes_are_yearly(facts, years):
    notes = facts[facts["field"].isin(YEARLY_NOTES)].set_index(["id", "period_end"])
    assert set(notes["field"]) == set(YEARLY_NOTES)
    assert notes.index.isin(years.index).all()
