"""Replay a model, reusing any date that an earlier run scored from the same code, settings and knowledge."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.replay import replay
from data_loaders.core.days import to_days
from data_loaders.core.progress import Progress, silent
from data_loaders.point_in_time.as_of_hash import knowledge_digests
from data_loaders.point_in_time.market import Market
from data_loaders.runtime.code_digest import code_digest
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
    saved = Cache(store, "scores")
    key = _CODE, model.name, resolved_settings(model), universe, list(bases)
    days = to_days(dates)
    digests = dict(zip(map(str, days), map(str, knowledge_digests(market, days)), strict=True))

    earlier = saved.get(key)
    known = {} if earlier is None else earlier.attrs.pop("digests")
    reused = np.array([known.get(day) == digest for day, digest in digests.items()])
    parts = [] if earlier is None or not reused.any() else [earlier[earlier["date"].isin(dates[reused])]]
    if not reused.all():
        parts.append(replay(market, model, dates[~reused], bases, universe, progress))
    table = _joined(parts, market)
    if not reused.all():
        copy = table.copy(deep=False)
        copy.attrs["digests"] = digests
        saved.put(key, copy)
    return table


def _joined(parts: list[pd.DataFrame], market: Market) -> pd.DataFrame:
    """In order of date, with the labels of today's store, which may have more than the earlier one had."""
    types = {name: kind for name, kind in market.listing.labels.types.items() if name in parts[0]}
    parts = [part.astype(types) for part in parts]
    table = parts[0] if len(parts) == 1 else pd.concat(parts)
    if not table["date"].is_monotonic_increasing:
        table = table.sort_values("date", kind="stable")
    return table.reset_index(drop=True)
