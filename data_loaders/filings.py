"""Stored SEC facts as our fields. The mapping's result is cached, and can always be rebuilt."""

import contextlib
import hashlib
import json
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from data_loaders.errors import TreeRingError
from data_loaders.progress import Progress, silent
from data_loaders.store import StoreView, read_parquet
from data_loaders.tables import SEC_FACTS, as_text, stacked

Edit = Callable[[str, pd.DataFrame], pd.DataFrame]
"""Given a stored table's name and rows, returns the rows to use instead."""

WITHHELD = "withheld"
"""The entry of the mapped facts' `attrs` that counts, by field, the figures that a guard refused."""

CACHE_LAYOUT = 2
CACHED_VERSIONS = 3

_SAME_FACT = ["cik", "taxonomy", "concept", "unit", "form", "accession", "start", "end", "filed"]


def load_filings(
    view: StoreView, edit: Edit | None = None, progress: Progress = silent
) -> pd.DataFrame | None:
    """The mapped facts, each with its `batch` and its filer's `name`; None if there are none."""
    if not view.entries(SEC_FACTS):
        return None
    from data_loaders.xbrl.mapping import MAPPING_VERSION

    if edit is not None:
        return _map_all(view, edit, progress)
    key = hashlib.sha256(repr((CACHE_LAYOUT, MAPPING_VERSION, view.entries(SEC_FACTS))).encode())
    cached = view.path / "cache" / f"facts-{key.hexdigest()[:32]}.parquet"
    with contextlib.suppress(TreeRingError, OSError):  # absent or damaged
        saved = read_parquet(cached)
        saved.attrs[WITHHELD] = json.loads(pq.read_schema(cached).metadata[WITHHELD.encode()])
        return saved
    facts = _map_all(view, None, progress)
    if facts is not None:
        _save(facts, cached)
    return facts


def _save(facts: pd.DataFrame, path: Path) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    with contextlib.suppress(OSError):  # a read-only store is only slower
        try:
            path.parent.mkdir(exist_ok=True)
            table = pa.Table.from_pandas(facts, preserve_index=False)
            metadata = {**table.schema.metadata, WITHHELD: json.dumps(facts.attrs[WITHHELD])}
            pq.write_table(table.replace_schema_metadata(metadata), draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        oldest_first = sorted(path.parent.glob("facts-*.parquet"), key=lambda file: file.stat().st_mtime)
        for old in oldest_first[:-CACHED_VERSIONS]:
            old.unlink()


def _map_all(view: StoreView, edit: Edit | None, progress: Progress) -> pd.DataFrame | None:
    from data_loaders.xbrl.mapping import map_facts

    frames = []
    withheld: Counter[str] = Counter()
    for raw in _whole_companies(view, edit, progress):
        facts = map_facts(raw.drop(columns="batch")).reset_index(drop=True)
        withheld.update(facts.attrs.pop(WITHHELD))
        for name in facts.select_dtypes(exclude="number"):
            facts[name] = as_text(facts[name]).remove_unused_categories()
        facts["batch"] = _batches(raw, facts)
        filers = raw[["cik", "entity_name"]].drop_duplicates("cik", keep="last").set_index("cik")
        facts["name"] = as_text(filers["entity_name"].reindex(facts["cik"]))
        frames.append(facts)
    if not frames:
        return None
    facts = stacked(frames)
    facts.attrs[WITHHELD] = dict(sorted(withheld.items()))
    return facts


def _batches(raw: pd.DataFrame, facts: pd.DataFrame) -> np.ndarray:
    """The import that first brought each fact's filing."""
    if raw["batch"].nunique() == 1:
        return np.full(len(facts), raw["batch"].iloc[0], np.int32)
    first = raw.groupby(["cik", "filed"])["batch"].min()
    batches = first.reindex(pd.MultiIndex.from_frame(facts[["cik", "available"]]))
    return np.asarray(batches.fillna(raw["batch"].max()), np.int32)


def _whole_companies(view: StoreView, edit: Edit | None, progress: Progress) -> Iterator[pd.DataFrame]:
    """The raw facts, a file's worth of companies at a time, with their rows from all later files."""
    from data_loaders.xbrl.mapping import CONCEPTS

    files = view.entries(SEC_FACTS)
    filers = [set(view.read(file, columns=["cik"])["cik"].unique().tolist()) for file in files]
    done: set[int] = set()
    for place, ciks in enumerate(filers):
        progress("Mapping filings", place, len(files))
        wanted = ciks - done
        done |= ciks
        parts = []
        for file, held in zip(files, filers, strict=True):
            if wanted & held:
                filters = [("concept", "in", sorted(CONCEPTS)), ("cik", "in", sorted(wanted))]
                part = view.read(file, filters=filters)
                part = part if edit is None else edit(SEC_FACTS, part)
                parts.append(part.assign(batch=np.int32(file.batch)))
        if any(len(part) for part in parts):
            yield parts[0].reset_index(drop=True) if len(parts) == 1 else _without_repeats(stacked(parts))
    progress("Mapping filings", len(files), len(files))


def _without_repeats(raw: pd.DataFrame) -> pd.DataFrame:
    """Each fact once: the latest import's value, credited to the first import that gave it."""
    latest = raw.groupby(_SAME_FACT, dropna=False)["batch"].transform("max")
    first = raw.groupby([*_SAME_FACT, "value"], dropna=False)["batch"].transform("min")
    kept = raw.assign(batch=first)[raw["batch"] == latest].drop_duplicates([*_SAME_FACT, "value"])
    return kept.sort_values("cik", kind="stable", ignore_index=True)
