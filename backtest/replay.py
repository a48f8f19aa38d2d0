"""Score a universe on each rebalance date, from Snapshots alone."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from data_loaders.errors import TreeRingError
from data_loaders.fields import Basis
from data_loaders.progress import Progress, silent
from data_loaders.snapshot import Snapshot
from data_loaders.threads import in_parallel
from scoring.model import Model, Scores

if TYPE_CHECKING:
    from data_loaders.market import Market

STAGE = "Scoring"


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

    pieces: dict[str, list[Any]] = defaultdict(list)
    sizes, inputs = [], model.inputs
    progress(STAGE, 0, len(days))
    # Later Snapshots are built while the model works. The first is built alone, as it fills the caches.
    look = partial(market.snapshots, bases=names, universe=universe, inputs=inputs)
    for done, snapshots in enumerate(chain([look(days[0])], in_parallel(look, days[1:])), start=1):
        for snapshot in snapshots:
            sizes.append(len(snapshot))
            for name, values in _columns(snapshot, model(snapshot)).items():
                pieces[name].append(values)
        progress(STAGE, done, len(days))

    step = np.repeat(np.arange(len(sizes)), sizes)
    table = {
        "date": np.array(days, dtype="datetime64[us]")[step // len(names)],
        "basis": pd.Categorical.from_codes(step % len(names), names),
    }
    # Each column's pieces are freed as it is joined, so the table is never held twice.
    table |= {name: _join(pieces.pop(name)) for name in list(pieces)}
    return pd.DataFrame(table, copy=False)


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


def _columns(snapshot: Snapshot, scores: Scores) -> dict[str, Any]:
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


def _join(pieces: list[Any]) -> Any:
    first = pieces[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(pieces)
    if not isinstance(first, pd.Categorical):
        return pd.concat(map(pd.Series, pieces), ignore_index=True).array
    if all(piece.categories is first.categories for piece in pieces):
        return pd.Categorical.from_codes(np.concatenate([piece.codes for piece in pieces]), dtype=first.dtype)
    # A categorical with no categories has no text type either, and would not unite with the others.
    return union_categoricals([piece.rename_categories(piece.categories.astype(str)) for piece in pieces])
