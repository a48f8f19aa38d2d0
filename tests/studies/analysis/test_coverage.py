import pandas as pd
import pytest

import studies
from studies.analysis import coverage
from tests.builders import build_store
from tests.documents import documents

SCORES = pd.DataFrame(
    {
        "date": pd.Timestamp("2020-01-31"),
        "basis": "ttm",
        "bucket": [2, 2, 3, 5],
        "total": [4.0, 6.0, 10.0, 20.0],
        "unknown": [5, 2, 1, 0],
        "health": [1.0, 2.0, 0.0, 6.0],
        "kind": ["reit", "company", "reit", "company"],
        "sector": ["Money", "Shops", "Money", None],
    }
)


def test_composition_by_hand():
    bottom = coverage.composition(SCORES).iloc[0]
    assert bottom[["bucket", "count", "mean_score", "mean_unknown", "financial_share"]].tolist() == [
        2,
        2,
        5,
        3.5,
        0.5,
    ]


def test_the_bottom_bucket_is_the_lowest_that_holds_anything():
    reits = coverage.kinds(SCORES).set_index("kind").loc["reit"]
    assert reits[["mean_score", "mean_health", "in_bottom", "in_top"]].tolist() == [7, 0.5, 0.5, 0]


def test_an_unclassified_company_is_not_taken_for_a_non_financial_one():
    table = coverage.composition(SCORES)
    assert table["unclassified_share"].tolist() == [0, 0, 1]
    assert table["financial_share"].isna().tolist() == [False, False, True]
    counts = coverage.kinds(SCORES).set_index("kind")["count"]
    assert counts.to_dict() == {"company": 1, "reit": 2, "unclassified": 1}


@pytest.mark.slow
@documents()
def test_a_delisting_ends_a_membership_that_was_left_open(tmp_path):
    days = pd.bdate_range("2020-01-01", "2021-12-31")
    last = {"A": "2022", "B": "2022", "C": "2022", "GONE": "2020-06-10", "STOPS": "2020-06-10"}
    prices = [
        {"ticker": ticker, "date": day, "close": 10 + (count * (place + 2)) % 7 / 10}
        for place, ticker in enumerate(last)
        for count, day in enumerate(days[days <= last[ticker]])
    ]
    signals = (
        pd.DataFrame(prices).query("date.dt.day < 8").rename(columns={"close": "value", "date": "available"})
    )
    store = build_store(
        tmp_path,
        prices=prices,
        signals=signals.assign(name="s"),
        members={"universe": "u", "ticker": [*last, "REJOINS"], "start": "2020-01-01"},
        delistings={"ticker": ["GONE", "REJOINS"], "date": ["2020-06-10", "2015-01-05"], "reason": "merger"},
    )
    run = studies.run({"model": "signal:s", "universe": "u", "buckets": 2}, out=tmp_path / "run", store=store)
    members = run.table("coverage").set_index("date")["members"]
    assert (members["2020-05-29"], members["2021-11-30"]) == (6, 5)
    assert "open memberships" in [caution["reason"] for caution in run.summary["cautions"]]
