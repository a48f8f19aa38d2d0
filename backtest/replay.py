"""Score a universe on each rebalance date, from Snapshots alone."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.runtime.mapped_files import release_pages
from data_loaders.runtime.processes import can_fork, in_processes, usable_processes
from data_loaders.schema.fields import Basis
from data_loaders.snapshot import Snapshot
from scoring.core.model import Model, Scores
from scoring.registry import MODELS

if TYPE_CHECKING:
    from data_loaders.point_in_time.market import Market

STAGE = "Scoring"
FEWEST_DATES = 30
"""For a process of its own, which must first work out five years of market returns."""
FEWEST_FOR_AN_INTERPRETER = 300_000
"""Companies times dates. Fewer are scored before a new one has loaded its libraries."""

Columns = dict[str, Any]


def replay(
    market: "Market",
    model: Model,
    dates: Iterable[Any],
    bases: Sequence[Basis] = ("ttm",),
    universe: str = "all",
    progress: Progress = silent,
) -> pd.DataFrame:
    """A row for each date, basis and member, scored or not, with the context that coverage reports need."""
    days: list[dt.date] = sorted({pd.Timestamp(date).date() for date in dates})
    names = list(dict.fromkeys(bases))
    if not days or not names:
        raise TreeRingError("A replay needs at least one date and one basis.")
    market.require_series(model.required_series, days[0])
    score = partial(_score, market, model, names, universe)
    progress(STAGE, 0, len(days))
    parts = [score(days[:1])]  # alone, as it works out what all dates share
    if later := days[1:]:
        own, *others = np.array_split(np.array(later), _processes(market, model, len(later)))
        here = partial(score, own, lambda count: progress(STAGE, count * len(later) // len(own), len(days)))
        parts += in_processes(here, [partial(score, share) for share in others])
    progress(STAGE, len(days), len(days))

    table = {name: joined_column([part.pop(name) for part in parts]) for name in list(parts[0])}
    keys = {"date": table.pop("date"), "basis": pd.Categorical.from_codes(table.pop("basis"), names)}
    return pd.DataFrame(keys | table, copy=False)


def _processes(market: "Market", model: Model, dates: int) -> int:
    if model.name not in MODELS or dates < 2 * FEWEST_DATES:  # a plug-in may work in this process alone
        return 1
    if not can_fork() and dates * len(market.listing.everyone) < FEWEST_FOR_AN_INTERPRETER:
        return 1
    return min(usable_processes(), dates // FEWEST_DATES)


def _score(
    market: "Market",
    model: Model,
    bases: list[Basis],
    universe: str,
    days: Iterable[dt.date],
    scored: Callable[[int], None] | None = None,
) -> Columns:
    pieces: dict[str, list[Any]] = defaultdict(list)
    inputs = model.inputs
    for count, day in enumerate(days, start=1):
        for snapshot in market.snapshots(day, bases, universe, inputs):
            for name, values in _columns(snapshot, model(snapshot)).items():
                pieces[name].append(values)
            pieces["date"].append(np.full(len(snapshot), day, "datetime64[us]"))
            pieces["basis"].append(np.full(len(snapshot), bases.index(snapshot.basis), np.int8))
        if scored is not None:
            scored(count)
    release_pages()
    # Each column's pieces are freed as it is joined, so the table is never held twice.
    return {name: joined_column(pieces.pop(name)) for name in list(pieces)}


def score_matrix(replayed: pd.DataFrame, basis: str, column: str = "total") -> pd.DataFrame:
    """One numeric column of a replay as dates x company_id; NaN for non-members and excluded companies."""
    rows = replayed.loc[
        replayed["basis"] == basis, list(dict.fromkeys(["date", "company_id", "total", column]))
    ]
    date, dates = pd.factorize(rows["date"], sort=True)
    company, companies = pd.factorize(rows["company_id"], sort=True)
    matrix = np.full((len(dates), len(companies)), np.nan)
    matrix[date, company] = rows[column].where(rows["total"].notna()).to_numpy(float, na_value=np.nan)
    return pd.DataFrame(
        matrix,
        index=pd.DatetimeIndex(dates, name="date"),
        columns=pd.Index(np.asarray(companies), name="company_id"),
        copy=False,
    )


def per_row(matrix: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """The way back from `score_matrix`: its cell for each of the replay's rows on that basis."""
    date = matrix.index.get_indexer(rows["date"])
    company = matrix.columns.get_indexer(rows["company_id"])
    if (date < 0).any() or (company < 0).any():
        raise ValueError("Some rows have a date or company that the matrix lacks.")
    return matrix.to_numpy()[date, company]


def _columns(snapshot: Snapshot, scores: Scores) -> Columns:
    companies = snapshot.companies
    return {
        "company_id": companies.company_id,
        "ticker": companies.ticker,
        "total": scores.total,
        **scores.columns,
        "excluded": scores.excluded,
        "kind": companies.kind,
        "sector": companies.sector,
        "market_cap_usd": snapshot.market_cap * snapshot.usd_per_unit,
        "price_usd": snapshot.price * snapshot.usd_per_unit,
        "dollar_volume": snapshot.dollar_volume,
        "has_price": ~np.isnan(snapshot.price),
        "has_filings": ~np.isnat(snapshot.period_end[:, 0]),
        "debt_assumed_zero": snapshot.debt_assumed_zero,
        "mixed_basis": snapshot.mixed_basis,
        "us_rates_assumed": snapshot.us_rates_assumed,
    }


def joined_column(pieces: list[Any]) -> Any:
    first = pieces[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(pieces)
    if not isinstance(first, pd.Categorical):
        return pd.concat(map(pd.Series, pieces), ignore_index=True).array
    if all(
        piece.categories is first.categories or piece.categories.equals(first.categories) for piece in pieces
    ):
        return pd.Categorical.from_codes(np.concatenate([piece.codes for piece in pieces]), dtype=first.dtype)
    # A categorical with no categories has no text type either, and would not unite with the others.
    return union_categoricals([piece.rename_categories(piece.categories.astype(str)) for piece in pieces])
