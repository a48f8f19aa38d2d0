"""Checks of share counts against EPS and the public float, and the counts that were mended on loading."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.core.arrays import pick
from data_loaders.core.days import to_date, to_days
from data_loaders.point_in_time.timelines.filed_shares import valued_on
from data_loaders.quality.evidence import FILED_PERIOD, CheckInputs
from data_loaders.quality.finding import MENDED, NOTE, WARNING, WITHHELD, Finding, amount, period

EPS_FACTOR = 1.5
"""Preferred dividends and rounding part net income / EPS from the count, but seldom by this much."""
FLOAT_TO_CAP = (0.1, 2.0)
"""Insiders may hold most of a company, but the float is never more than all of it."""

_FILING = ["company", "available"]


def unusable_counts(evidence: CheckInputs) -> Iterator[Finding]:
    for remark, action, cause in (
        ("rescaled", MENDED, "a power of 1,000 off the filing's other counts, and was rescaled"),
        ("rejected", WITHHELD, "zero or far from the filing's other counts, and was not used"),
    ):
        counts = evidence.remarks(remark).sort_values("end", kind="stable")
        for count in counts.drop_duplicates(_FILING, keep="last").itertuples():
            filed = f"{count.field} {period(count.start, count.end)} is {amount(count.value)}"
            detail = f"{filed}. The count is {cause}."
            yield Finding(count.company, count.end, count.available, NOTE, detail, action)
    yield from _doubted_counts(evidence)


def shares_against_eps(evidence: CheckInputs) -> Iterator[Finding]:
    averages = evidence.facts("average_shares")
    mended = pd.concat([evidence.remarks(name) for name in ("rescaled", "rejected")])
    if len(mended := mended[mended["field"] == "average_shares"]):
        averages = averages[
            averages.merge(mended[FILED_PERIOD], "left", indicator=True)["_merge"].to_numpy() != "both"
        ]
    pairs = averages.merge(evidence.remarks("implied").rename(columns={"value": "implied"}), on=FILED_PERIOD)
    # Only each filing's newest and longest period: its comparatives were checked when they were new.
    pairs = pairs.sort_values(["end", "start"], ascending=[False, True]).drop_duplicates(_FILING)
    for pair in pairs[abs(np.log(pairs["value"] / pairs["implied"])) > np.log(EPS_FACTOR)].itertuples():
        detail = (
            f"Average shares {period(pair.start, pair.end)} are {amount(pair.value)}, but net income over "
            f"reported EPS is {amount(pair.implied)}."
        )
        yield Finding(pair.company, pair.end, pair.available, WARNING, detail)


def shares_against_float(evidence: CheckInputs) -> Iterator[Finding]:
    listing, floats = evidence.listing, evidence.facts("public_float")
    floats = floats[floats["value"] > 0]
    company = floats["company"].to_numpy()
    valued = valued_on(floats["end"].to_numpy(), floats["available"].to_numpy())
    row = listing.prices.current(company, valued)
    reported = listing.currencies.numbers(evidence.all_facts["currency"].take(floats.index))
    rates = [
        listing.currencies.known_rate(listing.first_named(currency), valued)
        for currency in (pick(listing.prices.currency, row, -1), reported)
    ]
    cap = pick(listing.prices.close, row) * listing.shares.on(company, valued).count * rates[0] / rates[1]
    share = floats["value"] / cap
    for fact in floats.assign(cap=cap)[(share < FLOAT_TO_CAP[0]) | (share > FLOAT_TO_CAP[1])].itertuples():
        detail = f"The public float is {amount(fact.value)}, and that day's market cap {amount(fact.cap)}."
        yield Finding(fact.company, fact.end, fact.available, WARNING, detail)


def _doubted_counts(evidence: CheckInputs) -> Iterator[Finding]:
    """The first month end of each spell in which a company's count is withheld."""
    listing, filings = evidence.listing, evidence.market.filings
    if filings.empty or not len(evidence.group):
        return
    filed_on = filings["available"].to_numpy()[np.isin(filings["company"], evidence.peers, kind="table")]
    last = int(evidence.calendar.max(initial=filed_on.max(initial=filings["available"].min())))
    months = np.union1d(
        to_days(pd.date_range(to_date(filings["available"].min()), to_date(last), freq="ME")), [last]
    )
    company, day = np.repeat(evidence.group, len(months)), np.tile(months, len(evidence.group))
    count = listing.shares.on(company, day)
    # An adjusted close is no fault of the count, and the import has said so.
    doubted = count.doubted & ~listing.prices.is_adjusted(company, day)
    begins = np.flatnonzero(doubted & ~(np.roll(doubted, 1) & (day != months[0])))
    for own, spells in pd.Series(begins).groupby(company[begins]):
        counts = evidence.market.facts.own(own, ["field", "value", "available"]).take(count.row[spells])
        for filed, since in zip(counts.itertuples(), day[spells].tolist(), strict=True):
            detail = (
                f"The count from {filed.field} of {amount(filed.value)}, filed on "
                f"{to_date(filed.available)}, does not fit the public float or the trading, "
                "or may not be in the shares that are priced. "
                "Market cap and EPS are unknown while that lasts."
            )
            yield Finding(own, since, since, NOTE, detail, WITHHELD)
