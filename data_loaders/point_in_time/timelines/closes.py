"""The table of prices in 16 to 20 bytes a close: all that seldom changes is kept only where it does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Floats, Ints, narrowed, read_only
from data_loaders.core.sorting import repeats
from data_loaders.point_in_time.records import ACTIONS, COLUMNS, action_rows
from data_loaders.point_in_time.timelines.asof import Timeline, rows_until
from data_loaders.point_in_time.timelines.joining import Splice, joined_table
from data_loaders.runtime.threads import in_parallel
from data_loaders.storage.view import only_rows

LABELS = ("currency", "ticker", "adjusted_for")
_TABLES = ("actions", "labels", "batches")


@dataclass(frozen=True)
class Closes:
    """Each of the three tables is in order of `company` and `day`."""

    timeline: Timeline
    close: Floats
    volume: np.ndarray
    """Whole numbers, if they all fit in 32 bits."""
    actions: pd.DataFrame
    """The days with a payment or a split, and their closes."""
    labels: pd.DataFrame
    """A company's first day, and each on which one of `LABELS` changes."""
    batches: pd.DataFrame
    """Likewise for the import that a close came in."""

    @classmethod
    def of(cls, prices: pd.DataFrame, companies: int) -> "Closes":
        """From a table like `Records.prices`."""

        def changes(*names: str) -> pd.DataFrame:
            return only_rows(prices[["company", "day", *names]], ~repeats(prices, ["company", *names]))

        actions = prices[["company", "day", "close", *ACTIONS]].take(action_rows(prices))
        return cls(
            Timeline.of(prices["company"].to_numpy(), prices["day"].to_numpy(), companies),
            read_only(prices["close"].to_numpy(np.float64)),
            read_only(narrowed(prices["volume"].to_numpy(np.float64), np.uint32)),
            actions.astype(dict.fromkeys(ACTIONS, float)).reset_index(drop=True),
            changes(*LABELS),
            changes("batch"),
        )

    @classmethod
    def joined(cls, parts: Sequence[tuple["Closes", Ints]], companies: int) -> "Closes":
        """A company's closes in a later part must be of later days."""
        splice = Splice([(p.timeline.offsets[:-1], p.timeline.stops, n) for p, n in parts], companies)
        columns = zip(*((part.timeline.known, part.close, part.volume) for part, _ in parts), strict=True)
        day, close, volume = map(read_only, in_parallel(splice, list(columns)))
        actions, labels, batches = (joined_table([(getattr(p, t), n) for p, n in parts]) for t in _TABLES)
        labels, batches = (
            table[~repeats(table, table.columns.drop("day"))].reset_index(drop=True)
            for table in (labels, batches)
        )
        return cls(Timeline.over(splice.offsets, day), close, volume, actions, labels, batches)

    def only(self, companies: Ints) -> "Closes":
        """A copy of some companies' closes, under the same numbers."""
        numbers = np.full(len(self.timeline.stops), -1)
        numbers[companies] = companies
        return Closes.joined([(self, numbers)], len(numbers))

    def until(self, day: int) -> "Closes":
        tables = {name: rows_until(getattr(self, name), "day", day) for name in _TABLES}
        return replace(self, timeline=self.timeline.until(day), **tables)

    def without(self, company: int) -> "Closes":
        tables = {name: getattr(self, name).query(f"company != {company}") for name in _TABLES}
        return replace(self, timeline=self.timeline.without(company), **tables)

    def rows(self, table: pd.DataFrame) -> Ints:
        """The close that each row of one of the tables is about."""
        return self.timeline.latest(table["company"].to_numpy(), table["day"].to_numpy())

    def each_close(self, table: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        """A value for each row of `labels` or `batches`, repeated for each close that it holds for."""
        if not values.any():  # takes no memory until it is written to
            return np.zeros(len(self.close), values.dtype)
        lengths = np.diff(self.rows(table), prepend=0, append=len(self.close))
        return np.repeat(np.append(values[:1], values), lengths)

    def table(self) -> pd.DataFrame:
        """The way back from `of`, for closes that `of`, `joined` or `only` gave."""
        counts, events = np.diff(self.timeline.offsets), self.rows(self.actions).astype(np.int32)
        columns = {
            "company": np.repeat(np.arange(len(counts), dtype=np.int32), counts),
            "day": self.timeline.known,
            "close": self.close,
            "volume": self.volume.astype(np.float64, copy=False),
            "batch": self.each_close(self.batches, self.batches["batch"].to_numpy()),
        }
        for name, usual in ACTIONS.items():
            values = self.actions[name].to_numpy()
            given = values != usual
            columns[name] = pd.arrays.SparseArray.from_indices(
                values[given], events[given], len(self.close), usual
            )
        for name in LABELS:
            text = self.labels[name].array
            codes = self.each_close(self.labels, text.codes)
            columns[name] = pd.Categorical.from_codes(codes, dtype=text.dtype, validate=False)
        return pd.DataFrame({name: columns[name] for name in COLUMNS["prices"]}, copy=False)
