"""Analysts' estimates and users' signals as known on a date."""

import numpy as np
import pandas as pd
from numba import njit

from data_loaders.core.arrays import Floats, Ints, narrowed, pick, read_only
from data_loaders.core.days import DAWN, YEAR, to_dates, unexpired
from data_loaders.core.sorting import reordered, sort_order
from data_loaders.point_in_time.timelines.asof import Timeline, recent
from data_loaders.point_in_time.timelines.prices import Factors
from data_loaders.schema.fields import PER_SHARE_ESTIMATES
from data_loaders.snapshot import ESTIMATE_YEARS, Estimates

ESTIMATE_ORDER = ("available", "end")
ESTIMATE_MONTHS = 6
SIGNAL_MONTHS = 18
REPORTED_DAYS = 15
"""Vendors date a fiscal year by its month's end, so one this near to a reported period is that period."""


def in_order_known(estimates: pd.DataFrame) -> pd.DataFrame:
    """As `EstimateHistory` takes them, so that a date reads one stretch and a new day's rows come last."""
    narrow = {"end": np.int16, "available": np.int16, "analysts": np.uint8}
    table = estimates[["company", "field", "value"]].assign(
        **{name: narrowed(estimates[name].to_numpy(), kind) for name, kind in narrow.items()}
    )
    return reordered(table, sort_order(table, ESTIMATE_ORDER))


class EstimateHistory:
    def __init__(self, estimates: pd.DataFrame, splits: Factors) -> None:
        self._splits, self._field = splits, estimates["field"].array
        self._columns = {name: estimates[name].to_numpy() for name in estimates if name != "field"}

    def on(self, companies: Ints, day: int, reported: Ints, fields: tuple[str, ...]) -> dict[str, Estimates]:
        """Estimates for the years after each company's `reported` day."""
        if not (wanted := [name for name in fields if name in self._field.categories]):
            return {}
        current = recent(self._columns["available"], day, ESTIMATE_MONTHS)
        rows = {name: values[current] for name, values in self._columns.items()}
        position = np.full(len(self._splits.timeline.offsets), -1)
        position[companies] = np.arange(len(companies))
        place = pd.Index(wanted).get_indexer(self._field.categories)[self._field.codes[current]]
        entries = np.full((len(wanted), len(companies), ESTIMATE_YEARS), -1)
        _by_year(
            entries,
            place,
            position[rows["company"]],
            read_only(rows["end"], np.int32),
            reported.astype(np.int64),
        )
        found = {}
        for name, entry in zip(wanted, entries, strict=True):
            if len(given := np.flatnonzero(entry >= 0)):
                row = entry.ravel()[given]
                value, analysts = np.full(entry.shape, np.nan), np.full(entry.shape, np.nan)
                end = np.full(entry.shape, np.datetime64("NaT"), "datetime64[D]")
                amounts = rows["value"][row]
                if name in PER_SHARE_ESTIMATES:
                    amounts *= self._splits.on(rows["company"][row], rows["available"][row])
                    amounts /= self._splits.on(companies, day)[given // ESTIMATE_YEARS]
                value.ravel()[given], analysts.ravel()[given] = amounts, rows["analysts"][row]
                end.ravel()[given] = to_dates(rows["end"][row])
                found[name] = Estimates(value, analysts, end)
        return found


@njit(cache=True, nogil=True)
def _by_year(entries: Ints, field: Ints, position: Ints, end: Ints, reported: Ints) -> None:
    """Fill field x company x fiscal year with the last of the entries that falls in each."""
    for i, row in enumerate(position):
        if row >= 0 and field[i] >= 0:
            ahead = end[i] - reported[row] - REPORTED_DAYS
            if 0 < ahead < ESTIMATE_YEARS * YEAR:
                entries[field[i], row, int(ahead / YEAR)] = i


class SignalHistory:
    def __init__(self, signals: pd.DataFrame, companies: int) -> None:
        self._signals: dict[str, tuple[Timeline, Floats]] = {}
        for name, rows in signals.groupby("name", observed=True):
            rows = rows.sort_values(["company", "available"])
            timeline = Timeline.of(rows["company"].to_numpy(), rows["available"].to_numpy(), companies)
            self._signals[str(name)] = (timeline, rows["value"].to_numpy(np.float64))

    def on(self, name: str, companies: Ints, day: int) -> Floats:
        if name not in self._signals:
            return np.full(len(companies), np.nan)
        timeline, values = self._signals[name]
        entry = timeline.latest(companies, day)
        return np.where(
            unexpired(pick(timeline.known, entry, DAWN), day, SIGNAL_MONTHS), pick(values, entry), np.nan
        )
