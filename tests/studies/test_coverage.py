import pandas as pd

from studies import coverage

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
