"""The example study, on real filings and prices."""

import pandas as pd


def test_most_members_with_data_are_scored(real_run):
    scores = real_run.table("scores")
    counts = scores[scores["date"] == pd.Timestamp("2024-03-28")].groupby("basis", observed=True).size()
    assert len(counts) == 2
    assert counts.min() >= 330


def test_the_survivors_only_sample_is_called_limited(real_run):
    assert real_run.summary["reliability"] == "limited"
    assert {"survivorship", "low coverage"} <= {limit["reason"] for limit in real_run.summary["limits"]}
