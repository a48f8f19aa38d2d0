import numpy as np
import pytest

from data_loaders.errors import TreeRingError
from scoring.registry import get_model
from scoring.research.catalogue import RATIOS
from scoring.research.ratio import Research, ResearchSettings
from tests.scoring.builder import company, line, snapshot

WORKED = company(
    inventory=100, receivables=125, gross_profit=400, depreciation=40, goodwill=200, intangibles=100,
    total_assets={4: 1200}, equity={4: 600}, one_off_items={0: 30, 8: 60},
)  # fmt: skip
BY_HAND = {
    "current_ratio": 1.75, "quick_ratio": 1.5, "cash_ratio": 0.5, "gross_margin": 0.4, "ebitda_margin": 0.19,
    "ebit_margin": 0.15, "net_margin": 0.1, "roe": 0.125, "roa": 0.05, "roce": 150 / 1600,
    "debt_to_equity": 0.3, "debt_to_assets": 0.15, "net_debt_to_ebitda": 100 / 190, "interest_cover": 15,
    "asset_turnover": 0.625, "receivables_turnover": 8, "inventory_turnover": 6, "cash_flow_margin": 0.15,
    "fcf_margin": 0.1, "fcf_yield": 0.1, "accruals": -50 / 1600, "capex_intensity": 0.05,
    "capex_to_depreciation": 1.25, "goodwill_share": 0.1, "intangible_share": 0.15, "one_offs": 0.03,
    "lasting_one_offs": 0.03,
}  # fmt: skip


def value(name, *companies):
    """From a Snapshot that holds only what the ratio asks for."""
    settings = ResearchSettings()
    return RATIOS[name](Research(snapshot(*companies, inputs=RATIOS[name].inputs(settings)), settings)).values


def scored(name, *companies):
    model = get_model(name)
    return model(snapshot(*companies, inputs=model.inputs))


@pytest.mark.parametrize(("name", "expected"), BY_HAND.items())
def test_each_ratio_by_hand(name, expected):
    assert value(name, WORKED)[0] == pytest.approx(expected)


def test_trends_are_the_slope_over_the_mean():
    growing = company(operating_cash_flow=line(150, 10))
    assert value("cash_flow_trend", growing)[0] == pytest.approx(10 / 125)
    assert value("fcf_trend", growing)[0] == pytest.approx(10 / 75)


def test_both_dcfs_against_a_plain_loop():
    def present_value(flow, r):
        growth, worth = 0.0, 0.0
        for year in range(1, 11):
            flow *= 1 + growth
            worth += flow / (1 + r) ** year
            growth = 0.04 + 0.7 * (growth - 0.04)
        return worth + flow * 1.04 / (r - 0.04) / (1 + r) ** 10

    borrower = company(interest_expense=18, interest_income=3, minority_interest=20)
    wacc = (1000 * 0.09 + 300 * 0.06 * 0.8) / 1300
    unlevered = (present_value(100 + 15 * 0.8, wacc) + 200 - 300 - 20) / 100
    assert value("levered_dcf", borrower)[0] == pytest.approx(present_value(100, 0.09) / 100)
    assert value("unlevered_dcf", borrower)[0] == pytest.approx(unlevered)
    assert value("unlevered_dcf_to_price", borrower)[0] == pytest.approx(unlevered / 10)


@pytest.mark.parametrize(
    "change",
    [
        {"debt": 50_000},
        {"capex": 500},
        {"kind": "reit"},
        {"after_distribution": True},
    ],
)
def test_no_unlevered_dcf_where_it_would_mislead(change):
    assert np.isnan(value("unlevered_dcf", company(**change))[0])


def test_unreported_interest_is_assumed_and_shown():
    scores = scored(
        "ratio:unlevered_dcf_to_price", company(interest_expense=None), company(interest_expense=18)
    )
    assert scores.total[0] == pytest.approx(scores.total[1])  # 300 x (4% + 2%)
    assert scores.columns["assumed"].isna().tolist() == [False, True]


def test_a_signal_turns_lower_is_better_round_and_gives_reasons():
    others = company(equity=-5), company(debt=None), company(price=None), company(kind="fund")
    scores = scored("ratio:debt_to_equity", company(), *others)
    assert (scores.total[0], scores.columns["ratio"][0]) == (-0.3, 0.3)
    assert np.isnan(scores.total[1:]).all()
    assert list(scores.excluded[1:]) == ["denominator not positive", "no value", "no current price", "fund"]
    assert scored("ratio:current_ratio", company(kind="bank")).excluded[0] == "not applicable"


@pytest.mark.parametrize(
    ("name", "hint"), [("acruals", "'accruals'"), ("levered_dcf", "levered_dcf_to_price")]
)
def test_a_wrong_name_gets_the_right_one(name, hint):
    with pytest.raises(TreeRingError, match=hint):
        get_model(f"ratio:{name}")


IMPROVING = {
    "net_income": {4: 80}, "debt": {4: 400}, "current_assets": {4: 600}, "revenue": {4: 900},
    "gross_profit": [400, None, None, None, 300], "share_issuance": 0,
}  # fmt: skip


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({}, []),
        ({"net_income": {0: -10, 4: -20}}, ["profitability_1"]),
        ({"operating_cash_flow": -1}, ["profitability_2", "profitability_4"]),
        ({"extraordinary_items": [30]}, ["profitability_3"]),
        ({"total_assets": {8: 1500}}, ["profitability_3", "efficiency_2"]),
        ({"debt": 0}, ["funding_1"]),
        ({"current_liabilities": {4: 300}}, ["funding_2"]),
        ({"share_issuance": 5}, ["funding_3"]),
        ({"share_issuance": None, "average_shares": {4: 90}}, ["funding_3"]),
        ({"gross_profit": 400}, ["efficiency_1"]),
    ],
)
def test_each_piotroski_check(change, failed):
    scores = scored("piotroski", company(**{**IMPROVING, **change}))
    assert [name for name, column in scores.columns.items() if str(column[0]) == "fail"] == failed
    assert scores.total[0] == 9 - len(failed)


def test_piotroski_counts_what_is_unknown():
    gap = {**IMPROVING, "gross_profit": None}
    scores = scored(
        "piotroski", company(**gap), company(**gap, operating_cash_flow=None), company(kind="bank")
    )
    assert (scores.total[0], scores.columns["unknown"][0], scores.columns["efficiency_1"][0]) == (
        8,
        1,
        "unknown",
    )
    assert list(scores.excluded[1:]) == ["too many unknown checks", "not applicable"]
