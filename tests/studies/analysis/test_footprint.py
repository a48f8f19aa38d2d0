"""A study that cannot fit is refused before anything is scored, and what it suggests does fit."""

import pytest

from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.runtime import room
from scoring.registry import get_model
from studies.analysis import date_range, footprint
from studies.config.study import Study


class Started(Exception):
    pass


def test_a_study_says_early_what_would_fit(small_store, monkeypatch):
    market, model = Market.open(small_store), get_model("ring")
    monkeypatch.setattr(footprint, "FEWEST_COMPANIES", 0)
    monkeypatch.setattr(footprint, "FIXED_BYTES", 0)
    monkeypatch.setattr(room, "NEVER_REFUSED", 0)
    # 60 companies: about 1.9 MB of daily prices, and 27 kB more for each date.
    monkeypatch.setenv(room.SETTING, "0.005")

    def start(rebalance):
        def score(dates):
            raise Started

        date_range.replay_study(Study.of({"rebalance": rebalance}), market, model, score)

    with pytest.raises(TreeRingError, match='It would fit with `rebalance = "monthly"`'):
        start("weekly")
    with pytest.raises(Started):
        start("monthly")
