"""Every data check, and the table of their findings. docs/store.md describes them."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints, pick
from data_loaders.core.days import to_dates
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.joining import batches
from data_loaders.quality import accounts, prices, shares
from data_loaders.quality.evidence import CheckInputs
from data_loaders.quality.finding import SEVERITIES, Finding
from data_loaders.runtime.mapped_files import release_pages

GROUP_ROWS = 4_000_000
"""Closes and facts that are checked at a time."""


class DataCheck(NamedTuple):
    title: str
    table: str
    """The table that it is mainly about: facts or prices."""
    find: Callable[[CheckInputs], Iterator[Finding]]


CHECKS = {
    "balance": DataCheck("Accounts that do not balance", "facts", accounts.unbalanced_accounts),
    "quarter_sum": DataCheck("Quarters that do not add up", "facts", accounts.quarter_sums),
    "scale": DataCheck("Figures in the wrong unit", "facts", accounts.scale_errors),
    "share_count": DataCheck("Share counts rescaled or set aside", "facts", shares.unusable_counts),
    "shares_eps": DataCheck("Share counts that disagree with EPS", "facts", shares.shares_against_eps),
    "shares_float": DataCheck(
        "Share counts that disagree with the float", "facts", shares.shares_against_float
    ),
    "filing_gap": DataCheck("Gaps in filings", "facts", accounts.filing_gaps),
    "missed_split": DataCheck("Missed splits", "prices", prices.missed_splits),
    "corporate_action": DataCheck("Doubtful splits and payments", "prices", prices.corporate_actions),
    "implausible_return": DataCheck("Implausible returns", "prices", prices.implausible_returns),
    "stale_price": DataCheck("Stale prices", "prices", prices.stale_prices),
    "price_gap": DataCheck("Gaps in prices", "prices", prices.price_gaps),
}


def check_names(names: Iterable[str] | None) -> list[str]:
    """The names as the catalogue spells them; all of them for None."""
    spelled = [name.strip().lower().replace("-", "_") for name in (CHECKS if names is None else names)]
    for name in spelled:
        if name not in CHECKS:
            raise TreeRingError(f"There is no data check {name!r}. Use one of: {', '.join(CHECKS)}.")
    return list(dict.fromkeys(spelled))


def run_checks(
    market: Market,
    names: Iterable[str] | None = None,
    companies: Ints | None = None,
    only: Ints | None = None,
) -> pd.DataFrame:
    """A row for each finding, in order of ticker and date.

    The closes of `companies` (rows of the directory; all by default) say which days were trading days.
    `only` limits the companies that are checked.
    """
    closes, everyone, chosen = market.listing.prices, market.listing.everyone, check_names(names)
    peers, calendar = (
        (everyone, closes.trading_days) if companies is None else (companies, closes.days_of(companies))
    )
    checked, rows = everyone if only is None else only, []
    sizes = np.diff(closes.timeline.offsets) + np.diff(market.facts.offsets)
    for group in batches(checked, sizes[checked], GROUP_ROWS):
        evidence = CheckInputs(market, group, peers, calendar)
        rows += [(name, *found) for name in chosen for found in CHECKS[name].find(evidence)]
        release_pages()
    found = pd.DataFrame(rows, columns=["check", *Finding._fields])
    company, day = (found[name].to_numpy(np.int64) for name in ("company", "day"))
    directory = market.records.directory
    traded_as = pick(closes.ticker.categories.to_numpy(), closes.tickers(company, day), "")
    table = pd.DataFrame(
        {
            "company_id": directory["company_id"].array.take(company),
            "ticker": pd.array(
                np.where(traded_as == "", directory["ticker"].to_numpy()[company], traded_as), "str"
            ),
            "date": to_dates(day).astype("datetime64[ns]"),
            "known": to_dates(found["known"]).astype("datetime64[ns]"),
            **{name: found[name].astype("str") for name in ("check", "severity", "action", "detail")},
        }
    )
    return table.sort_values(["ticker", "company_id", "date", "check", "detail"], ignore_index=True)


def count_by_check(findings: pd.DataFrame) -> pd.DataFrame:
    """A row for every check, with its findings of each severity and the companies that they touch."""
    counts = {name: findings.loc[findings["severity"] == name, "check"].value_counts() for name in SEVERITIES}
    counts["companies"] = findings.groupby("check")["company_id"].nunique()
    table = pd.DataFrame(
        {name: column.reindex(list(CHECKS), fill_value=0) for name, column in counts.items()}
    )
    table.insert(0, "title", [check.title for check in CHECKS.values()])
    return table.rename_axis("check").reset_index()
