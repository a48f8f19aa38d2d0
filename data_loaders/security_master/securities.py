"""Dated links between issuers, which have statements, and securities, which have prices.

A security is always one company, so that its prices are never cut, nor joined to another's. It is the
issuer's rows that move: each goes to the security that was primary on its day.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.core.days import DAWN, NEVER
from data_loaders.schema.tables import NO_NUMBER
from data_loaders.security_master.ticker_history import GRACE_DAYS

SHARE_COUNTS = ("shares", "average_shares", "cover_shares", "dilutive_shares", "options")


class Span(NamedTuple):
    issuer: str
    security: str
    start: int
    end: int
    primary: str
    """The issuer's primary security over these days, if it has one."""


def current_links(links: pd.DataFrame) -> pd.DataFrame:
    """A later import's link replaces an earlier one, but keeps the role and CIK that it does not give."""
    links = links.assign(filer=links["filer"].where(links["filer"] != NO_NUMBER))
    latest = links.groupby(["issuer", "security", "start"])[["end", "role", "filer"]].last().reset_index()
    return latest.assign(
        filer=latest["filer"].fillna(NO_NUMBER).astype(int), role=latest["role"].astype(object)
    )


class Securities:
    def __init__(
        self, links: pd.DataFrame, traded: Mapping[str, tuple[int, int]], named: Callable[[str], str]
    ) -> None:
        """`traded` has each id's first and last close, and `named` gives an issuer's company_id."""
        self._traded = traded
        by_issuer = defaultdict(list)
        priced = links["issuer"][links["security"].isin(traded)].unique()
        for link in links[links["issuer"].isin(priced)].itertuples():
            by_issuer[named(link.issuer)].append(link)
        spans = (span for issuer, own in by_issuer.items() for span in _spans(issuer, own))
        self._spans = sorted(
            filter(self._is_live, spans),
            key=lambda s: (s.start, s.security != s.primary, s.security, s.issuer),
        )
        self.names: dict[str, str] = {}
        """Each linked security's company_id. An issuer's first primary security has the issuer's own."""
        self._held: set[str] = set()
        for span in self._spans:
            if span.security not in self.names:
                is_first = span.security == span.primary and span.issuer not in self._held
                self._held.update([span.issuer] * is_first)
                self.names[span.security] = span.issuer if is_first else f"{span.issuer}:{span.security}"

    def _is_live(self, span: Span) -> bool:
        first, last = self._traded.get(span.security, (NEVER, DAWN))
        return first < span.end and span.start <= last + GRACE_DAYS

    def roles(self) -> list[tuple[str, str, int]]:
        """For securities that are ever secondary: each one's company_id, its primary's, and from when."""
        secondary = {span.security for span in self._spans if span.security != span.primary}
        return [
            (self.names[span.security], self._primary(span), span.start)
            for span in self._spans
            if span.security in secondary
        ]

    def _primary(self, span: Span) -> str:
        unpriced = f"{span.issuer}:{span.primary or 'unlinked'}" if span.issuer in self._held else span.issuer
        return self.names.get(span.primary, unpriced)

    def handovers(self, number: Callable[[str], int]) -> pd.DataFrame:
        """The issuer's rows dated from `since` to before `until` go `to` a security, and count from `start`.

        An issuer with no row here keeps all its rows.
        """
        by_issuer, before = defaultdict(list), dict[str, Span]()
        for span in (span for span in self._spans if span.security == span.primary):
            earlier = before.get(span.security)
            # A security that passes from one issuer to another must not have two histories.
            since = DAWN if earlier is None else earlier.end if earlier.issuer == span.issuer else span.start
            by_issuer[span.issuer].append((span, since))
            before[span.security] = span
        rows = []
        for issuer, own in by_issuer.items():
            found = []
            for (span, since), following in zip(own, [*(s.start for s, _ in own[1:]), NEVER], strict=True):
                first, last = self._traded[span.security]
                to = self.names[span.security]
                is_new = to == issuer and since == DAWN and first >= span.start - GRACE_DAYS
                until = span.end if last > span.end + GRACE_DAYS else following
                found.append((to, since, until, DAWN if is_new else span.start))
            if found != [(issuer, DAWN, NEVER, DAWN)]:
                rows += [(number(issuer), number(to), *days, issuer in self._held) for to, *days in found]
        return pd.DataFrame(rows, columns=["company", "to", "since", "until", "start", "is_held"])


def _spans(issuer: str, links: Sequence[Any]) -> list[Span]:
    """Where no link is marked as primary, the security that was linked first is."""
    linked_from = {link.security: link.start for link in sorted(links, key=lambda link: -link.start)}
    spans: list[Span] = []
    latest: dict[str, int] = {}
    for start, end in pairwise(sorted({day for link in links for day in (link.start, link.end)})):
        covering = [link for link in links if link.start <= start < link.end]
        ranks = [
            (link.role != "primary", linked_from[link.security], int(link.security), link.security)
            for link in covering
            if link.role != "secondary"
        ]
        primary = min(ranks)[-1] if ranks else ""
        for security in sorted({link.security for link in covering}):
            at = latest.get(security)
            if at is not None and (spans[at].end, spans[at].primary) == (start, primary):
                spans[at] = spans[at]._replace(end=end)
            else:
                latest[security] = len(spans)
                spans.append(Span(issuer, security, start, end, primary))
    return spans


def hand_over(
    rows: pd.DataFrame, handovers: pd.DataFrame, fixed: np.ndarray, dated_by: str, key: Sequence[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows under their securities, and the company of each that no link covers.

    The `fixed` ones name a security. Rows from before a link become known at its start, where the latest
    with each `key` counts.
    """
    moving = np.isin(rows["company"].to_numpy(), handovers["company"].to_numpy(np.int32)) & ~fixed
    if not moving.any():
        return rows, np.zeros(0, np.int32)
    places = np.flatnonzero(moving)
    is_span = dated_by == "start"
    pairs = pd.DataFrame({"place": places, "day": rows[dated_by].to_numpy()[places]})
    pairs["stop"] = rows["end"].to_numpy()[places] if is_span else pairs["day"] + 1
    pairs = pairs.assign(company=rows["company"].to_numpy()[places]).merge(handovers, on="company")
    met = (pairs["day"] < pairs["until"]) & (pairs["stop"] > pairs["start" if is_span else "since"])
    unmet = pairs[~met.groupby(pairs["place"]).transform("any")].drop_duplicates("place")
    pairs = pairs[met].sort_values("day", kind="stable")
    if "field" in rows:  # a predecessor's share count says nothing of these shares
        counts = rows["field"].isin(SHARE_COUNTS).to_numpy()[pairs["place"]]
        pairs = pairs[~(counts & (pairs["day"] < pairs["start"]) & (pairs["to"] != pairs["company"]))]
    early = pairs[pairs["day"] <= pairs["start"]]
    versions = rows[list(key)].take(early["place"]).set_axis(early.index)
    pairs = pairs.drop(
        early.index[versions.assign(to=early["to"], at=early["start"]).duplicated(keep="last")]
    )

    stay = np.append(np.flatnonzero(~moving), unmet["place"][~unmet["is_held"]])
    moved = rows.take(source := np.append(stay, pairs["place"])).reset_index(drop=True)
    changes = {"company": pairs["to"], dated_by: np.maximum(pairs["day"], pairs["start"])}
    for name, values in (
        changes | ({"end": np.minimum(pairs["stop"], pairs["until"])} if is_span else {})
    ).items():
        column = moved[name].to_numpy(copy=True)
        column[len(stay) :] = values
        moved[name] = column
    # The order of the rows is their precedence.
    moved = moved.take(np.argsort(source, kind="stable")).reset_index(drop=True)
    return moved, unmet["company"][unmet["is_held"]].to_numpy()
