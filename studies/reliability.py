"""What limits trust in a verdict, measured from the data that the study read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from backtest.prices import Prices
from data_loaders.days import DAWN, YEAR
from studies.wording import counted, day, percent

MIN_EXIT_RATE = 0.005
"""A year. Several times this share of even the largest companies is bought or fails."""
MAX_LEAVER_GAP = 0.2
"""How much less often former members may have data than those that stayed."""
MIN_COVERAGE = 0.8
MIN_MONTHS = 120
MIN_BUCKET_SIZE = 10


@dataclass(frozen=True)
class Limit:
    reason: str
    detail: str


def simulated(is_simulated: bool) -> Limit | None:
    if not is_simulated:
        return None
    return Limit(
        "simulated data",
        "The companies are made up, and any link between their quality and their returns was planted. "
        "The result shows how a study works and says nothing about real markets.",
    )


def stopped_trading(prices: Prices) -> Collection[str]:
    return prices.company_id[prices.end_row < len(prices.days)]


def survivorship(replayed: pd.DataFrame, stopped: Collection[str]) -> Limit | None:
    """`replayed` is one basis of the replay, and `stopped` the companies that stopped trading by its end."""
    findings = []
    scored = replayed[replayed["total"].notna()].groupby("company_id", observed=True)["date"]
    years = (scored.max() - scored.min()).dt.days.sum() / YEAR
    exits = int(scored.size().index.isin(stopped).sum())
    if exits == 0 or exits < MIN_EXIT_RATE * years:
        findings.append(
            f"Of {counted(scored.ngroups, 'company', 'companies')} scored, "
            f"{f'only {exits:,}' if exits else 'none'} ever stopped trading."
        )

    last = replayed.loc[replayed["date"] == replayed["date"].max(), "company_id"]
    stayed = replayed["company_id"].isin(last.unique())
    if stayed.all():
        findings.append("No company ever leaves the universe.")
    # A signal needs no filings, so its scores count as data too.
    has_data = (replayed["has_price"] & replayed["has_filings"]) | replayed["total"].notna()
    if has_data[stayed].mean() - has_data[~stayed].mean() > MAX_LEAVER_GAP:
        findings.append(
            f"Members that later left have prices and filings {percent(has_data[~stayed].mean(), 0)} of the "
            f"time, against {percent(has_data[stayed].mean(), 0)} for those that stayed."
        )
    if not findings:
        return None
    return Limit(
        "survivorship", " ".join([*findings, "Without the failures, every bucket's return is biased."])
    )


def low_coverage(coverage: pd.DataFrame) -> Limit | None:
    """`coverage` is one basis of the coverage table."""
    share = coverage["scored"].sum() / coverage["members"].sum()
    if share >= MIN_COVERAGE:
        return None
    worst = coverage.loc[(coverage["scored"] / coverage["members"]).idxmin()]
    return Limit(
        "low coverage",
        f"On average {percent(share, 0)} of members could be scored, and as few as {worst['scored']:,} of "
        f"{worst['members']:,} on {day(worst['date'])}. The rest may have behaved differently.",
    )


def few_companies(coverage: pd.DataFrame, buckets: int) -> Limit | None:
    typical = int(coverage["scored"].median())
    if typical >= MIN_BUCKET_SIZE * buckets:
        return None
    return Limit(
        "few companies",
        f"A typical date has {counted(typical, 'scored company', 'scored companies')} for {buckets} buckets, "
        "so single companies drive the result.",
    )


def short_history(months: int) -> Limit | None:
    if months >= MIN_MONTHS:
        return None
    return Limit(
        "short history",
        f"The test has {counted(months, 'month')} of returns. Fewer than {MIN_MONTHS} may not span one "
        "market cycle.",
    )


def assumed_dates(lags: Sequence[str]) -> Limit | None:
    if not lags:
        return None
    return Limit(
        "assumed dates",
        f"Some figures came with no date of publication, so one was assumed ({'; '.join(lags)}). "
        "Any that came out later, or were restated, let the scores see the future.",
    )


def implied_availability(replayed: pd.DataFrame, availability: str) -> Limit | None:
    if availability != "implied" or not _dates_from(replayed, "vendor"):
        return None
    return Limit(
        "implied availability",
        "The vendor's rows count from when clients would have had them, had each company been covered. "
        "Some may have been made years later, with hindsight, and no one could have traded on those.",
    )


def _dates_from(replayed: pd.DataFrame, source: str) -> int:
    if "ebv_source" not in replayed:
        return 0
    return int(replayed.loc[replayed["total"].notna() & (replayed["ebv_source"] == source), "date"].nunique())


# What follows is disclosed beside the limits, but does not by itself make a result unreliable.


def projected_forecasts(replayed: pd.DataFrame) -> Limit | None:
    if "earnings_growth_source" not in replayed:
        return None
    sources = replayed.loc[replayed["total"].notna(), "earnings_growth_source"]
    share = (sources.notna() & (sources != "analysts")).mean()
    if not share:
        return None
    return Limit(
        "projected forecasts",
        f"In {percent(share, 0)} of scores, expected earnings growth is projected from the company's own "
        "past, for want of analysts' estimates.",
    )


def ebv_sources(replayed: pd.DataFrame, availability: str) -> Limit | None:
    vendor, filings = (_dates_from(replayed, source) for source in ("vendor", "filings"))
    if not vendor:
        detail = (
            "Economic book value is worked out from filings. No vendor's row is used, on either availability."
        )
        return Limit("values from filings", detail) if filings else None
    detail = (
        f"On {counted(vendor, 'date')}, scores are from the vendor's file, on {availability} availability."
    )
    if filings:
        detail += f" On {counted(filings, 'other date')} they are from filings, a different measure."
    return Limit("vendor's values", detail)


def us_rates(replayed: pd.DataFrame) -> Limit | None:
    assumed = replayed.loc[replayed["total"].notna(), "us_rates_assumed"]
    if not assumed.any():
        return None
    return Limit(
        "assumed rates",
        f"In {counted(int(assumed.sum()), 'score')} ({percent(assumed.mean())}), US interest rates stand in "
        "for those of the company's own country, which the store lacks.",
    )


def undated_classifications(companies: pd.DataFrame) -> Limit | None:
    """`companies` is the store's table of labels."""
    classified = companies[["industry", "sector", "kind"]].notna().any(axis=1) | (companies["sic"] >= 0)
    undated = companies.loc[classified & (companies["start"] == DAWN), "company"].nunique()
    if not undated:
        return None
    return Limit(
        "undated classifications",
        f"The industry or kind of {counted(undated, 'company', 'companies')} in the store has no start date, "
        "so it is applied to all earlier years.",
    )


def dates_by_rule(registers: Mapping[str, pd.DataFrame]) -> Limit | None:
    """`registers` are those that the model reads, with the rows that the study could have seen."""
    found = []
    for name, rows in registers.items():
        rules = rows["dated_by"].dropna() if "dated_by" in rows else ()
        if len(rules):
            named = " or ".join(sorted(set(rules)))
            found.append(f"{len(rules):,} of {counted(len(rows), 'row')} of {name}, by {named}")
    if not found:
        return None
    return Limit(
        "assumed filing dates",
        f"The model reads rows that carried no filing date and were given one: {'; '.join(found)}. "
        "Any that came out later let the scores see the future.",
    )


def overrides(replayed: pd.DataFrame) -> Limit | None:
    if "overridden" not in replayed:
        return None
    overridden = replayed.loc[replayed["total"].notna(), "overridden"].notna()
    if not overridden.any():
        return None
    return Limit(
        "analysts' overrides",
        f"In {counted(int(overridden.sum()), 'score')} ({percent(overridden.mean())}), an analyst's figure "
        "replaces one of the model's assumptions. Any that was dated earlier than it was made has hindsight.",
    )


def unexplained_stops(count: int) -> Limit | None:
    if not count:
        return None
    return Limit(
        "missing delistings",
        f"The prices of {counted(count, 'scored company', 'scored companies')} stop with no delisting "
        "record. Each is held at its last close, which flatters any that failed.",
    )
