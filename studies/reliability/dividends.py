"""Dividends that the prices lack, found from the companies' statements and from the payments' own rhythm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints, pick
from data_loaders.core.days import DAWN, NEVER, YEAR, to_dates, to_days
from data_loaders.core.sorting import repeats
from data_loaders.point_in_time.market import Market
from studies.reliability.checklist import TOLERATED_SHARE, ChecklistItem, Status
from studies.rendering.wording import counted, percent

PAYMENT_DAYS = 75
"""The cash may leave a company this long after the ex-dividend date."""
SMALLEST_YIELD = 0.005
"""A year. Statements also count small payments to holders of preferred shares and to minorities."""
FEWEST_PAYMENTS = 4
MISSED_INTERVALS = 2.5
"""A regular payer has lapsed after this many of its usual intervals: two payments in a row are absent."""
LAPSE_DAYS = 120
MAX_LAPSING = 0.15
"""The share of payers that may lapse within LAPSE_DAYS, where no statement says that they did."""
FEWEST_IN_IMPORT = 10
"""An import of this many companies with no dividend at all may have lacked the column."""
GENEROUS, HIGHEST_OVER_GENEROUS = 0.9, 2
"""A quantile of the payers' yields. A score that selects for yield may gather companies far beyond it."""

PAID = "its statements show dividends that its prices lack"
ABSENT = "its prices came in an import with no dividend at all"
LAPSED = "its regular dividends lapse, and no statement confirms it"


@dataclass(frozen=True)
class Dividends:
    doubts: pd.DataFrame
    """company_id, start, end and cause: the spells whose dividends look missing."""
    unconfirmed: pd.Index
    """The companies that pay nothing while held, with no statement to confirm it."""
    high_yield: float
    """A year: the most that a group of them could plausibly pay."""
    item: ChecklistItem
    summary: dict[str, Any]


def check_dividends(market: Market, spans: pd.DataFrame) -> Dividends:
    """`spans` has, by company_id, the `start` and `end` of the returns that the study takes from each."""
    ids = market.listing.labels.ids
    companies = ids.get_indexer(spans.index)
    held = pd.DataFrame({edge: to_days(spans[edge]) for edge in ("start", "end")}, companies)
    payments = _payments(market, companies)
    silences = _silences(market, payments, held)
    statements = _statements(market, companies)

    inside = silences.reset_index(names="silence").merge(statements, on="company")
    inside = inside[(inside["opens"] >= inside["start"] + PAYMENT_DAYS) & (inside["closes"] <= inside["end"])]
    inside = inside[(inside["closes"] > inside["from"]) & (inside["opens"] < inside["to"])]
    paid = silences.index.isin(inside.loc[_is_material(market, inside), "silence"])
    unexplained = ~silences.index.isin(inside["silence"])
    length = silences["end"] - silences["start"]
    lapsed = unexplained & (length > MISSED_INTERVALS * silences["interval"]) & (silences["payments"] > 0)
    lapsed &= silences["start"] + silences["interval"] < silences["to"]
    absent = unexplained & silences["company"].isin(_imported_without(market, companies, payments))
    cause = np.select([paid, absent, lapsed], [PAID, ABSENT, LAPSED], "")
    found = silences.assign(cause=cause)[cause != ""]

    doubts = pd.DataFrame(
        {
            "company_id": ids[found["company"].to_numpy()],
            **{edge: to_dates(found[edge].to_numpy()).astype("datetime64[ns]") for edge in ("start", "end")},
            "cause": found["cause"].to_numpy(),
        }
    )
    during = payments["day"].between(*(payments["company"].map(held[edge]) for edge in ("start", "end")))
    payers = len({*payments.loc[during, "company"], *companies[_includes_dividends(market, companies)]})
    item, missing = _item(found, len(companies), payers)
    summary = {"companies": len(companies), "payers": payers, "missing": missing, "status": item.status}
    unconfirmed = np.setdiff1d(silences.loc[unexplained, "company"], payments.loc[during, "company"])
    return Dividends(doubts, ids[unconfirmed], _high_yield(payments[during], held), item, summary)


def _high_yield(payments: pd.DataFrame, held: pd.DataFrame) -> float:
    years = ((held["end"] - held["start"]) / YEAR).clip(lower=1)
    yields = (payments.groupby("company")["yield"].sum() / years).dropna()
    return HIGHEST_OVER_GENEROUS * float(yields.quantile(GENEROUS)) if len(yields) else 0.0


def _item(found: pd.DataFrame, companies: int, payers: int) -> tuple[ChecklistItem, int]:
    paid, absent = (found.loc[found["cause"] == cause, "company"].nunique() for cause in (PAID, ABSENT))
    lapses = np.sort(found.loc[found["cause"] == LAPSED, "start"].to_numpy())
    together = int((lapses.searchsorted(lapses + LAPSE_DAYS) - np.arange(len(lapses))).max(initial=0))
    among = counted(companies, "scored company", "scored companies")
    effect = "Their returns are too low by the dividends that are missing."
    status: Status = "cannot tell"
    if paid > TOLERATED_SHARE * companies:
        status, missing = "failed", paid
        detail = f"The statements of {paid:,} of {among} show dividends that their prices lack. {effect}"
    elif absent > TOLERATED_SHARE * companies:
        missing = absent
        detail = (
            f"The prices of {absent:,} of {among} came with no dividend at all, and nothing shows that they "
            "paid none. If they did pay, their returns are too low."
        )
    elif together > max(MAX_LAPSING * payers, 2):
        missing = together
        detail = (
            f"The dividends of {together:,} of {counted(payers, 'payer')} stop within the same "
            f"{LAPSE_DAYS} days while their prices go on, and no statement shows that they stopped paying."
        )
    else:
        status, missing = "passed", paid + absent
        detail = f"{payers:,} of {among} have dividends in their returns, and {missing:,} seem to lack some."
    share = missing / companies
    measured = f"{missing:,} of {counted(companies, 'company', 'companies')} ({percent(share)})"
    return ChecklistItem("missing dividends", status, share, measured, detail), missing


def _payments(market: Market, companies: Ints) -> pd.DataFrame:
    events = market.histories.closes.actions.drop(columns="split")
    events["yield"] = np.asarray(events["dividend"]) / events.pop("close")
    regular, special = (np.asarray(events.pop(name)) > 0 for name in ("dividend", "special_dividend"))
    return events.assign(regular=regular)[(regular | special) & events["company"].isin(companies)]


def _includes_dividends(market: Market, companies: Ints, day: Any = NEVER) -> np.ndarray:
    """Whether each company's latest close by `day` was adjusted for dividends, and so needs none."""
    adjusted = market.histories.closes.labels["adjusted_for"].array
    names = adjusted.categories.astype("str").str.contains("divid|total", case=False)
    rows = market.listing.prices.labelled(companies, day)
    return np.append(names, False)[pick(adjusted.codes, rows, -1)]


def _silences(market: Market, payments: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    """Each spell of a company's prices with no payment, that overlaps its returns `from` and `to`.

    `payments` counts the regular ones before it, if they are enough to show the usual `interval`.
    """
    prices, companies = market.listing.prices, held.index.to_numpy()
    last = pick(prices.day, prices.timeline.latest(companies, NEVER), DAWN)
    first = pd.DataFrame({"company": companies, "day": prices.first_day[companies], "regular": False})
    edges = pd.concat([first, payments[list(first)]]).astype({"company": np.int64, "day": np.int64})
    edges = edges.sort_values(["company", "day"], kind="stable", ignore_index=True)
    by_company = edges.groupby("company")
    steps = edges[edges["regular"]].groupby("company")["day"].diff()
    # The longest recent step, since some pay an interim and a final dividend at uneven intervals.
    recent = pd.concat([steps.groupby(edges["company"]).shift(n) for n in range(FEWEST_PAYMENTS - 1)], axis=1)
    interval = recent.max(axis=1, skipna=False).reindex(edges.index)
    spells = edges[["company"]].assign(
        start=edges["day"],
        end=by_company["day"].shift(-1).fillna(edges["company"].map(pd.Series(last, companies))),
        payments=by_company["regular"].cumsum().where(interval.notna(), 0),
        interval=interval,
        **{"from": edges["company"].map(held["start"]), "to": edges["company"].map(held["end"])},
    )
    spells = spells.astype({"end": np.int64})
    spells = spells[(spells["end"] > spells["from"]) & (spells["start"] < spells["to"])]
    spells = spells[spells["end"] - spells["start"] > 2 * PAYMENT_DAYS]
    until = spells[["end", "to"]].min(axis=1).to_numpy()
    adjusted = _includes_dividends(market, spells["company"].to_numpy(), until - 1)
    return spells[~adjusted].reset_index(drop=True)


def _statements(market: Market, companies: Ints) -> pd.DataFrame:
    """What each company `paid` in each shortest period that its cash-flow statements allow.

    A cash-flow statement with no such line shows that none was paid, if the company's source has the line.
    """
    fields, key = ("dividends_paid", "operating_cash_flow"), ["company", "start", "end"]

    def latest(facts: pd.DataFrame, field: str) -> pd.DataFrame:
        rows = facts[facts["field"] == field].drop(columns="field")
        return rows[~np.roll(repeats(rows, key), -1)]

    groups = market.facts.by_group(fields, [*key, "field", "value", "currency", "batch"])
    paid, cash_flows = map(
        pd.concat, zip(*([latest(g, field) for field in fields] for g in groups), strict=True)
    )
    silent = cash_flows[cash_flows["batch"].isin(paid["batch"].unique())].assign(value=0.0)
    rows = pd.concat([paid, silent]).drop_duplicates(key)
    rows = rows[rows["company"].isin(companies)].sort_values(key, ignore_index=True)
    to_date = repeats(rows, ["company", "start"])
    return rows[["company", "currency"]].assign(
        opens=np.where(to_date, rows["end"].shift(fill_value=0) + 1, rows["start"]),
        closes=rows["end"],
        paid=np.where(to_date, rows["value"].diff(), rows["value"]),
        # A line that the interim statements lack may have been paid at any time in the year.
        unplaced=to_date & (rows["value"].shift() == 0) & (rows["value"] > 0),
        year_opens=rows["start"],
    )


def _is_material(market: Market, periods: pd.DataFrame) -> np.ndarray:
    """Whether each period's payment is a dividend worth having. Without a market cap, any payment is."""
    listing = market.listing
    company, day = (periods[name].to_numpy(np.int64) for name in ("company", "closes"))
    row = listing.prices.timeline.latest(company, day)
    currencies = (pick(listing.prices.currency, row, -1), listing.currencies.numbers(periods["currency"]))
    quoted, filed = (listing.currencies.known_rate(listing.first_named(named), day) for named in currencies)
    cap = pick(listing.prices.close, row) * listing.shares.on(company, day).count * quoted / filed
    years = (periods["closes"] - periods["opens"]) / YEAR
    placed = ~periods["unplaced"] | (periods["year_opens"] >= periods["start"] + PAYMENT_DAYS)
    return np.asarray(placed & (periods["paid"] > SMALLEST_YIELD * years * np.nan_to_num(cap)))


def _imported_without(market: Market, companies: Ints, payments: pd.DataFrame) -> Ints:
    """The companies that never pay, if no other that first came in the same import does, or none at all."""
    prices = market.listing.prices
    priced = companies[prices.first_day[companies] < NEVER]
    pays = pd.Series(np.isin(priced, payments["company"]) | _includes_dividends(market, priced))
    first = market.histories.closes.batches.drop_duplicates("company").set_index("company")["batch"]
    imports = pays.groupby(first[priced].to_numpy())
    silent = ~imports.transform("any") & ((imports.transform("size") >= FEWEST_IN_IMPORT) | ~pays.any())
    return priced[silent.to_numpy(bool)]
