"""Checks of filed statements against each other."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.core.arrays import pick
from data_loaders.core.days import DAWN, NEVER, QUARTER, to_date
from data_loaders.core.sorting import repeats
from data_loaders.quality.evidence import FILED_PERIOD, PERIOD, CheckInputs
from data_loaders.quality.finding import ERROR, NOTE, WARNING, WITHHELD, Finding, amount, period

BALANCE_TOLERANCE = 0.02
"""Of total assets."""
SUMMED_FIELDS = ("revenue", "net_income", "operating_cash_flow")
SUM_TOLERANCE = 0.05
"""Of the whole, or of the quarters' absolute sizes if those are larger."""
QUARTER_DAYS = (80, 120)
SCALED_FIELDS = (*SUMMED_FIELDS, "total_assets", "total_liabilities", "equity", "debt", "cash", "capex")
STEADY_FIELDS = ("total_assets", "revenue")
"""These do not move a thousandfold from one period to the next, as profits and cash can."""
VERSION_SLACK = 1.1
PERIOD_SLACK = 2.0
"""How near to a power of 1,000 two versions of a figure, and two periods' figures, must be apart."""
LATE_DAYS = 120
"""A report is missing when it is this much later than the company's usual interval."""
ANNUAL_DAYS = 366


def unbalanced_accounts(evidence: CheckInputs) -> Iterator[Finding]:
    sheets = evidence.facts("total_assets").rename(columns={"value": "assets"})
    for field in ("total_liabilities", "equity", "minority_interest"):
        part = evidence.facts(field).rename(columns={"value": field})
        sheets = sheets.merge(part, how="left", on=FILED_PERIOD)
    claims = sheets["total_liabilities"] + sheets["equity"] + sheets["minority_interest"].fillna(0)
    wrong = (claims - sheets["assets"]).abs() > BALANCE_TOLERANCE * sheets["assets"].abs()
    for sheet in sheets.assign(claims=claims)[wrong].drop_duplicates(PERIOD).itertuples():
        detail = (
            f"Total assets are {amount(sheet.assets)}, but liabilities, equity and minority interest "
            f"come to {amount(sheet.claims)}."
        )
        yield Finding(sheet.company, sheet.end, sheet.available, ERROR, detail)


def quarter_sums(evidence: CheckInputs) -> Iterator[Finding]:
    for field in SUMMED_FIELDS:
        sums = _with_quarters(evidence.facts(field))
        wrong = (sums["total"] - sums["value"]).abs() > SUM_TOLERANCE * sums["size"].clip(sums["value"].abs())
        # One recast shows in every later year-to-date figure of its year.
        for whole in sums[wrong].sort_values("available").drop_duplicates(["company", "start"]).itertuples():
            detail = (
                f"{field} {period(whole.start, whole.end)} is {amount(whole.value)}, but its quarters as "
                f"then filed come to {amount(whole.total)}: a recast, or a wrong figure."
            )
            yield Finding(whole.company, whole.end, whole.available, WARNING, detail)


def _with_quarters(flows: pd.DataFrame) -> pd.DataFrame:
    """Each longer period as first filed, with the `total` of its quarters, where all were known by then."""
    length = flows["end"] - flows["start"]
    quarters = flows[length.between(*QUARTER_DAYS)].sort_values("available", kind="stable")
    quarters = quarters.rename(columns={"end": "reached", "start": "opening", "value": "part"})
    wholes = flows[(length > QUARTER_DAYS[1]) & ~repeats(flows, PERIOD)].sort_values("available")
    wholes = wholes.assign(reached=wholes["end"], total=0.0, size=0.0)
    complete = []
    for _ in range(4):
        step = pd.merge_asof(wholes, quarters, on="available", by=["company", "reached"]).dropna()
        opening, part = step.pop("opening").astype(flows["end"].dtype), step.pop("part")
        step = step.assign(reached=opening - 1, total=step["total"] + part, size=step["size"] + part.abs())
        complete.append(step[opening == step["start"]])
        wholes = step[opening > step["start"]]
    return pd.concat(complete, ignore_index=True)


def scale_errors(evidence: CheckInputs) -> Iterator[Finding]:
    unused = evidence.remarks("wrong_unit")
    for (company, known), rows in unused.groupby(["company", "available"]):
        fields = ", ".join(rows["field"].astype(str).unique())
        detail = f"These are hundreds of times below recent filings, as if in the wrong unit: {fields}."
        yield Finding(company, rows["end"].max(), known, NOTE, detail, WITHHELD)
    for field in SCALED_FIELDS:
        facts = evidence.facts(field)
        for fact in _thousandfold(facts, repeats(facts, PERIOD), VERSION_SLACK).itertuples():
            detail = (
                f"{field} {period(fact.start, fact.end)} was filed as {amount(fact.other)} and then as "
                f"{amount(fact.value)}: one is in the wrong unit."
            )
            yield Finding(fact.company, fact.end, fact.available, ERROR, detail)
        if field in STEADY_FIELDS:
            firsts = facts[~repeats(facts, PERIOD)]
            length = np.round((firsts["end"] - firsts["start"]) / QUARTER) * (field != "total_assets")
            firsts = firsts.assign(length=length.astype(int)).sort_values(["company", "length", "end"])
            jumps = _thousandfold(firsts, repeats(firsts, ["company", "length"]), PERIOD_SLACK)
            for fact in jumps.itertuples():
                detail = (
                    f"{field} {period(fact.start, fact.end)} is {amount(fact.value)}, after "
                    f"{amount(fact.other)} for the period before: one may be in the wrong unit."
                )
                yield Finding(fact.company, fact.end, fact.known, WARNING, detail)


def _thousandfold(facts: pd.DataFrame, comparable: np.ndarray, slack: float) -> pd.DataFrame:
    """The rows that are near a power of 1,000 times the row before, which is given as `other`."""
    other = facts["value"].shift()
    ratio = facts["value"] / other
    distance = np.log10(ratio.where(comparable & (ratio > 0) & np.isfinite(ratio)))
    thousands = np.round(distance / 3)
    known = np.maximum(facts["available"], facts["available"].shift(fill_value=0))
    wrong = (thousands != 0) & (abs(distance - 3 * thousands) < np.log10(slack))
    return facts.assign(other=other, known=known)[wrong]


def filing_gaps(evidence: CheckInputs) -> Iterator[Finding]:
    parts = pd.concat([evidence.facts(field) for field in ("total_assets", "net_income")])
    reports = parts.groupby(["company", "available"], as_index=False)["end"].max()
    reports = reports[
        reports["end"]
        > reports.groupby("company")["end"].cummax().shift().where(repeats(reports, ["company"]), -np.inf)
    ]
    company, by_company = reports["company"].to_numpy(), reports.groupby("company")
    # The interval between the last two periods, so that annual and half-year reporters have no gaps.
    usual = by_company["end"].diff().fillna(ANNUAL_DAYS).clip(upper=ANNUAL_DAYS)
    prices = evidence.listing.prices
    last_close = pd.Series(pick(prices.day, prices.timeline.latest(company, NEVER), DAWN), reports.index)
    following = by_company["available"].shift(-1)
    due = (reports["available"] + usual + LATE_DAYS).astype(int)
    late = following.fillna(last_close) > due
    for report in reports.assign(following=following, due=due)[late].itertuples():
        detail = f"No new period was reported after {to_date(report.available)}"
        if np.isnan(report.following):
            detail += ", although the prices go on."
        else:
            wait = report.following - report.available
            detail += f" for {wait:,.0f} days, until {to_date(report.following)}."
        yield Finding(report.company, report.due, report.due, WARNING, detail)
