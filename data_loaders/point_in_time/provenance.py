"""The filings, closes and rates behind one company's row of a Snapshot."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Floats, pick, placed
from data_loaders.core.days import DAWN, DateLike, to_date, to_day
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.asof import Timeline, known_by
from data_loaders.point_in_time.timelines.filed import FiledFigures
from data_loaders.point_in_time.timelines.filed_statements import derive_field
from data_loaders.point_in_time.timelines.quarters import MEASURES
from data_loaders.point_in_time.timelines.standings import (
    CONFIRMED,
    CONTRADICTED,
    MIXED,
    UNCONFIRMED,
    Standings,
)
from data_loaders.point_in_time.timelines.statements import SHARE_FIELDS
from data_loaders.schema.fields import FLOW_FIELDS, REPORTED_EPS, Basis
from data_loaders.snapshot import QUARTERS

FILING_URL = "https://www.sec.gov/Archives/edgar/data/{cik}/{folder}/{accession}-index.htm"
NEGLIGIBLE_WEIGHT = 1e-9
"""What rounding leaves of a figure that was added and taken away again."""


@dataclass(frozen=True)
class Term:
    """A filed figure. A Snapshot's cell is the sum of its terms' weights times their values."""

    field: str
    weight: float
    """It takes in subtraction, averaging, splits and currency."""
    value: float
    period_start: dt.date | None
    period_end: dt.date
    available: dt.date
    concept: str | None
    form: str | None
    accession: str | None
    source: str
    batch: int
    url: str | None
    standing: str | None = None
    """Confirmed, unconfirmed or contradicted; None if it was not read from a filing's statements."""
    evidence: str | None = None


class Close(NamedTuple):
    date: dt.date
    close: float
    currency: str


class Rate(NamedTuple):
    date: dt.date
    available: dt.date
    value: float


class Provenance:
    def __init__(self, market: Market, company_id: str, date: DateLike, basis: Basis = "ttm") -> None:
        self._market, self._listing, self._day, self._basis = market, market.listing, to_day(date), basis
        self._company = np.array([market.listing.labels.ids.get_loc(company_id)])
        self._quotes = market.listing.quotes(self._company, self._day)
        self._accounts = market.accounts_of(int(self._company[0]))
        self._statements = self._accounts.statements
        self._periods = self._statements.periods(self._company, self._day, QUARTERS)
        self._facts = {name: column.array for name, column in self._accounts.facts.items()}
        self._weights: dict[tuple[str, str], tuple[FiledFigures, Floats]] = {}

    def statement(self, field: str, quarters_back: int = 0, measure: str | None = None) -> list[Term]:
        """The terms of a statement figure, on the basis or as a single "quarter"; empty if it is missing."""
        statements, measure = self._statements, measure or self._basis
        entry = statements.entries(field, self._periods, QUARTERS)[0, quarters_back : quarters_back + 1]
        if np.isnan(statements.values(field, entry, measure)[0]):
            return []
        versions = statements.versions(field)
        scale = self._scale(field, int(versions.currency[entry[0]]))
        if np.isnan(scale):
            return []
        if versions.row is not None:
            fact = self._fact(versions.row[entry[0]])
            return [self._term(field, fact, scale * versions.values[0, entry[0]])]
        filed, weights = self._flow_weights(field, measure)
        parts = weights[:, quarters_back] * filed.value * scale
        used = np.flatnonzero(abs(weights[:, quarters_back]) > NEGLIGIBLE_WEIGHT)
        terms = [
            self._term(field, self._fact(filed.row[i]), parts[i], weights[i, quarters_back]) for i in used
        ]
        if quarters_back == 0 and measure == self._basis and self.spans_recast(field):
            terms = [replace(t, standing=UNCONFIRMED, evidence=MIXED) if t.standing else t for t in terms]
        return sorted(terms, key=lambda term: (term.weight < 0, term.period_end))

    def contradicted(self, field: str) -> Term | None:
        """The reading that was refused, if that is why the latest period has no figure."""
        records = self._market.records
        _, (row,) = Standings(self._accounts, records.contradicted, field).on(self._company, self._periods)
        if row < 0:
            return None
        return replace(
            self._term(field, dict(records.contradicted.iloc[row]), 0.0, 0.0), standing=CONTRADICTED
        )

    def spans_recast(self, field: str) -> bool:
        """Whether the latest trailing figure adds quarters from before and after a recast."""
        if field not in FLOW_FIELDS:
            return False
        statements = self._statements
        known = ~np.isnan(statements.values(field, statements.entries(field, self._periods, 1), self._basis))
        return bool(known[0, 0] and statements.spans_recast(field, self._periods, self._basis)[0])

    def shares(self) -> list[Term]:
        """The count behind the market cap."""
        shares = self._quotes.shares
        return (
            []
            if np.isnan(shares.count[0])
            else [self._term("shares", self._fact(shares.row[0]), shares.count[0])]
        )

    def price(self) -> Close | None:
        quotes = self._quotes
        if quotes.row[0] < 0:
            return None
        currency = self._listing.currencies.names[quotes.currency[0]]
        return Close(to_date(self._listing.prices.day[quotes.row[0]]), float(quotes.close[0]), currency)

    def rate(self, series: str) -> Rate | None:
        """None if the series is not current, or is a fixed assumption such as the statutory tax rate."""
        country = self._listing.labels.text(self._company, self._quotes.labels)["country"][0]
        found = self._market.macro.observation(series, country, self._day)
        return None if found is None else Rate(to_date(found[0]), to_date(found[1]), found[2])

    def _scale(self, field: str, filed_in: int) -> float:
        if field in SHARE_FIELDS:
            doubted = self._quotes.shares.doubted[0]
            return np.nan if doubted else float(self._listing.shares.basis.on(self._company, self._day)[0])
        reporting = self._market.reporting_currency(self._quotes, self._day)[0]
        return 1.0 if filed_in < 0 else self._listing.currencies.conversions(self._day)[filed_in, reporting]

    def _flow_weights(self, field: str, measure: str) -> tuple[FiledFigures, Floats]:
        """The company's figures, and figure x quarters back: each one's weight in each result."""
        if (field, measure) not in self._weights:
            statements = self._statements
            filed = statements.filed[field]
            filed = filed.take((filed.company == self._company[0]) & known_by(filed.known, self._day))
            first, stop = statements.boundaries.offsets[self._company[0] + np.arange(2)]
            # The company is copied once for each figure, which alone has an amount in its copy.
            count, days, periods = len(filed), statements.boundaries.day[first:stop], self._periods.flows[0]
            shift = np.arange(count) * len(days) - first
            copy, figure = np.divmod(np.arange(count * count), count)
            copies = filed.take(figure)
            moved = {"opening": copies.opening + shift[copy], "closing": copies.closing + shift[copy]}
            copies = replace(copies, company=copy, **moved)
            entity = statements.entities(filed)[figure]
            derived = derive_field(
                field, copies, np.tile(days, count), entity, (copy == figure).astype(float)
            )
            timeline, place = Timeline.sorting(derived.period, derived.known, count * len(days))
            entries = timeline.latest(np.where(periods < 0, -1, periods + shift[:, None]), self._day)
            weights = pick(placed(derived.amounts[:, MEASURES[measure]], place), entries)
            self._weights[field, measure] = filed, weights
        return self._weights[field, measure]

    def _fact(self, row: int) -> dict[str, Any]:
        fact, counts = (
            {name: column[row] for name, column in self._facts.items()},
            self._accounts.shares.counts,
        )
        if fact["field"] == REPORTED_EPS:
            implied, concept = counts.implied, _text(fact["concept"]) or REPORTED_EPS
            fact |= {"value": implied.value[implied.row == row][0], "concept": f"net income / {concept}"}
        if pd.isna(fact["evidence"]) and row in counts.confirmed:
            fact["evidence"] = "another of the filing's share counts is within 5% of it"
        return fact

    def _term(self, field: str, fact: dict[str, Any], part: float, weight_if_nil: float = 1.0) -> Term:
        """The term of a fact that contributes `part` to its cell."""
        concept, evidence, form, accession = (
            _text(fact[n]) for n in ("concept", "evidence", "form", "accession")
        )
        value = float(fact["value"])
        cik = int(self._market.records.directory["cik"].iloc[self._company[0]])
        filed_with_sec = accession is not None and cik > 0
        return Term(
            field=field,
            weight=float(part / value if value else weight_if_nil),
            value=value,
            period_start=None if fact["start"] == DAWN else to_date(fact["start"]),
            period_end=to_date(fact["end"]),
            available=to_date(fact["available"]),
            concept=concept,
            form=form,
            accession=accession,
            source=str(fact["source"]),
            batch=int(fact["batch"]),
            url=FILING_URL.format(cik=cik, folder=str(accession).replace("-", ""), accession=accession)
            if filed_with_sec
            else None,
            standing=accession and (CONFIRMED if evidence else UNCONFIRMED),
            evidence=accession and evidence,
        )


def _text(value: Any) -> str | None:
    return None if pd.isna(value) or not value else str(value)
