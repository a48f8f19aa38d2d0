"""The primary test again, without each kind of doubtful data.

The stresses are fixed, and all but the largest contributors are chosen without regard to the score's result.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import Cohorts, SpreadTest
from backtest.inference.spread_tests import verdict
from backtest.returns.forward_returns import ForwardReturns, rows_needed
from backtest.robustness.contributions import Contributions
from backtest.robustness.jumps import find_jumps, market_moves, moves, with_moves, with_yield
from backtest.robustness.timing import rows_after_periods, stale_entries, without_repeats
from backtest.sorts.buckets import NO_BUCKET
from data_loaders.core.days import to_dates
from scoring.registry import get_model
from studies.analysis.evidence import Evidence
from studies.analysis.trading import allowed_by_screens
from studies.reliability.checklist import TOLERATED_SHARE, ChecklistItem
from studies.reliability.dividends import Dividends
from studies.reliability.endings import UNRECORDED
from studies.reliability.findings import flagged_returns
from studies.rendering.wording import counted, p_value, percent

STRESSES = {
    "none": "the primary test",
    "flagged_data": "without the returns and figures that the data checks flag",
    "suspect_jumps": "without single moves that could be unrecorded splits",
    "repeated_closes": "without trading at closes that repeat the one before",
    "period_labels": "with a signal that is dated at the start of each period held back to its end",
    "missing_records": "without companies whose dividends or delisting records look missing",
    "unconfirmed_dividends": "with dividends for the companies on one side that may wrongly have none",
    "worst_endings": "with unknown endings at their worst for the score",
    "best_endings": "with unknown endings at their best for the score",
    "top_contributors": "without the few companies that contribute most",
    "screened": "among only the companies that the portfolio may hold",
}
COLUMNS = [
    *("stress", "description", "spread", "ci_low", "ci_high", "p_value", "months", "detectable"),
    *("verdict", "survives", "companies", "reason"),
]
DETAIL_COLUMNS = ["stress", "company_id", "ticker", "date", "contribution", "cause"]
MOST_DETAILS = 25
"""Rows for each stress."""
DIRECTIONS = {"supported": 1, "contradicted": -1, "inconclusive": 0}
FRAGILE = "fragile verdict"
LUCK = "they contribute no more than the luckiest few would by chance"


@dataclass(frozen=True)
class Doubts:
    """What the checklist found, for the stresses to take out."""

    findings: pd.DataFrame
    """`findings.relevant`."""
    dividends: Dividends
    endings: pd.DataFrame
    """`endings.unknown`."""


def stress_tests(evidence: Evidence, doubts: Doubts) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each stress, and the companies and days that each took out, the largest first."""
    tests = _Stresses(evidence)
    prices, found, ended = evidence.prices, doubts.findings, doubts.endings
    market = market_moves(prices)

    flagged = flagged_returns(found, prices)
    figures = found[~found["one_day"]].rename(columns={"detail": "cause"})
    tests.run("flagged_data", spells=figures, days=flagged.assign(wanted=market[flagged["row"]]))

    listing, row = find_jumps(prices)
    jumps = pd.DataFrame({"listing": listing, "row": row, "wanted": market[row]})
    size = pd.Series(moves(prices, listing, row) - 1).map("{:+.0%}".format).astype("str")
    tests.run("suspect_jumps", days=jumps.assign(cause="a move of " + size + " from one close to the next"))

    tests.run_without_repeats()
    tests.run_held_back()

    # A score is in doubt if its holding period reaches the spell.
    horizon = evidence.primary_horizon
    reach = pd.DateOffset(**{f"{horizon.unit}s": horizon.length})
    unpaid = doubts.dividends.doubts.assign(start=lambda spells: spells["start"] - reach)
    tests.run("missing_records", spells=pd.concat([unpaid, _whole(ended[ended["cause"] == UNRECORDED])]))
    tests.run_credited(doubts.dividends.unconfirmed, doubts.dividends.high_yield)

    is_long = tests.parts.weight_on(ended["listing"].to_numpy(), ended["row"].to_numpy()) > 0
    tests.run("worst_endings", days=ended.assign(wanted=np.where(is_long, 0.0, 1.0)))
    tests.run("best_endings", days=ended.assign(wanted=np.where(is_long, 1.0, 0.0)))

    direction = DIRECTIONS[tests.verdict]
    largest = tests.parts.largest(direction).index.to_frame(index=False, name="company_id")
    result = tests.run("top_contributors", spells=_whole(largest.assign(cause="among the largest parts")))
    if not result["survives"] and result["reason"] is None and not tests.parts.beyond_chance(direction):
        result.update(survives=True, reason=LUCK)

    tests.run_screened()
    return tests.tables()


def fragile_verdict(stresses: pd.DataFrame) -> ChecklistItem:
    """The checklist's item, from the table of stress tests."""
    name, primary, applied = FRAGILE, stresses.iloc[0], stresses[stresses["companies"] > 0]
    if pd.isna(primary["p_value"]):
        return ChecklistItem(
            name, "cannot tell", None, "no test", f"There is no test to stress: {primary['reason']}."
        )
    failed = applied[~applied["survives"]]
    measured = f"survives {len(applied) - len(failed)} of {counted(len(applied), 'stress', 'stresses')}"
    if failed.empty:
        detail = f"The verdict survives each stress test that had something to take out ({len(applied)})."
        return ChecklistItem(name, "passed", 0, measured, detail)
    outcomes = [
        f"{row.description}, "
        + (f"it is {row.verdict} (p {p_value(row.p_value)})" if pd.notna(row.p_value) else "there is no test")
        for row in failed.itertuples()
    ]
    detail = f"The verdict does not survive its stress tests: {'; '.join(outcomes)}."
    return ChecklistItem(name, "failed", len(failed), measured, detail)


def _whole(companies: pd.DataFrame) -> pd.DataFrame:
    """Spells that cover all of these companies' scores."""
    return companies[["company_id", "cause"]].assign(start=pd.NaT, end=pd.NaT)


class _Stresses:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._horizon = evidence, evidence.primary_horizon
        self._assigned = evidence.assessments[evidence.study.primary_basis].assigned
        self._needed = rows_needed(evidence.prices.days, evidence.forward.dates, [self._horizon])
        cohorts = evidence.primary_cohorts()
        self._primary = cohorts.test(self._horizon)
        self.verdict = verdict(asdict(self._primary))
        self.parts = Contributions(cohorts, evidence.forward, self._horizon)
        self._by_company = self.parts.by_company()
        self._rows: list[dict[str, Any]] = []
        self._details: list[pd.DataFrame] = []
        self.run("none")

    def run(
        self, stress: str, spells: pd.DataFrame | None = None, days: pd.DataFrame | None = None
    ) -> dict[str, Any]:
        """Test without the scores in `spells`, and with each move in `days` as `wanted`.

        Nobody is promoted to take a company's place in a bucket, so the change is that company's alone.
        """
        kept, forward, details = None, self._evidence.forward, []
        if spells is not None and len(spells := spells[spells["company_id"].isin(self._by_company.index)]):
            kept = ~self._during(spells)
            named = spells.drop_duplicates("company_id")
            parts = self._by_company[named["company_id"]].to_numpy()
            details.append(named[["company_id", "cause"]].assign(date=pd.NaT, contribution=parts))
        if days is not None:
            listing, row, wanted = (days[name].to_numpy() for name in ("listing", "row", "wanted"))
            weight, prices = self.parts.weight_on(listing, row), forward.prices
            if (held := weight != 0).any():
                listing, row, wanted = listing[held], row[held], wanted[held]
                changed = with_moves(prices, listing, row, wanted, self._needed)
                forward = ForwardReturns(changed, forward.dates, [self._horizon])
                found = {
                    "company_id": prices.company_id[listing],
                    "date": prices.days[row],
                    "contribution": weight[held] * (moves(prices, listing, row) - wanted),
                    "cause": days["cause"].to_numpy()[held],
                }
                details.append(pd.DataFrame(found))
        if not details:
            return self._add(stress, asdict(self._primary), 0)
        taken = pd.concat(details, ignore_index=True).assign(stress=stress)
        self._keep_largest(taken)
        test = self._test(forward, kept)
        return self._add(stress, asdict(test), taken["company_id"].nunique())

    def run_credited(self, companies: pd.Index, yearly: float) -> None:
        """Paying nothing is no fault in itself, so only a crowd of such companies on one side is credited."""
        stress, forward = "unconfirmed_dividends", self._evidence.forward
        if not yearly or not self.parts.lean_on(companies):
            self._add(stress, asdict(self._primary), 0)
            return
        changed = with_yield(forward.prices, forward.prices.company_id.isin(companies), yearly, self._needed)
        test = self._test(ForwardReturns(changed, forward.dates, [self._horizon]))
        cause = f"it pays nothing, no statement confirms that, and it may have paid {percent(yearly)} a year"
        self._add(stress, asdict(test), self._keep_whole(stress, companies, cause))

    def run_without_repeats(self) -> None:
        """Real closes repeat now and then. Filled-in ones let a score trade at a price that has gone."""
        stress, forward = "repeated_closes", self._evidence.forward
        scored = forward.prices.by_listing(self._assigned, NO_BUCKET) != NO_BUCKET
        stale = stale_entries(forward) & scored
        if stale.sum() <= TOLERATED_SHARE * scored.sum():
            self._add(stress, asdict(self._primary), 0)
            return
        fresh = ForwardReturns(without_repeats(forward.prices), forward.dates, [self._horizon])
        companies = forward.prices.company_id[stale.any(axis=0)]
        touched = self._keep_whole(stress, companies, "it is traded at a close that repeats the one before")
        self._add(stress, asdict(self._test(fresh)), touched)

    def run_held_back(self) -> None:
        """A value dated 1 January may be that day's or the whole year's, and the data cannot say which."""
        stress, evidence, assigned = "period_labels", self._evidence, self._assigned
        study, records = evidence.study, evidence.market.records
        rows = own = np.arange(len(assigned))
        for name in get_model(study.model, study.rules).inputs.signals:
            values = records.signals[records.signals["name"] == name]
            scored = evidence.market.listing.labels.ids.get_indexer(assigned.columns)
            labels = pd.DatetimeIndex(
                to_dates(values["available"][values["company"].isin(scored)].to_numpy())
            )
            rows = np.minimum(
                rows, rows_after_periods(labels[labels <= assigned.index[-1]], evidence.forward)
            )
        if (rows == own).all():
            self._add(stress, asdict(self._primary), 0)
            return
        kept = (assigned.to_numpy() != NO_BUCKET) & (rows >= 0)[:, None]
        touched = self._keep_whole(
            stress, assigned.columns, "its signal is dated at the start of each period"
        )
        self._add(stress, asdict(self._test(evidence.forward, kept, rows)), touched)

    def run_screened(self) -> None:
        """The positions are formed anew, as a study of only those companies would form them."""
        evidence = self._evidence
        basis, test = evidence.study.primary_basis, self._primary
        ranked, allowed = evidence.ranked[basis], allowed_by_screens(evidence, basis)
        barred = [] if allowed is None else ranked.columns[(ranked.notna() & ~allowed).any()]
        if len(barred):
            test = evidence.primary_cohorts(ranked.where(allowed)).test(self._horizon)
            self._keep_whole("screened", barred, "the portfolio may not always hold it")
        self._add("screened", asdict(test), len(barred))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        details = pd.concat(self._details, ignore_index=True) if self._details else pd.DataFrame()
        details = details.reindex(columns=DETAIL_COLUMNS)
        latest = self._evidence.primary_scores[["company_id", "ticker"]].drop_duplicates(
            "company_id", keep="last"
        )
        tickers = latest.astype("str").set_index("company_id")["ticker"]
        details["ticker"] = tickers.reindex(details["company_id"]).to_numpy()
        details["date"] = pd.to_datetime(details["date"])
        return pd.DataFrame(self._rows, columns=COLUMNS).astype({"reason": "str"}), details

    def _test(
        self, forward: ForwardReturns, kept: np.ndarray | None = None, rows: np.ndarray | None = None
    ) -> SpreadTest:
        """The primary test of the scores `kept`, with each date's taken from `rows` if given.

        The controlled weights are fitted again, or leaving companies out would let the controls back in.
        """
        evidence, study = self._evidence, self._evidence.study
        held = evidence.ranked[study.primary_basis] if study.is_controlled else self._assigned
        if rows is not None:
            held = held.iloc[rows].set_axis(held.index)
        if kept is not None:
            held = held.where(kept, np.nan if study.is_controlled else NO_BUCKET)
        cohorts = evidence.primary_cohorts(held, forward) if study.is_controlled else Cohorts(held, forward)
        return cohorts.test(self._horizon)

    def _keep_whole(self, stress: str, companies: Any, cause: str) -> int:
        parts = self._by_company[self._by_company.index.isin(companies)]
        taken = pd.DataFrame({"company_id": parts.index, "contribution": parts.to_numpy()})
        self._keep_largest(taken.assign(stress=stress, cause=cause))
        return len(taken)

    def _keep_largest(self, taken: pd.DataFrame) -> None:
        direction, parts = DIRECTIONS[self.verdict], taken["contribution"]
        size = parts * direction if direction else parts.abs()
        self._details.append(taken.loc[size.nlargest(MOST_DETAILS).index])

    def _add(self, stress: str, test: dict[str, Any], companies: int) -> dict[str, Any]:
        found = verdict(test)
        survives = found == self.verdict and pd.isna(test["p_value"]) == pd.isna(self._primary.p_value)
        named = {"stress": stress, "description": STRESSES[stress], "companies": companies}
        self._rows.append(row := test | named | {"verdict": found, "survives": survives})
        return row

    def _during(self, spells: pd.DataFrame) -> np.ndarray:
        """Dates x companies. A spell with no start or end runs from the first date or to the last."""
        dates, column = self._assigned.index, self._assigned.columns.get_indexer(spells["company_id"])
        start, end = (pd.to_datetime(spells[edge]) for edge in ("start", "end"))
        edges = np.zeros((len(dates) + 1, self._assigned.shape[1]), np.int32)
        np.add.at(edges, (dates.searchsorted(start.fillna(dates[0])), column), 1)
        np.add.at(edges, (dates.searchsorted(end.fillna(dates[-1]), side="right"), column), -1)
        return edges.cumsum(axis=0)[:-1] > 0
