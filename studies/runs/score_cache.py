"""Replay a model, reusing any date that an earlier run scored from the same code, settings and knowledge."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.replay import Columns, joined_column, replay
from data_loaders.core.days import to_days
from data_loaders.core.progress import Progress, silent
from data_loaders.core.sorting import reordered
from data_loaders.point_in_time.as_of_hash import knowledge_digests
from data_loaders.point_in_time.market import Market
from data_loaders.runtime.code_digest import code_digest
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.fields import Basis
from data_loaders.storage.cache import Cache
from scoring.core.model import Model
from scoring.core.settings import resolved_settings
from scoring.registry import MODELS

PACKAGES = ("data_loaders", "scoring", "backtest")
_CODE = code_digest(*PACKAGES), version("scipy")
"""Taken as the code loads, since the files may be upgraded under a running program."""


def replay_with_reuse(
    store: Path,
    market: Market,
    model: Model,
    dates: pd.DatetimeIndex,
    bases: Sequence[Basis],
    universe: str,
    progress: Progress = silent,
) -> pd.DataFrame:
    """The same table as `replay` gives."""
    if model.name not in MODELS:  # we cannot tell when someone else's code has changed
        return replay(market, model, dates, bases, universe, progress)
    saved, days = Cache(store, "scores"), to_days(dates)
    key = _CODE, model.name, resolved_settings(model), universe, list(bases)
    digests = pd.Series(knowledge_digests(market, days), dates).astype(str)
    # An entry for each year, so that one more date does not rewrite them all.
    years = {int(year): own.set_axis(own.index.strftime("%F")) for year, own in digests.groupby(dates.year)}

    def still_valid(year: int) -> Columns | None:
        if (earlier := saved.get((key, year))) is None:
            return None
        known = earlier.attrs.pop("digests")
        valid = [day for day, digest in years[year].items() if known.get(day) == digest]
        rows = earlier if len(valid) == len(known) else earlier[earlier["date"].isin(pd.to_datetime(valid))]
        reused.update(valid)
        return _columns(rows) if valid else None

    reused: set[str] = set()
    parts = [part for part in in_parallel(still_valid, list(years)) if part is not None]
    if len(new := dates[~dates.strftime("%F").isin(reused)]):
        parts.append(_columns(replay(market, model, new, bases, universe, progress)))
    table = _joined(parts, market)

    def keep(year: int) -> None:
        rows = table[slice(*table["date"].searchsorted(pd.to_datetime([f"{year}", f"{year + 1}"])))]
        rows.attrs["digests"] = years[year].to_dict()
        saved.put((key, year), rows)

    list(in_parallel(keep, new.year.unique().tolist()))
    return table


def _columns(table: pd.DataFrame) -> Columns:
    return {name: c.to_numpy() if isinstance(c.dtype, np.dtype) else c.array for name, c in table.items()}


def _joined(parts: list[Columns], market: Market) -> pd.DataFrame:
    """In order of date, with the labels of today's store, which may have more than the earlier one had."""
    types, columns = market.listing.labels.types, {}
    for name in list(parts[0]):  # each is freed as it is joined
        arrays = [part.pop(name) for part in parts]
        column = arrays[0] if len(arrays) == 1 else joined_column(arrays)
        if name in types and not column.categories.equals(types[name].categories):
            column = column.set_categories(types[name].categories)
        columns[name] = column
    table = pd.DataFrame(columns, copy=False)
    if table["date"].is_monotonic_increasing:
        return table
    return reordered(table, np.argsort(table["date"].to_numpy(), kind="stable"))
