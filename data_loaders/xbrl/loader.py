"""Stored SEC facts as our fields. The mapping's result is cached, and can always be rebuilt."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from data_loaders.core.progress import Progress, silent
from data_loaders.runtime.processes import in_processes, usable_forks
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.tables import LAYOUTS, SEC_FACTS, as_text, is_among, stacked
from data_loaders.storage.cache import Cache
from data_loaders.storage.filers import FilerGroup, filer_groups
from data_loaders.storage.view import PRECEDENCE, StoreView

Edit = Callable[[str, pd.DataFrame], pd.DataFrame]
"""Given a stored table's name and rows, returns the rows to use instead."""

CACHE = "facts"

_SAME_FACT = list(LAYOUTS[SEC_FACTS].key)


def load_filings(view: StoreView, edit: Edit | None = None) -> pd.DataFrame | None:
    """The mapped facts, contradicted or not, each with its `batch` and its filer's `name`; else None."""
    mapped = in_parallel(partial(mapped_group, view, edit), filer_groups(view))
    frames = [frame for frame in mapped if frame is not None]
    return stacked(frames) if frames else None


def map_ahead(view: StoreView, progress: Progress = silent) -> None:
    """Fill the cache a group at a time, so that the first study need not wait and memory stays small."""
    groups = [group for group in filer_groups(view) if not Cache(view.path, CACHE).has(_key(view, group))]

    def fill(share: list[FilerGroup], progress: Progress = silent) -> None:
        for done, group in enumerate(share):
            progress("Mapping filings", done * len(groups) // len(share), len(groups))
            mapped_group(view, None, group)

    processes = max(min(usable_forks(), len(groups)), 1)
    own, *others = (groups[first::processes] for first in range(processes))
    in_processes(partial(fill, own, progress), [partial(fill, share) for share in others])


def _key(view: StoreView, group: FilerGroup) -> object:
    from data_loaders.xbrl.mapping import MAPPING_VERSION

    return MAPPING_VERSION, group.ciks, view.key_of(group.files)


def mapped_group(view: StoreView, edit: Edit | None, group: FilerGroup) -> pd.DataFrame | None:
    from data_loaders.xbrl.mapping import map_facts

    cache = Cache(view.path, CACHE, read_only=view.read_only)
    if edit is None and (facts := cache.get(_key(view, group))) is not None:
        evidence = facts["evidence"].cat  # Parquet forgets the type of a column that has no labels
        return facts.assign(evidence=evidence.set_categories(evidence.categories.astype("str")))
    if (raw := _raw(view, edit, group)) is None:
        return None
    facts = map_facts(raw, with_contradicted=True)
    for name in facts.select_dtypes(exclude=["number", "bool"]):
        facts[name] = as_text(facts[name]).remove_unused_categories()
    facts["batch"] = _batches(raw, facts)
    last = np.flatnonzero(np.diff(raw["cik"].to_numpy(), append=-1))
    filers = raw[["cik", "entity_name"]].take(last).drop_duplicates("cik", keep="last").set_index("cik")
    facts["name"] = as_text(filers["entity_name"]).take(filers.index.get_indexer(facts["cik"]))
    if edit is None:
        cache.put(_key(view, group), facts)
    return facts


def _raw(view: StoreView, edit: Edit | None, group: FilerGroup) -> pd.DataFrame | None:
    from data_loaders.xbrl.mapping import CONCEPTS

    parts = []
    for file in group.files:
        part = view.marked(file, None, ("batch", PRECEDENCE))
        cik = part["cik"].to_numpy()
        runs = np.flatnonzero(np.diff(cik, prepend=-1))
        wanted = np.isin(cik[runs], group.ciks).repeat(np.diff(runs, append=len(cik)))
        part = part.take(np.flatnonzero(wanted & is_among(part["concept"], CONCEPTS)))
        parts.append(part if edit is None else edit(SEC_FACTS, part))
    if not any(len(part) for part in parts):
        return None
    is_as_imported = len(parts) == 1 and group.files[0].batch
    return parts[0].reset_index(drop=True) if is_as_imported else _without_repeats(stacked(parts))


def _batches(raw: pd.DataFrame, facts: pd.DataFrame) -> np.ndarray:
    """The import that first brought each fact's filing."""
    if raw["batch"].min() == raw["batch"].max():
        return np.full(len(facts), raw["batch"].iloc[0], np.int32)
    first = raw.groupby(["cik", "filed"])["batch"].min()
    batches = first.reindex(pd.MultiIndex.from_frame(facts[["cik", "available"]]))
    return np.asarray(batches.fillna(raw["batch"].max()), np.int32)


def _without_repeats(raw: pd.DataFrame) -> pd.DataFrame:
    """Each fact once: the latest import's value, credited to the first import that gave it."""
    latest = raw.groupby(_SAME_FACT, dropna=False)[PRECEDENCE].transform("max")
    first = raw.groupby([*_SAME_FACT, "value"], dropna=False)["batch"].transform("min")
    kept = raw.assign(batch=first)[raw[PRECEDENCE] == latest].drop_duplicates([*_SAME_FACT, "value"])
    return kept.sort_values("cik", kind="stable", ignore_index=True)
