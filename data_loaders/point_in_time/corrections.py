"""Apply a user's corrections to settled facts and prices. docs/store.md gives the rules.

What a correction does on a day depends only on rows dated up to that day.
"""

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.sorting import reordered, sort_order
from data_loaders.schema.fields import FACT_FIELDS
from data_loaders.schema.tables import TABLES, Column, as_text, constant_text, stacked

SOURCE = "corrections"
PRICE_FIELDS = ("close", "dividend", "special_dividend", "split")
ACTIONS = ("replace", "withdraw")

APPLIED = "applied"
EARLIER_STANDS = "applied, but an earlier version of the figure stays in use"
NO_FACT = "not applied, as no figure for exactly that period was known by the available date"
NO_LATER_FACT = "not applied, as no figure for exactly that period was filed on or after the available date"
NO_PRICE = "not applied, as there is no close on that day"
NO_EVENT = "not applied, as that day has nothing of the kind to withdraw"
HOLDS_EVENT = "not applied, as withdrawing the close would lose that day's payment or split"
IN_FORCE = (APPLIED, EARLIER_STANDS)

_FIGURE = ["company", "field", "start", "end"]
_NOTHING = {column.name: column.default for column in TABLES["prices"].columns if column.default is not None}


def apply_corrections(tables: dict[str, pd.DataFrame]) -> None:
    """Change the facts and prices among `tables`, and give each correction its `outcome`."""
    corrections = tables["corrections"]
    outcome = pd.Series(APPLIED, corrections.index, dtype="str")
    of_prices = corrections["field"].isin(PRICE_FIELDS)
    if of_prices.any():
        tables["prices"] = _corrected_prices(tables["prices"], corrections[of_prices], outcome)
    if not of_prices.all():
        tables["facts"] = _corrected_facts(tables["facts"], corrections[~of_prices], outcome)
    tables["corrections"] = corrections.assign(outcome=outcome)


def count_outcomes(corrections: pd.DataFrame) -> dict[str, int]:
    return {f"corrections {text}": int(n) for text, n in corrections["outcome"].value_counts().items()}


def _corrected_prices(prices: pd.DataFrame, corrections: pd.DataFrame, outcome: pd.Series) -> pd.DataFrame:
    rows = _price_rows(prices, corrections)
    outcome[corrections.index[rows < 0]] = NO_PRICE
    field, value = corrections["field"], corrections["value"].to_numpy()
    withdrawn = (rows >= 0) & np.isnan(value)
    for name in PRICE_FIELDS:
        chosen = (rows >= 0) & (field == name).to_numpy() & ~(withdrawn & (name == "close"))
        if chosen.any():
            column, nothing = prices[name].to_numpy(copy=True), _NOTHING.get(name, np.nan)
            outcome[corrections.index[chosen & withdrawn & (column[rows] == nothing)]] = NO_EVENT
            column[rows[chosen]] = np.where(withdrawn, nothing, value)[chosen]
            prices = prices.assign(**{name: column})
    closes = withdrawn & (field == "close").to_numpy()
    if not closes.any():
        return prices
    eventful = np.any(
        [prices[name].to_numpy()[rows] != nothing for name, nothing in _NOTHING.items()], axis=0
    )
    outcome[corrections.index[closes & eventful]] = HOLDS_EVENT
    return prices.drop(index=rows[closes & ~eventful]).reset_index(drop=True)


def _price_rows(prices: pd.DataFrame, corrections: pd.DataFrame) -> Ints:
    key = ["company", "day"]
    near = prices.loc[prices["day"].isin(corrections["day"]), key].reset_index(names="row")
    return np.asarray(corrections[key].merge(near, how="left", on=key)["row"].fillna(-1), np.int64)


def _corrected_facts(facts: pd.DataFrame, corrections: pd.DataFrame, outcome: pd.Series) -> pd.DataFrame:
    wanted = corrections.rename(columns={"day": "end", "available": "since"})
    wanted = wanted.assign(field=wanted["field"].cat.set_categories(FACT_FIELDS))
    near = facts.loc[facts["company"].isin(wanted["company"]) & facts["end"].isin(wanted["end"])]
    versions = near[[*_FIGURE, "available"]].reset_index(names="row")
    pairs = versions.merge(wanted[[*_FIGURE, "since"]].reset_index(names="correction"), on=_FIGURE)
    age = pairs["since"] - pairs["available"]

    replaces = wanted["value"].notna()
    known = pairs[age >= 0].groupby("correction")["row"].max()
    has_known, has_earlier, has_later = (
        wanted.index.isin(pairs.loc[which, "correction"]) for which in (age >= 0, age > 0, age <= 0)
    )
    outcome[wanted.index[replaces & ~has_known]] = NO_FACT
    outcome[wanted.index[~replaces & has_earlier]] = EARLIER_STANDS
    outcome[wanted.index[~replaces & ~has_later]] = NO_LATER_FACT
    outranked = pairs.loc[(age <= 0) & pairs["correction"].map(outcome).isin(IN_FORCE), "row"]

    wanted = wanted[replaces & has_known]
    added = facts.take(known[wanted.index]).assign(
        available=wanted["since"].to_numpy(),
        value=wanted["value"].to_numpy(),
        batch=wanted["batch"].to_numpy(),
        source=constant_text(SOURCE, len(wanted)),
        concept=as_text("correction: " + wanted["reason"].astype("str")),
        **{name: Column(name, "text").blank(len(wanted)) for name in ("evidence", "form", "accession")},
    )
    facts = stacked([facts.drop(index=outranked.unique()), added]).reset_index(drop=True)
    return reordered(facts, sort_order(facts, [*_FIGURE, "available"]))
