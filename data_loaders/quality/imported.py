"""The findings that concern a store's latest import."""

import numpy as np
import pandas as pd

from data_loaders.core.days import to_dates
from data_loaders.point_in_time.market import Market
from data_loaders.quality.catalogue import CHECKS, run_checks
from data_loaders.schema.fields import FACT_FIELDS
from data_loaders.storage.store import StoreView


def check_import(view: StoreView, batches: int = 1) -> pd.DataFrame:
    """Findings for the companies that the last batches of facts or prices touched, from their first day."""
    batch = view.batches[-batches]
    priced = any("prices" in later.spans for later in view.batches[-batches:])
    market = Market.open(view.path, view.version)
    if priced:
        rows = market.histories.closes.batches
    else:
        groups = market.facts.by_group(FACT_FIELDS, ["company", "available", "batch"])
        rows = pd.concat(part[part["batch"] >= batch.number] for part in groups).rename(
            columns={"available": "day"}
        )
    first = rows[rows["batch"] >= batch.number].groupby("company")["day"].min()
    names = [name for name, check in CHECKS.items() if check.table == ("prices" if priced else "facts")]
    found = run_checks(market, names, only=first.index.to_numpy())
    since = pd.Series(to_dates(first), market.records.directory["company_id"].take(first.index))
    new = found["known"].to_numpy() >= since.reindex(found["company_id"]).to_numpy()
    resumed = (found["check"] == "price_gap") & found["company_id"].isin(since.index)
    return found[np.asarray(new | resumed)].reset_index(drop=True)
