"""The memory that a study will take, beside its libraries and the mapped index."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from backtest.returns.rebalance_calendar import PERIOD_MONTHS
from data_loaders.core.arrays import Ints
from data_loaders.core.days import to_days
from data_loaders.point_in_time.market import Market
from data_loaders.runtime.room import require_room
from studies.config.study import Study

BYTES_A_CLOSE, BYTES_A_ROW, BYTES_A_CELL = 15, 136, 290
"""For each company and trading day, each row of the replay, and each company and rebalance date."""
BYTES_A_STORED_ROW = 110
"""For `cost_of_cheating`, which holds falsified copies of the whole store."""
FIXED_BYTES = 300_000_000
"""For vectorbt, the documents and a second process."""
SAMPLED_DATES, FEWEST_COMPANIES = 5, 200
DATES_A_YEAR = {"weekly": 52} | {name: 12 // months for name, months in PERIOD_MONTHS.items()}


@dataclass(frozen=True)
class Footprint:
    companies: int
    days: int
    dates: float
    members: float
    """On an average date."""
    bases: int
    copied_rows: int

    @classmethod
    def of(cls, study: Study, market: Market, dates: pd.DatetimeIndex, companies: Ints) -> "Footprint":
        """`companies` are those that could have a score."""
        days, prices = to_days(dates), market.listing.prices
        sampled = days[:: max(len(days) // SAMPLED_DATES, 1)]
        members = float(np.mean([len(market.members(study.universe, day)) for day in sampled.tolist()]))
        listed = (prices.first_day[companies] <= days[-1]) & ~prices.delisted(companies, days[0])
        copied = len(prices.close) + int(market.facts.offsets[-1]) if study.cost_of_cheating else 0
        return cls(int(listed.sum()), len(market.trading_days), len(days), members, len(study.bases), copied)

    @property
    def size(self) -> float:
        each = BYTES_A_CLOSE * self.days + BYTES_A_CELL * self.dates
        rows = self.dates * self.members * self.bases
        return (
            FIXED_BYTES + self.companies * each + BYTES_A_ROW * rows + BYTES_A_STORED_ROW * self.copied_rows
        )


def require_room_for(study: Study, market: Market, dates: pd.DatetimeIndex, companies: Ints) -> None:
    if len(dates) == 0 or len(companies) < FEWEST_COMPANIES:
        return
    footprint = Footprint.of(study, market, dates, companies)

    def advice(free: float) -> str:
        options = {"cost_of_cheating = false": replace(footprint, copied_rows=0)}
        options[f'bases = ["{study.primary_basis}"]'] = replace(footprint, bases=1)
        for name, count in DATES_A_YEAR.items():
            fewer = footprint.dates * count / DATES_A_YEAR[study.rebalance]
            options[f'rebalance = "{name}"'] = replace(footprint, dates=fewer)
        fitting = [key for key, other in options.items() if other.size <= free][:2]
        share = max(free - FIXED_BYTES, 0) / (footprint.size - FIXED_BYTES)
        fewest = int(footprint.companies * share) // 100 * 100
        ways = [*(f"`{key}`" for key in fitting), *([f"a `universe` of {fewest:,} companies"] * bool(fewest))]
        return f"It would fit with {', or with '.join(ways)}." if ways else "Close other programs."

    job = f"A study of {footprint.companies:,} companies on {len(dates):,} dates"
    require_room(job, footprint.size, advice)
