"""Who was scored and who was not, and what kinds of company fill each bucket."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.core.days import DAWN, to_days
from data_loaders.point_in_time.market import Market
from scoring.fundamentals.ratios import FINANCIAL_KINDS

UNCLASSIFIED = "unclassified"


def unclassified(scores: pd.DataFrame) -> pd.Series:
    """Scored as ordinary companies only because nothing says what they are."""
    return (scores["kind"] == "company") & scores["sector"].isna()


def still_listed(replayed: pd.DataFrame, market: Market, universe: str) -> pd.DataFrame:
    """Without the unscored rows of members that have delisted since they joined: their entry was left open.

    A delisting from before a company joined excuses nothing, since its later prices are simply missing.
    """
    blank = np.flatnonzero(replayed["total"].isna() & ~replayed["has_price"])
    entries, prices = market.records.members, market.listing.prices
    company = market.listing.labels.ids.get_indexer(replayed["company_id"].iloc[blank])
    rows = pd.DataFrame({"row": blank, "company": company, "day": to_days(replayed["date"].iloc[blank])})
    rows = rows.merge(entries.loc[entries["universe"] == universe, ["company", "start"]].astype(np.int64))
    joined = rows[rows["start"] <= rows["day"]].groupby("row").max()
    company, day, start = (joined[name].to_numpy() for name in ("company", "day", "start"))
    gone = prices.delisted(company, day) & ~prices.delisted(company, np.maximum(start - 1, DAWN))
    return replayed.drop(replayed.index[joined.index[gone]]) if gone.any() else replayed


def coverage(replayed: pd.DataFrame, dates: pd.DatetimeIndex, bases: Sequence[str]) -> pd.DataFrame:
    """A row for every date and basis, even one on which the universe was empty."""
    scored = replayed["total"].notna()
    flags = {
        "members": np.ones(len(replayed), bool),
        "with_prices": replayed["has_price"],
        "with_filings": replayed["has_filings"],
        "with_both": replayed["has_price"] & replayed["has_filings"],
        "scored": scored,
        "debt_assumed_zero": scored & replayed["debt_assumed_zero"],
        "mixed_basis": scored & replayed["mixed_basis"],
    }
    every = pd.MultiIndex.from_product([dates, bases], names=["date", "basis"])
    date, basis = dates.get_indexer(replayed["date"]), pd.Index(bases).get_indexer(replayed["basis"])
    cell = np.where((date < 0) | (basis < 0), len(every), date * len(bases) + basis)
    counts = {
        name: np.bincount(cell[flag], minlength=len(every))[: len(every)] for name, flag in flags.items()
    }
    return pd.DataFrame(counts, every).reset_index()


def exclusions(replayed: pd.DataFrame) -> pd.DataFrame:
    counts = replayed.groupby(["date", "basis", "excluded"], observed=True).size()
    return counts.rename("count").reset_index().rename(columns={"excluded": "reason"})


def composition(scores: pd.DataFrame) -> pd.DataFrame:
    """Each bucket's scores, missing data and share of financial firms, over all dates.

    That share counts only firms known to be financial, and is missing if no company is classified.
    """
    parts = scores.filter(["basis", "bucket", "total", "unknown"])
    parts["financial"] = scores["kind"].isin(FINANCIAL_KINDS)
    parts["unclassified"] = unclassified(scores)
    groups = parts.groupby(["basis", "bucket"], observed=True)
    table = groups.agg(
        count=("total", "size"),
        mean_score=("total", "mean"),
        lowest_score=("total", "min"),
        highest_score=("total", "max"),
        financial_share=("financial", "mean"),
        unclassified_share=("unclassified", "mean"),
    )
    table["financial_share"] = table["financial_share"].where(table["unclassified_share"] < 1)
    table["mean_unknown"] = groups["unknown"].mean() if "unknown" in parts else float("nan")
    return table.reset_index()


def kinds(scores: pd.DataFrame) -> pd.DataFrame:
    """How each kind of company scores, and how often it lands in its date's lowest and highest bucket."""
    parts = scores.filter(["basis", "kind", "total", "health"])
    if (unknown := unclassified(scores)).any():
        parts["kind"] = (
            parts["kind"].astype("category").cat.add_categories(UNCLASSIFIED).mask(unknown, UNCLASSIFIED)
        )
    buckets = scores.groupby(["date", "basis"], observed=True)["bucket"]
    parts["bottom"] = scores["bucket"] == buckets.transform("min")
    parts["top"] = scores["bucket"] == buckets.transform("max")
    groups = parts.groupby(["basis", "kind"], observed=True)
    table = groups.agg(
        count=("total", "size"),
        mean_score=("total", "mean"),
        in_bottom=("bottom", "mean"),
        in_top=("top", "mean"),
    )
    table["mean_health"] = groups["health"].mean() if "health" in parts else float("nan")
    return table.reset_index()
