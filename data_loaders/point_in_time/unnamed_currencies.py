"""A row that names no currency is in its company's last named one, and does not start a series of its own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Ints
from data_loaders.core.notes import Notes
from data_loaders.schema.fields import HOME_CURRENCY

FILLED = "{} with no currency, taken to be in their company's"


def fill_currencies(name: str, tables: Mapping[str, pd.DataFrame], notes: Notes) -> None:
    """Change the settled prices, or after them the facts. Of the other tables it reads only currencies."""
    rows, stated = tables[name], [tables["companies"]]
    named, unnamed = rows["currency"].notna(), rows["currency"].isna()
    if name == "facts":
        # A foreign filer may give its public float in dollars, and a filed row with no currency is a count.
        named, unnamed = named & (rows["field"] != "public_float"), unnamed & (rows["source"] != "sec-facts")
        stated.append(tables["prices"])
    if named.any() and unnamed.any():
        day = "available" if name == "facts" else "day"
        notes.tally(FILLED.format(name), _fill(rows, day, named.to_numpy(), unnamed.to_numpy(), stated))


def _fill(table: pd.DataFrame, day: str, sources: Bools, gaps: Bools, stated: list[pd.DataFrame]) -> Ints:
    """Gives the company of each row that it filled."""
    company, currency = table["company"].to_numpy(), table["currency"].array
    mixed = np.intersect1d(pd.unique(company[sources]), pd.unique(company[gaps]))
    at = np.flatnonzero(np.isin(company, mixed, kind="table") & (sources | gaps))
    if not len(at):
        return at
    at = at[np.lexsort((gaps[at], table[day].to_numpy()[at], company[at]))]
    codes = pd.Series(currency.codes[at]).where(sources[at]).groupby(company[at])
    # Before its first named row, a later one may only confirm what would be assumed without it.
    assumed = currency.categories.get_indexer(_assumed(mixed, stated))[np.searchsorted(mixed, company[at])]
    found = codes.ffill().fillna(codes.bfill().where(lambda later: later == assumed)).fillna(-1).to_numpy()
    filled = currency.codes.copy()
    filled[at] = found
    table["currency"] = pd.Categorical.from_codes(filled, currency.categories, validate=False)
    return company[at][gaps[at] & (found >= 0)]


def _assumed(companies: np.ndarray, stated: list[pd.DataFrame]) -> pd.Series:
    """Each company's currency in the first table that names one, or none if that table names several."""
    found = pd.Series(None, companies, dtype="str")
    for table in stated:
        rows = table.loc[table["company"].isin(companies), ["company", "currency"]].dropna().drop_duplicates()
        named = rows.astype({"currency": "str"}).groupby("company")["currency"].agg("/".join)
        found = found.fillna(named.reindex(companies))
    return found.fillna(HOME_CURRENCY)
