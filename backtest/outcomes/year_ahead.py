"""The year after each score: who lived through it, and the shape that every outcome takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import Horizon
from data_loaders.core.arrays import Bools, Floats
from data_loaders.core.days import to_days
from data_loaders.point_in_time.timelines.asof import count_by

ONE_YEAR = Horizon(12, "month")


@dataclass(frozen=True)
class Measured:
    """One outcome. Its arrays are dates x companies."""

    name: str
    values: Floats
    """NaN where it is not measured."""
    eligible: Bools
    """Whom it applies to, by what was known on the date."""
    forecast: str
    forecasts: tuple[Floats, ...]
    """The obvious forecast's figures, as known on the date."""
    doubtful: Bools
    """Companies that vanished, and whose outcome is unknown or rests on an assumption."""
    event: bool = False
    reason: str | None = None
    """Why it cannot be measured at all."""


class YearAhead:
    """Dates x companies, for the dates whose year has finished. A score between month ends is passed over."""

    def __init__(self, forward: ForwardReturns, scored: pd.DataFrame) -> None:
        """`scored` is the dates of `forward` x company_id: who has a score."""
        if ONE_YEAR not in forward.horizons:
            forward = ForwardReturns(forward.prices, forward.dates, [ONE_YEAR])
        self.forward, self.prices = forward, forward.prices
        months = to_days(forward.dates).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        last_of_month = np.append(np.diff(months) > 0, True)
        steps = np.diff(months[last_of_month])
        self.dates_a_year = max(12 / float(np.median(steps)), 1.0) if len(steps) else 1.0
        self.kept = np.flatnonzero(forward.finished(ONE_YEAR) & last_of_month)
        self.dates, self.companies = forward.dates[self.kept], scored.columns
        self.scored: Bools = np.ascontiguousarray(scored.to_numpy(bool)[self.kept])
        self.days, self.calendar = to_days(self.dates), to_days(self.prices.days)
        self.score_rows = np.maximum(count_by(self.calendar, self.days) - 1, 0)
        self.entry_rows = forward.entry_rows[self.kept]
        self.exit_rows = forward.exit_rows[ONE_YEAR][self.kept]
        self.first_close = self.prices.first_close

        # A company that was delisted and came back has a later listing, which takes over at its first close.
        column = self.companies.get_indexer(self.prices.company_id)
        self._listing = np.full(self.scored.shape, -1, np.int32)
        again = self.prices.company_id.duplicated()
        first = np.flatnonzero(~again & (column >= 0))
        self._listing[:, column[first]] = first
        for listing in np.flatnonzero(again & (column >= 0)):
            self._listing[self.score_rows >= self.first_close[listing], column[listing]] = listing
        if (self._listing < 0).any():
            raise ValueError("Some scored companies are not among the prices.")

        prices, records = self.prices, self.prices.delistings
        cause, assumed = np.full(len(column), "", object), np.ones(len(column), bool)
        cause[prices.delisted] = records["reason"].where(to_days(records["date"]) <= self.calendar[-1], "")
        assumed[prices.delisted] = records["assumed"]
        self.vanished: Bools = self.scored & self.by_company(prices.end_row <= self.exit_rows[:, None])
        self.failed: Bools = self.vanished & self.by_company(cause == "failure")
        self.unexplained: Bools = self.vanished & ~self.failed & ~self.by_company(cause == "merger")
        self.return_assumed: Bools = self.vanished & self.by_company(assumed)
        self.followed: Bools = self.scored & self.by_company(prices.covered(self.exit_rows))
        """Its prices reach the end of the year, or show that it had ended."""

    def by_company(self, by_listing: np.ndarray) -> np.ndarray:
        """From a value for each listing, or for each date and listing."""
        if by_listing.ndim == 1:
            return by_listing[self._listing]
        return np.take_along_axis(by_listing, self._listing, axis=1)

    def measured(
        self,
        name: str,
        values: Floats,
        forecast: str,
        *forecasts: Floats,
        event: bool = False,
        eligible: Bools | None = None,
        assumed: Bools | bool = False,
        reason: str | None = None,
        if_none: str,
    ) -> Measured:
        """An outcome of the scored companies. `if_none` is the reason should none of them have a value."""
        eligible = self.scored if eligible is None else self.scored & eligible
        values = np.ascontiguousarray(np.where(eligible, values, np.nan), np.float64)
        missing = np.isnan(values)
        if not len(self.kept):
            reason = self.forward.unfinished(ONE_YEAR) or "no year after a score has finished"
        elif missing.all():
            reason = reason or if_none
        doubtful = eligible & self.vanished & (missing | assumed)
        return Measured(name, values, eligible, forecast, forecasts, doubtful, event, reason)
