"""What history a study loses where a vendor gives a period only as a later filing had it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from data_loaders.core.days import DAWN, to_date, to_days
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.periods import SAME_PERIOD_DAYS
from data_loaders.point_in_time.timelines.statements import MAIN_FIELDS
from studies.reliability.checklist import Limit
from studies.reliability.dating import LATE_DAYS
from studies.rendering.wording import counted, percent

VENDORS = {"capital-iq": "Capital IQ", "simfin": "SimFin"}
DUE_DAYS = 90
"""By then nearly every company has filed."""

_PERIOD = ["company", "field", "end"]


def late_statements(market: Market, members: pd.DataFrame, fields: Collection[str]) -> Limit | None:
    """`members` has a date and company_id for each chance of a score, and the model reads `fields`."""
    if not fields or not market.facts.labels("source").isin(list(VENDORS)).any():
        return None
    telling = [name for name in MAIN_FIELDS if name in fields] or list(fields)
    company = market.listing.labels.ids.get_indexer(members["company_id"])
    groups = market.facts.by_group(telling, [*_PERIOD, "available", "source"], company)
    firsts = pd.concat(map(_first_versions, groups), ignore_index=True)
    late = firsts[firsts["source"].isin(VENDORS) & (firsts["available"] - firsts["end"] > LATE_DAYS)]
    asked = pd.DataFrame({"company": company, "day": to_days(members["date"])}, dtype=np.int64)
    asked = asked.sort_values("day", ignore_index=True)
    lost = np.zeros(len(asked), bool)
    for field, own in late.groupby("field", observed=True):
        known = firsts[firsts["field"] == field]
        due, held = _newest(asked, own, own["end"] + DUE_DAYS), _newest(asked, known, known["available"])
        lost |= due > held + SAME_PERIOD_DAYS
    if not lost.any():
        return None
    vendors = " and ".join(name for kind, name in VENDORS.items() if (late["source"] == kind).any())
    months = (late["available"] - late["end"]).median() / 30.4
    days, periods = asked.loc[lost, "day"], len(late.drop_duplicates(["company", "end"]))
    return Limit(
        "late statements",
        f"The store has {counted(periods, 'period')} from {vendors} only as a later filing restated or "
        f"repeated them. They count from that filing, typically {months:.0f} months after they ended. So on "
        f"{percent(lost.mean(), 0 if lost.mean() >= 0.1 else 1)} of company-dates, from "
        f"{to_date(days.min())} to {to_date(days.max())}, a score rests on older statements than investors "
        "had, or is missing.",
    )


def _first_versions(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the companies that have any figure from those vendors."""
    rows = rows[rows["company"].isin(rows.loc[rows["source"].isin(VENDORS), "company"])]
    return rows.sort_values("available", kind="stable").drop_duplicates(_PERIOD)


def _newest(asked: pd.DataFrame, periods: pd.DataFrame, since: pd.Series) -> np.ndarray:
    """For each company and day asked about, the latest end among the periods that count by then."""
    ends = periods[["company", "end"]].assign(day=since).astype(np.int64).sort_values("day")
    ends["end"] = ends.groupby("company")["end"].cummax()
    return np.asarray(pd.merge_asof(asked, ends, on="day", by="company")["end"].fillna(DAWN))
