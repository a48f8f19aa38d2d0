"""Tables that a Snapshot passes on row by row: pay, people, insiders' trades, vendors' values, overrides."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import to_dates
from data_loaders.point_in_time.timelines.asof import recent
from data_loaders.point_in_time.timelines.prices import Factors
from data_loaders.schema.tables import TABLES


class Registers:
    def __init__(self, registers: Mapping[str, pd.DataFrame], splits: Factors) -> None:
        self._registers, self._splits = registers, splits
        self._tables: dict[str, pd.DataFrame] = {}

    def on(self, name: str, months: int, companies: Ints, day: int) -> pd.DataFrame:
        """These companies' rows that became known in the months up to `day`, the oldest first."""
        if name not in self._tables:
            register = self._registers[name]
            self._tables[name] = register.sort_values("available", kind="stable", ignore_index=True)
        table = self._tables[name]
        position = np.full(len(self._splits.timeline.offsets), -1)
        position[companies] = np.arange(len(companies))
        window = recent(table["available"].to_numpy(), day, months)
        rows = window.start + np.flatnonzero(position[table["company"].to_numpy()[window]] >= 0)
        columns = {column: table[column].array.take(rows) for column in table}
        company = np.asarray(columns.pop("company"))
        if name == "insider_trades":
            since = self._splits.on(company, day) / self._splits.on(company, np.asarray(columns["date"]))
            columns |= {"shares": columns["shares"] * since, "price": columns["price"] / since}
        elif name == "holders":
            held = self._splits.on(company, np.asarray(columns["period_end"]))
            columns["shares"] = columns["shares"] * self._splits.on(company, day) / held
        for column in TABLES[name].columns:
            if column.name in columns and column.type == "date":
                columns[column.name] = to_dates(columns[column.name])
            elif column.name in columns and column.type == "text":
                # The categories would otherwise name people who arrive later.
                columns[column.name] = columns[column.name].remove_unused_categories()
        return pd.DataFrame({"row": position[company], **columns}, copy=False)
