"""The data checks' findings: for a store, and for the companies and dates of a study."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import NEVER, to_date, to_dates, to_day
from data_loaders.core.progress import Progress, silent
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.standings import STANDINGS, Standings
from data_loaders.quality.catalogue import check_names, count_by_check, run_checks
from studies.config.arguments import PathLike, store_path

LOOKBACK = pd.DateOffset(years=5)
"""Growth and beta read this far back, so a fault this long before a company's first score can reach it."""
TESTED_FIELDS = (
    *("revenue", "ebit", "net_income", "operating_cash_flow", "capex"),
    *("total_assets", "equity", "debt", "cash"),
)


def findings(
    tickers: str | Sequence[str] | None = None,
    *,
    checks: str | Sequence[str] | None = None,
    store: PathLike | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """List what the data checks find in a store.

    Args:
        tickers: The companies to show, by ticker or company id. By default, all.
        checks: The names of the checks to run. By default, all.
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        progress: Called with the name of a stage, the steps done and the steps in all.

    Returns:
        A row for each finding.

    Raises:
        TreeRingError: If the store is missing or damaged, or a ticker or check is unknown.

    Examples:
        >>> "severity" in studies.findings(store="toy")
        True
    """
    names = check_names([checks] if isinstance(checks, str) else checks or None)
    market = Market.open(store_path(store), progress=progress)
    table = run_checks(market, names)
    if not tickers:
        return table
    wanted = [tickers] if isinstance(tickers, str) else tickers
    companies = [market.find(ticker, to_date(NEVER - 1)) for ticker in wanted]
    return table[table["company_id"].isin(companies)].reset_index(drop=True)


def scored_companies(market: Market, replayed: pd.DataFrame) -> Ints:
    """The rows, in the directory, of the companies that have a score on any date."""
    ids = replayed.loc[replayed["total"].notna(), "company_id"].unique()
    return market.listing.labels.ids.get_indexer(list(ids))


def check_scored(market: Market, replayed: pd.DataFrame) -> pd.DataFrame:
    """The data checks' findings, for a study with this replay."""
    return run_checks(market, companies=scored_companies(market, replayed))


def quality_tables(market: Market, replayed: pd.DataFrame, checked: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The findings and corrections that concern a replay's companies, up to the market's last day."""
    first = replayed.groupby("company_id", observed=True)["date"].min() - LOOKBACK
    first.index = first.index.astype("str")

    def concerning(table: pd.DataFrame) -> pd.DataFrame:
        since = first.reindex(table["company_id"]).to_numpy()
        return table[table["date"].to_numpy() >= since].reset_index(drop=True)

    found = concerning(checked)
    return {
        "findings": found,
        "data_checks": count_by_check(found),
        "corrections": _corrections(market, first.index),
    }


def standings_by_bucket(market: Market, scores: pd.DataFrame) -> pd.DataFrame:
    """For each bucket, its companies' main filed figures over all dates, and the share with each standing."""
    ids = market.listing.labels.ids
    scored = scores.loc[scores["bucket"] > 0, ["date", "company_id", "bucket"]]
    bucket, buckets = pd.factorize(scored["bucket"], sort=True)
    counts = np.zeros((len(buckets), len(STANDINGS)), np.int64)
    companies = (
        ids.get_indexer(scored["company_id"]) if len(market.facts.labels("accession")) else np.arange(0)
    )
    for group in filter(len, market.facts.groups(companies)):
        accounts, own = (
            market.filed_accounts(market.facts.of(group)),
            np.flatnonzero(np.isin(companies, group)),
        )
        fields = [Standings(accounts, market.records.contradicted, field) for field in TESTED_FIELDS]
        for date, places in scored.take(own).groupby("date").indices.items():
            rows = own[places]
            periods = accounts.statements.periods(companies[rows], to_day(date), 1)
            for field in fields:
                standing, _ = field.on(companies[rows], periods)
                np.add.at(counts, (bucket[rows][standing >= 0], standing[standing >= 0]), 1)
    figures = counts.sum(axis=1)
    shares = {f"{name}_share": counts[:, i] / np.maximum(figures, 1) for i, name in enumerate(STANDINGS)}
    return pd.DataFrame({"bucket": buckets, "figures": figures, **shares})[figures > 0].reset_index(drop=True)


def _corrections(market: Market, company_ids: pd.Index) -> pd.DataFrame:
    records = market.records
    rows = records.corrections
    companies = records.directory.take(rows["company"])
    table = pd.DataFrame(
        {
            **{name: companies[name].to_numpy() for name in ("company_id", "ticker")},
            "field": rows["field"].to_numpy(),
            "period_start": to_dates(rows["start"]),
            "date": to_dates(rows["day"]),
            "available": to_dates(rows["available"]),
            **{name: rows[name].to_numpy() for name in ("value", "reason", "outcome")},
        }
    )
    in_time = rows["available"].to_numpy() <= market.listing.prices.trading_days.max(initial=-NEVER)
    return table[in_time & table["company_id"].isin(company_ids)].reset_index(drop=True)
