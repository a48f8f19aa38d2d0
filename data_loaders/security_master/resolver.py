"""Decide which company each stored row is about. docs/data.md gives the rules."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import DAWN, NEVER
from data_loaders.core.sorting import packed_key, repeats
from data_loaders.schema.absent_columns import ABSENT
from data_loaders.schema.tables import IDENTIFIERS, NO_NUMBER, as_text
from data_loaders.security_master.securities import Securities, current_links
from data_loaders.security_master.ticker_history import AMBIGUOUS, GRACE_DAYS, UNLABELLED, Label, timeline

DATED_BY = {
    "companies": "start",
    "facts": "period_end",
    "prices": "date",
    "members": "start",
    "delistings": "date",
    "estimates": "available",
    "signals": "available",
    "corrections": "date",
    "ceo_pay": "period_end",
    "people": "available",
    "insider_trades": "date",
    "ebv": "model_date",
    "holders": "period_end",
    "overrides": "available",
}
"""The day on which each table's ticker is looked up."""
WITH_TODAYS_TICKERS = ("capital-iq",)

_DAYS = NEVER - DAWN + 1


def normalise_ticker(ticker: str) -> str:
    """One spelling for BRK.B, BRK-B, brk/b and 'BRK B'."""
    return re.sub(r"[-/.\s]+", ".", ticker.strip().upper())


def cik_company_id(cik: int) -> str:
    return f"CIK{cik:010d}"


def cik_of(company_id: str) -> int:
    named = re.match(r"CIK(\d{10})(:|$)", company_id)
    return int(named[1]) if named else NO_NUMBER


class Key(NamedTuple):
    """One way in which a table names a company, and the days over which it does."""

    ticker: str
    cik: int
    id: str
    first: int
    last: int

    @property
    def identified(self) -> bool:
        return self.cik != NO_NUMBER or bool(self.id)


class Link(NamedTuple):
    """A row of the companies table that makes its ticker a second listing of `primary`."""

    row: int
    key: Key
    primary: str


class Resolver:
    """Numbers companies as it meets them. `company_ids` holds the name of each number."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], known: Sequence[str] = ()) -> None:
        """The `known` company ids take the first numbers."""
        self.company_ids = list(known)
        self._numbers = {name: number for number, name in enumerate(known)}
        self._tables = dict(tables)
        self._keys = {name: distinct_keys(tables[name], day) for name, day in DATED_BY.items()}
        keys = [key for _, distinct in self._keys.values() for key in distinct]
        links = current_links(tables["links"])
        self._names = _company_names(_through_links(keys, links))
        self.securities = Securities(links, _traded(self._keys["prices"][1]), lambda i: self._names.get(i, i))
        self._ids = {key.id for key in keys}
        self._listings: dict[tuple[str, str], str] = {}
        self._stated, self._seen = self._labels()
        self._timelines: dict[str, list[tuple[int, str]]] = {}
        self._links = _secondary_links(tables["companies"])
        self._find_listings()

    @property
    def former_ids(self) -> dict[str, str]:
        return {name: now for name, now in self._names.items() if name != now}

    def number(self, company_id: str) -> int:
        if company_id not in self._numbers:
            self._numbers[company_id] = len(self.company_ids)
            self.company_ids.append(company_id)
        return self._numbers[company_id]

    def filers(self, ciks: Ints) -> Ints:
        places, distinct = pd.factorize(ciks)
        names = (cik_company_id(cik) for cik in distinct.tolist())
        return np.array([self.number(self._names.get(name, name)) for name in names], np.int32)[places]

    def companies(self, table: str, rows: pd.DataFrame | None = None) -> Ints:
        """The company of each of a table's rows, or NO_NUMBER where its ticker is ambiguous.

        Other `rows` of the table may be given, once `meanings` has numbered its companies.
        """
        places, keys = self._keys.pop(table) if rows is None else distinct_keys(rows, DATED_BY[table])
        rows = self._tables.pop(table) if rows is None else rows
        days = rows[DATED_BY[table]].to_numpy()
        if table == "facts":
            days = _on_latest_period(rows, places, days)
        elif table == "delistings":
            days = np.maximum(days - 1, DAWN)  # a successor may take the ticker on the very day
        numbers: list[int] = []
        edges, steady = [], []
        for place, key in enumerate(keys):
            changes = self._changes(table, key)
            steady.append(len(numbers) if len(changes) == 1 else -1)
            for day, number in changes:
                edges.append(place * _DAYS + day - DAWN)
                numbers.append(number)
        found = np.array([*numbers, NO_NUMBER], np.int32)
        companies = found[np.array(steady, np.int64)].take(places)
        if min(steady, default=0) < 0:
            at = np.flatnonzero((np.array(steady) < 0)[places])
            wanted = places[at].astype(np.int64) * _DAYS + np.clip(days[at], DAWN, NEVER) - DAWN
            companies[at] = found[np.searchsorted(edges, wanted, side="right") - 1]
        return companies

    def meanings(self, table: str) -> list[tuple[Key, list[tuple[int, int]]]]:
        """Each of a table's keys, with each day on which it comes to mean a company, and that company."""
        return [(key, self._changes(table, key)) for key in self._keys[table][1]]

    def _changes(self, table: str, key: Key) -> list[tuple[int, int]]:
        changes = [(DAWN, self._identified(key))] if key.identified else self._timeline(key.ticker)
        if table == "companies" and key.first == DAWN and len(self._candidates(changes)) > 1:
            # An undated description could be of any company that has had the ticker.
            changes = [(DAWN, AMBIGUOUS), (DAWN + 1, changes[0][1]), *changes[1:]]
        return [(day, self._number_of(meaning, key)) for day, meaning in changes]

    def primaries(self) -> Ints:
        """For each row of the companies table, its primary listing, or NO_NUMBER if it is its own."""
        numbers = np.full(len(self._tables["companies"]), NO_NUMBER, np.int32)
        for row, key, primary in self._links:
            company = self._meaning(primary, key.first)
            numbers[row] = self._number_of(company, Key(primary, NO_NUMBER, "", DAWN, DAWN))
        return numbers

    @staticmethod
    def _candidates(changes: list[tuple[int, str]]) -> set[str]:
        return {meaning for _, meaning in changes} - {UNLABELLED}

    def _number_of(self, meaning: str, key: Key) -> int:
        if meaning == AMBIGUOUS:
            return NO_NUMBER
        if meaning == UNLABELLED:
            return self.number(f"ticker:{key.ticker}" if key.ticker in self._ids else key.ticker)
        return self.number(self._listings.get((meaning, key.ticker or f"id:{key.id}"), meaning))

    def _identified(self, key: Key) -> str:
        if key.id in self.securities.names:
            return self.securities.names[key.id]
        name = key.id if key.cik == NO_NUMBER else cik_company_id(key.cik)
        return self._names.get(name, name)

    def _timeline(self, ticker: str) -> list[tuple[int, str]]:
        if ticker not in self._timelines:
            self._timelines[ticker] = timeline(self._stated.get(ticker, []), self._seen.get(ticker, []))
        return self._timelines[ticker]

    def _meaning(self, ticker: str, day: int) -> str:
        return [meaning for start, meaning in self._timeline(ticker) if start <= max(day, DAWN)][-1]

    def _labels(self) -> tuple[dict[str, list[Label]], dict[str, list[Label]]]:
        stated: dict[str, list[Label]] = defaultdict(list)
        seen: dict[str, list[Label]] = defaultdict(list)
        for name, (places, keys) in self._keys.items():
            if name in ("companies", "members"):
                frame = self._tables[name]
                universes = frame["universe"].tolist() if name == "members" else [""] * len(frame)
                rows = list(zip(places.tolist(), universes, frame["start"].tolist(), strict=True))
                # A later import may close a span that an earlier one left open, unless it has no such column.
                stated_last = np.argsort(frame[ABSENT].to_numpy() == 0, kind="stable").tolist()
                last_days = frame["end"].tolist()
                ends = dict.fromkeys(rows, NEVER) | {rows[at]: last_days[at] for at in stated_last}
                spans = [(keys[place], start, end) for (place, _, start), end in ends.items()]
            else:
                spans = [(key, key.first, key.last + 1) for key in keys]
            for key, start, end in spans:
                if key.identified and key.ticker:
                    labels = stated if name == "companies" else seen
                    labels[key.ticker].append(Label(self._identified(key), start, end))
        self._extend_while_trading(seen, stated)
        return stated, seen

    def _extend_while_trading(self, seen: dict[str, list[Label]], stated: dict[str, list[Label]]) -> None:
        """Leaving an index does not end a company: it keeps its ticker while the prices run on."""
        places, keys = self._keys["prices"]
        ending = [
            place
            for place, key in enumerate(keys)
            if not key.identified
            and key.ticker not in stated
            and any(label.end <= key.last for label in seen.get(key.ticker, []))
        ]
        if not ending:
            return
        rows = np.isin(places, ending)
        for place, dates in self._tables["prices"]["date"][rows].groupby(places[rows]):
            days = np.unique(dates)
            run_ends = days[np.append(np.diff(days) > GRACE_DAYS, True)]
            labels = seen[keys[place].ticker]
            for index, label in enumerate(labels):
                before = days[days < label.end]
                if len(before) and label.end - before[-1] <= GRACE_DAYS:
                    stop = int(run_ends[np.searchsorted(run_ends, before[-1])]) + 1
                    taken = [o.start for o in labels if o.company != label.company and o.end > label.end]
                    labels[index] = label._replace(end=max(label.end, min([stop, *taken])))

    def _find_listings(self) -> None:
        """Give a listing an id of its own where it would otherwise share its primary's."""
        for _, key, primary in self._links:
            company = self._identified(key) if key.identified else self._meaning(key.ticker, key.first)
            if company not in (AMBIGUOUS, UNLABELLED) and company == self._meaning(primary, key.first):
                self._listings[company, key.ticker] = f"{company}:{key.ticker}"
                if key.id and key.id != company:
                    self._listings[company, f"id:{key.id}"] = f"{company}:{key.ticker}"


def _on_latest_period(facts: pd.DataFrame, places: Ints, days: Ints) -> Ints:
    """Where a whole history comes under today's ticker, it is that of the ticker's latest holder."""
    if "source" not in facts or not len(rows := np.flatnonzero(facts["source"].isin(WITH_TODAYS_TICKERS))):
        return days
    days = days.copy()
    exports = [places[rows], facts["batch"].to_numpy()[rows]]
    days[rows] = pd.Series(days[rows]).groupby(exports).transform("max")
    return days


def _secondary_links(companies: pd.DataFrame) -> list[Link]:
    """The links in force. Of two imports that disagree from the same start, the later decides."""
    links: list[Link] = []
    for _, rows in (
        companies.assign(row=range(len(companies))).dropna(subset="primary_ticker").groupby("batch")
    ):
        cells = rows[["row", *IDENTIFIERS, "start", "primary_ticker"]].astype(object).fillna("")
        new = [
            Link(row, Key(ticker, int(cik), own_id, int(start), int(start)), primary)
            for row, ticker, cik, own_id, start, primary in cells.itertuples(index=False)
        ]
        stated = {(key.ticker, key.first): primary for _, key, primary in new if key.ticker}
        links = [
            Link(row, key, stated.get((primary, key.first), primary))  # its primary may have given way
            for row, key, primary in links
            if (key.ticker, key.first) not in stated
        ]
        links = [link for link in (*links, *new) if link.primary != link.key.ticker]
    return links


def distinct_keys(frame: pd.DataFrame, dated_by: str) -> tuple[Ints, list[Key]]:
    """Each row's place in a list of the distinct identifiers. Runs of equal rows are handled as one."""
    if frame.empty:
        return np.zeros(0, np.int32), []
    heads = np.flatnonzero(~repeats(frame, IDENTIFIERS))
    ticker, own_id = (as_text(frame[name]).take(heads) for name in ("ticker", "id"))
    cik, days = frame["cik"].to_numpy()[heads], frame[dated_by].to_numpy()
    place, distinct = pd.factorize(packed_key(ticker.codes, cik, own_id.codes))
    run, first, last = (np.full(len(distinct), start, np.int32) for start in (0, NEVER, DAWN))
    run[place] = np.arange(len(heads))
    np.minimum.at(first, place, np.minimum.reduceat(days, heads))
    np.maximum.at(last, place, np.maximum.reduceat(days, heads))
    tickers, ids = (np.append(t.categories.to_numpy(object), "")[t.codes[run]] for t in (ticker, own_id))
    keys = list(map(Key, *(column.tolist() for column in (tickers, cik[run], ids, first, last))))
    return np.repeat(place.astype(np.int32), np.diff(heads, append=len(frame))), keys


def _traded(keys: list[Key]) -> dict[str, tuple[int, int]]:
    """Each id's first and last close."""
    spans: dict[str, tuple[int, int]] = {}
    for key in keys:
        first, last = spans.get(key.id, (NEVER, DAWN))
        spans[key.id] = min(first, key.first), max(last, key.last)
    return spans


def _through_links(keys: list[Key], links: pd.DataFrame) -> list[Key]:
    """A CIK beside a linked security is its latest issuer's, and counts only if that has no other."""
    filed = links[links["filer"] != NO_NUMBER]
    keys = keys + [Key("", link.filer, link.issuer, link.start, link.end) for link in filed.itertuples()]
    issuers = dict(links.sort_values("start", kind="stable")[["security", "issuer"]].to_numpy().tolist())
    known = {key.id for key in keys if key.cik != NO_NUMBER}
    return [
        key._replace(id=issuers[key.id]) if key.id in issuers else key
        for key in keys
        if issuers.get(key.id, "?") not in known
    ]


def _company_names(keys: list[Key]) -> dict[str, str]:
    """For ids and CIKs that were seen together, the CIK among them that was seen first."""
    parent: dict[str, str] = {}
    rank: dict[str, int] = {}

    def root(name: str) -> str:
        while parent.setdefault(name, name) != name:
            name = parent[name]
        return name

    for first, cik, own_id in sorted({(k.first, k.cik, k.id) for k in keys if k.id and k.cik != NO_NUMBER}):
        rank.setdefault(cik_company_id(cik), first)
        roots = {root(cik_company_id(cik)), root(own_id)}
        elder = min(roots, key=lambda name: (rank.get(name, NEVER), name))
        parent.update(dict.fromkeys(roots, elder))
    return {name: root(name) for name in parent}
