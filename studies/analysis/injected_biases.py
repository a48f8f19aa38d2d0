"""Three common mistakes, made on purpose by falsifying a copy of the records. Only `cheating` uses them.

Where figures are dated at their period's end, share counts come early too, less any split between then and
the filing. Cover pages keep their dates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.core.days import DAWN, NEVER
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import Records
from data_loaders.point_in_time.timelines.accounts import FiledAccounts
from data_loaders.point_in_time.timelines.listing import EVERYONE
from data_loaders.point_in_time.timelines.statements import SHARE_FIELDS
from data_loaders.schema.fields import COVER_FIELDS, REPORTED_EPS
from data_loaders.schema.tables import constant_text, stacked

SURVIVORS = "members at the end"
"""The universe that `todays_members` writes."""

_FIGURE = ["company", "field", "start", "end"]
_NOT_AMOUNTS = (*SHARE_FIELDS, *COVER_FIELDS, REPORTED_EPS)
"""Later filings restate these for splits, so their versions are not in one unit."""


def dated_at_period_end(market: Market) -> Records:
    """Each figure as first filed, but known from the last day of its period."""
    records = market.whole_records()
    facts, accounts = records.facts, market.filed_accounts(records.facts)
    is_amount = ~facts["field"].isin(_NOT_AMOUNTS)
    early = stacked(
        [_first_filed(facts[is_amount]), *(_early_counts(accounts, name) for name in SHARE_FIELDS)]
    )
    early = early.assign(available=np.minimum(early["available"], early["end"]))
    # Filed counts stay too, since they are what reveals a split that the prices lack.
    key = [*_FIGURE, "available"]
    facts = stacked([facts[~is_amount], early]).drop_duplicates(key).sort_values(key, ignore_index=True)
    return replace(records, facts=facts)


def _first_filed(facts: pd.DataFrame) -> pd.DataFrame:
    return facts.sort_values("available", kind="stable").drop_duplicates(_FIGURE)


def _early_counts(accounts: FiledAccounts, field: str) -> pd.DataFrame:
    """First-filed counts, less any split between the period's end and the filing."""
    shares = accounts.shares
    counts = shares.figures[field]
    counts = counts.take(~pd.Index(counts.row).duplicated(keep="last"))
    rows = accounts.facts.take(counts.row)
    return _first_filed(
        rows.assign(
            field=pd.Categorical([field] * len(rows), dtype=rows["field"].dtype),
            value=counts.value * shares.basis.on(counts.company, np.minimum(counts.end, counts.known)),
        )
    )


def restated(records: Records) -> Records:
    """Each amount's last version, known from its first filing. Share counts stay as they were filed."""
    facts = records.facts
    ordered = facts.sort_values("available", kind="stable")
    versions = ordered.groupby([*_FIGURE, "currency"], observed=True, dropna=False)["value"]
    value = (
        versions.transform("last")
        .reindex(facts.index)
        .mask(facts["field"].isin(_NOT_AMOUNTS), facts["value"])
    )

    # Net income over EPS stands in for a missing share count, so EPS must move with net income.
    filing = ["company", "start", "end", "available"]
    income = facts[(facts["field"] == "net_income") & (facts["value"] != 0)]
    moved = income[filing].assign(ratio=value[income.index] / income["value"])
    eps = facts.loc[facts["field"] == REPORTED_EPS, filing]
    value[eps.index] *= eps.merge(moved, how="left", on=filing)["ratio"].fillna(1).to_numpy()
    return replace(records, facts=facts.assign(value=value))


def todays_members(market: Market, universe: str, day: int) -> Market:
    """With a universe SURVIVORS that has always held the members on `day`; for "all", those still trading."""
    companies = market.members(universe, day)
    if universe == EVERYONE:
        companies = companies[market.listing.closes(companies, day, universe) >= 0]
    members, count = market.records.members, len(companies)
    survivors = pd.DataFrame(
        {
            "universe": constant_text(SURVIVORS, count),
            "company": companies.astype(np.int32),
            "ticker": pd.Categorical([None] * count, dtype=members["ticker"].dtype),
            "start": np.full(count, DAWN, np.int32),
            "end": np.full(count, NEVER, np.int32),
        }
    )
    members = stacked([members[members["universe"] != SURVIVORS], survivors])
    members = members.sort_values("company", kind="stable", ignore_index=True)
    return Market(replace(market.records, members=members), market.histories)
