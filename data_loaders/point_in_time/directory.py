"""The companies that a store has any row for, in order of their ids."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import NEVER
from data_loaders.core.sorting import repeats
from data_loaders.schema.tables import NO_NUMBER
from data_loaders.security_master.resolver import DATED_BY, cik_of


def first_tickers(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Each company of a table with each of its tickers, and the first day of that."""
    key, dated_by = ["company", "ticker"], DATED_BY[name]
    if not len(rows):
        return rows[[*key, dated_by]]
    heads = np.flatnonzero(~repeats(rows, key))
    days = np.minimum.reduceat(rows[dated_by].to_numpy(), heads)
    runs = rows[key].take(heads).assign(**{dated_by: days})
    return runs.sort_values(dated_by, kind="stable").drop_duplicates(key, ignore_index=True)


def filer_names(filings: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if filings is None else filings.loc[~repeats(filings, ["company"]), ["company", "name"]]


def directory_of(
    company_ids: Sequence[str],
    named: Mapping[str, pd.DataFrame],
    primaries: Ints,
    filers: pd.DataFrame | None,
) -> tuple[pd.DataFrame, Ints]:
    """The directory, and for each of the resolver's numbers its place there. `named` has `first_tickers`."""
    used = np.zeros(len(company_ids) + 1, bool)  # the extra place takes NO_NUMBER
    tickers, names = np.full(len(used), "", object), np.full(len(used), "", object)
    first_seen = np.full(len(used), NEVER)
    for name, dated_by in DATED_BY.items():
        if not len(named[name]):
            continue
        used[named[name]["company"]] = True
        # The earliest ticker, which no later row can change.
        first = named[name].dropna().drop_duplicates("company")
        first = first[first[dated_by].to_numpy() < first_seen[first["company"]]]
        tickers[first["company"]], first_seen[first["company"]] = first["ticker"], first[dated_by]
    used[primaries] = True
    if filers is not None:
        used[filers["company"]] = True
        names[filers["company"]] = filers["name"].astype("str").fillna("")
    order = sorted(np.flatnonzero(used[:-1]).tolist(), key=company_ids.__getitem__)
    places = np.full(len(used), NO_NUMBER, np.int32)
    places[order] = np.arange(len(order))
    directory = pd.DataFrame(
        {
            "company_id": pd.array([company_ids[number] for number in order], "str"),
            "cik": np.array([cik_of(company_ids[number]) for number in order], np.int64),
            "ticker": pd.array(tickers[order], "str"),
            "ticker_since": first_seen[order],
            "name": pd.array(names[order], "str"),
        }
    )
    return directory, places
