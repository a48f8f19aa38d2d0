"""Whether the scores could have been made on their dates, from real figures as they then stood."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from data_loaders.core.days import to_days
from data_loaders.core.sorting import repeats
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.statements import MAIN_FIELDS
from studies.reliability.checklist import TOLERATED_SHARE, ChecklistItem, passed_if
from studies.rendering.wording import counted, percent

AS_FIRST_FILED = ("sec-facts", "sharadar-sf1")
"""Kinds of import whose readers take only figures as they were filed."""
SINGLE_VERSION = ("compustat", "simfin")
"""Kinds whose vendors overwrite a figure. Two downloads that differ do not make a history of versions."""
DATED_BY_VERSION = ("capital-iq",)
"""Kinds whose rows can carry the date of the later filing that they are from."""
LATE_DAYS = 180
"""After its period's end. A statement first known later than this is nearly always a comparative."""
MIN_REVISED_SHARE = 0.1
"""Of companies. Over a few years far more than this restate something, so a true history shows it."""

_FIGURE = ["company", "field", "start", "end"]


def simulated(is_simulated: bool) -> ChecklistItem:
    if not is_simulated:
        return ChecklistItem("simulated data", "passed", 0, "none", "No import is marked as simulated.")
    return ChecklistItem(
        "simulated data",
        "failed",
        1,
        "the store is simulated",
        "The companies are made up, and any link between their quality and their returns was planted. "
        "The result shows how a study works and says nothing about real markets.",
    )


def assumed_dates(lags: Sequence[str]) -> ChecklistItem:
    detail = (
        f"Some figures came with no date of publication, so one was assumed ({'; '.join(lags)}). "
        "Any that came out later, or were restated, let the scores see the future."
        if lags
        else "No import took its dates of publication from an assumed lag."
    )
    return ChecklistItem(
        "assumed dates", passed_if(not lags), len(lags), counted(len(lags), "import"), detail
    )


def implied_availability(replayed: pd.DataFrame, availability: str) -> ChecklistItem | None:
    """None unless a vendor's rows were scored."""
    if not (dates := dates_from(replayed, "vendor")):
        return None
    if availability != "implied":
        detail = "The vendor's rows count from when they were made."
        return ChecklistItem("implied availability", "passed", 0, "0 dates", detail)
    return ChecklistItem(
        "implied availability",
        "failed",
        dates,
        counted(dates, "date"),
        "The vendor's rows count from when clients would have had them, had each company been covered. "
        "Some may have been made years later, with hindsight, and no one could have traded on those.",
    )


def dates_from(replayed: pd.DataFrame, source: str) -> int:
    if "ebv_source" not in replayed:
        return 0
    return int(replayed.loc[replayed["total"].notna() & (replayed["ebv_source"] == source), "date"].nunique())


def single_version(market: Market, scores: pd.DataFrame, fields: Collection[str]) -> ChecklistItem:
    """`scores` has the date and company_id of each score, and `fields` are those that the model reads."""
    name = "single-version statements"
    if not fields:
        return ChecklistItem(name, "passed", 0, "no statements are read", "The model reads no statements.")
    share = float(_from_one_version(market, scores, fields).mean())
    measured = f"{percent(share, 0 if share >= 0.1 else 1)} of scores"
    if share <= TOLERATED_SHARE:
        detail = f"{percent(1 - share)} of scores come from filings, or from files that keep restatements."
        return ChecklistItem(name, "passed", share, measured, detail)
    return ChecklistItem(
        name,
        "cannot tell",
        share,
        measured,
        f"{measured} come from statements that the store holds in one version only. If that is the "
        "restated version, those scores saw figures that nobody had at the time.",
    )


def _from_one_version(market: Market, scores: pd.DataFrame, fields: Collection[str]) -> np.ndarray:
    """For each score, whether the latest statement before it has no proof of being as first filed."""
    facts, telling = market.facts, [name for name in MAIN_FIELDS if name in fields] or list(fields)
    if facts.labels("source").isin(AS_FIRST_FILED).all():
        return np.zeros(len(scores), bool)
    columns = [*_FIGURE, "value", "batch", "available", "source"]
    found = pd.concat(map(_revisions, facts.by_group(telling, columns)))
    # One company may never restate, so it is judged with those that first came in the same import.
    proven = found.groupby("batch")["revised"].transform("mean") >= MIN_REVISED_SHARE
    if proven.all() and not found["overwritten"].any():
        return np.zeros(len(scores), bool)

    reports = []
    for rows in facts.by_group(telling, ["company", "available", "source"]):
        source = rows.pop("source")
        unproven = rows["company"].isin(found.index[~proven]) & ~source.isin(AS_FIRST_FILED)
        reports.append(rows.assign(doubted=unproven | source.isin(SINGLE_VERSION)).drop_duplicates())
    known = pd.concat(reports).astype({"company": np.int64, "available": np.int64})
    company, day = market.listing.labels.ids.get_indexer(scores["company_id"]), to_days(scores["date"])
    asked = pd.DataFrame({"company": company, "available": day}, dtype=np.int64).sort_values("available")
    latest = pd.merge_asof(asked, known.sort_values(["available", "doubted"]), on="available", by="company")
    return latest["doubted"].eq(True).to_numpy()


def _revisions(facts: pd.DataFrame) -> pd.DataFrame:
    """For each company with plain facts: its first import, and whether any was revised or overwritten."""
    plain = facts[~facts["source"].isin(AS_FIRST_FILED)]
    overwritten = plain["source"].isin(SINGLE_VERSION)
    revised = repeats(plain, _FIGURE) & (plain["value"].diff() != 0) & ~overwritten
    revised |= plain["source"].isin(DATED_BY_VERSION) & (plain["available"] - plain["end"] > LATE_DAYS)
    rows = pd.DataFrame({"batch": plain["batch"], "revised": revised, "overwritten": overwritten})
    return rows.groupby(plain["company"]).agg({"batch": "min", "revised": "any", "overwritten": "any"})
