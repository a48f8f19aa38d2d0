"""What an import would do to the figures that the store already has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools
from data_loaders.corrections import APPLIED, IN_FORCE
from data_loaders.days import to_date
from data_loaders.errors import TreeRingError
from data_loaders.ordering import repeats, sort_order
from data_loaders.parsed import Parsed, combine
from data_loaders.records import load_records
from data_loaders.store import StoreView
from data_loaders.tables import IDENTIFIERS, TABLES, Column, Table, as_text, completed, constant_text, stacked


def try_corrections(view: StoreView, parts: Sequence[Parsed]) -> list[str]:
    """Refuse a correction that matches nothing: its author would believe the figure mended."""
    places = [f"{part.file}, row {row}" for part in parts for row in part.rows]
    proposed = stacked([part.frame for part in parts])
    combine(TABLES["corrections"], [replace(part) for part in parts])  # refuses contradictions
    # Each row is tried as a batch of its own, which leads back to its place in the files.
    first = max((batch.number for batch in view.batches), default=0) + 1
    batches = np.arange(first, first + len(proposed), dtype=np.int32)
    proposed = proposed.assign(batch=batches, source=constant_text("corrections", len(proposed)))
    tried = load_records(view, proposed=proposed).corrections
    outcomes = tried.set_index("batch")["outcome"]
    outcomes = outcomes[outcomes.index >= first].sort_index()
    notes = []
    for batch, outcome in outcomes[outcomes != APPLIED].items():
        message = f"{places[batch - first]}: {outcome}."
        if outcome not in IN_FORCE:
            raise TreeRingError(f"{message} Check its ticker and dates. Nothing was imported.")
        notes.append(message)
    repeated = proposed.duplicated(TABLES["corrections"].names, keep="last").to_numpy()
    lost = np.setdiff1d(batches[~repeated], outcomes.index)
    if len(lost):
        raise TreeRingError(
            f"{places[lost[0] - first]}: its ticker names several companies, or another row corrects "
            "the same figure under another name. Give each figure once, with a cik or id."
        )
    return notes


def conflict_note(view: StoreView, table: Table, rows: pd.DataFrame) -> str | None:
    """How many of `rows` differ from a stored row with the same identifiers and key, with an example."""
    if rows.empty or not view.entries(table.name):
        return None
    new = completed(rows, table)[table.names]
    old = _nearby(view, table, new)
    if old.empty:
        return None
    both = stacked([old, new])
    columns = {column.name: column for column in table.columns}
    identifiers = [name for name in IDENTIFIERS if name in columns]
    shared = [name for name in identifiers if _given(both[name], columns[name]).all()]
    key = [*(shared or identifiers), *table.key]
    order = sort_order(both, key)
    order = np.arange(len(both)) if order is None else order
    later = np.flatnonzero(repeats(both[key].take(order), key))
    # The sort is stable, so a new row comes straight after the stored one that was in force.
    later = later[(order[later] >= len(old)) & (order[later - 1] < len(old))]
    changed, example = np.zeros(len(later), bool), ""
    for name, column in columns.items():
        if name in key or name in identifiers:
            continue
        before, after = (both[name].take(order[at]).reset_index(drop=True) for at in (later - 1, later))
        differs = (before != after).to_numpy() & _given(before, column)
        if table.name == "companies":  # whose empty cells keep the earlier values
            differs &= _given(after, column)
        if differs.any() and not example:
            first = int(differs.argmax())
            row = both.iloc[[order[later[first]]]]
            which = ", ".join(_shown(row[k], columns[k]) for k in key if _given(row[k], columns[k])[0])
            was, now = (_shown(values.iloc[[first]], column) for values in (before, after))
            example = f"{which}: {name} was {was} and is now {now}"
        changed |= differs
    if not changed.any():
        return None
    return (
        f"Rows of {table.name} that differ from an earlier import's, and replace them: {changed.sum():,}. "
        f"For example, {example}. Version {view.version} of the store keeps the earlier values."
    )


def _nearby(view: StoreView, table: Table, new: pd.DataFrame) -> pd.DataFrame:
    """The stored rows that may share a key with a new one, read a file at a time to bound memory."""
    days = new[table.known_on].unique()
    parts = [new.iloc[:0]]
    for file in view.entries(table.name):
        dated = table.name != "companies"  # whose files may have no `start`
        if dated and not view.read(file, [table.known_on])[table.known_on].isin(days).any():
            continue
        part = completed(view.read(file), table)[table.names]
        near = part[table.known_on].isin(days)
        if table.has_companies and new["ticker"].notna().all():
            near &= part["ticker"].isna() | part["ticker"].isin(as_text(new["ticker"]).categories)
        parts.append(part[near])
    return stacked(parts)


def _given(values: pd.Series, column: Column) -> Bools:
    absent = column.type in ("date", "code") and column.default is None
    return np.asarray(values != column.missing if absent else values.notna())


def _shown(one: pd.Series, column: Column) -> str:
    value = one.iloc[0]
    if not _given(one, column)[0] or (column.type == "date" and value == column.missing):
        return "empty"
    if column.type == "date":
        return f"{to_date(int(value)):%Y-%m-%d}"
    return f"{value:.12g}" if column.type == "number" else str(value)
