"""A study's scores beside the returns that followed them: what every analysis starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import Cohorts
from backtest.inference.controlled import (
    ControlledAssessment,
    ControlledCohorts,
    Controls,
    assess_controlled,
    market_bet,
)
from backtest.inference.spread_tests import Assessment, assess
from backtest.replay import score_matrix
from backtest.returns.betas import weekly_closes
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import WHOLE_PERIOD, Horizon
from backtest.returns.total_return import TotalReturnPanel, prepare_prices
from backtest.sorts.buckets import assign_buckets
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.progress import Progress, silent
from data_loaders.point_in_time.market import Market
from studies.analysis.controls import controls_of
from studies.analysis.coverage import still_listed
from studies.config.ranking import ranking_of
from studies.config.study import CONTROLLED, Study

SCORE_KEY = ["date", "company_id", "ticker", "basis", "bucket"]


@dataclass(frozen=True)
class AnalysisResult:
    """What an analysis adds to the run: tables by name, and keys of summary.json."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Evidence:
    """One period of a study. No price after `study.end` is in reach of its returns."""

    study: Study
    """With its defaults filled in."""
    market: Market
    dates: pd.DatetimeIndex
    replayed: pd.DataFrame
    """Every member on every date and basis, scored or not."""
    progress: Progress = silent

    @cached_property
    def members(self) -> pd.DataFrame:
        """The rows of `replayed` that coverage counts, with the total but no other figure and no check."""
        rows = self.replayed
        figures = [name for name in rows if rows[name].dtype.kind == "f" or is_check(rows[name])]
        context = rows.drop(columns=[name for name in figures if name != "total"])
        return still_listed(context, self.market, self.study.universe)

    def scored(self, *columns: str, basis: str | None = None) -> pd.DataFrame:
        """A copy of the scored rows, of one basis or all, in those of `columns` that there are.

        Besides the replay's there are `ranked_on` (the total, unless the study ranks otherwise) and `bucket`.
        """
        rows = self.replayed.assign(ranked_on=self._ranked_on)
        if "bucket" in columns:
            rows = rows.assign(bucket=self._bucket)
        rows = rows[[name for name in columns if name in rows]].take(np.flatnonzero(self._has_score(basis)))
        return rows.reset_index(drop=True).astype({"bucket": np.int64} if "bucket" in columns else {})

    @property
    def scores(self) -> pd.DataFrame:
        """Every column of `scored`. It is as large as the replay, so only saving should need it."""
        return self.scored(*dict.fromkeys([*SCORE_KEY, *self.replayed, "ranked_on"]))

    @property
    def primary_scores(self) -> pd.DataFrame:
        return self.scored(*SCORE_KEY, "total", basis=self.study.primary_basis)

    def panel(self, basis: str, values: Any, fill: Any) -> np.ndarray:
        """A value for each row of `replayed`, shaped like `ranked`: `fill` where there is no score."""
        rows = self._rows[basis]
        return np.where(rows >= 0, np.asarray(values).take(rows), fill)

    def numbers(self, basis: str, column: str) -> Floats:
        """The `panel` of a numeric column."""
        return self.panel(basis, self.replayed[column].to_numpy(np.float64, na_value=np.nan), np.nan)

    def last_scored(self, dates: pd.Series, company_ids: pd.Series) -> Ints:
        """For each pair, the row of `replayed` with the company's latest score by then; -1 if it had none."""
        found, date = np.full(len(dates), -1), self.dates.searchsorted(dates, side="right") - 1
        for basis, rows in self._rows.items():
            company = self.ranked[basis].columns.get_indexer(company_ids)
            known = (date >= 0) & (company >= 0)
            found[known] = np.maximum(found[known], np.maximum.accumulate(rows)[date[known], company[known]])
        return found

    def gather(self) -> None:
        """Work out now all that is kept of the Market, so that another thread need not read it."""
        _ = self.forward, self.members, self.controls
        vars(self).pop("weekly_closes", None)  # the controls were all that needed them

    def release(self) -> None:
        """Free all that has been worked out, except what `scored` needs."""
        kept = {"_ranked_on": self._ranked_on, "_bucket": self._bucket}
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        vars(self).clear()
        vars(self).update(given | kept)

    def _has_score(self, basis: str | None = None) -> Bools:
        scored = self.replayed["total"].notna().to_numpy()
        return scored if basis is None else scored & (self.replayed["basis"] == basis).to_numpy()

    @cached_property
    def _ranked_on(self) -> pd.Series:
        return ranking_of(self.study, self.replayed)

    @cached_property
    def _rows(self) -> dict[str, Ints]:
        """For each basis, shaped like `ranked`: each score's row of `replayed`, or -1."""
        found = {}
        for basis, ranked in self.ranked.items():
            own = np.flatnonzero(self._has_score(basis))
            keys = self.replayed[["date", "company_id"]].take(own)
            found[basis] = rows = np.full(ranked.shape, -1)
            rows[ranked.index.get_indexer(keys["date"]), ranked.columns.get_indexer(keys["company_id"])] = own
        return found

    @cached_property
    def _bucket(self) -> Ints:
        bucket = np.zeros(len(self.replayed), np.int8)
        for basis, rows in self._rows.items():
            bucket[rows[rows >= 0]] = self.assessments[basis].assigned.to_numpy()[rows >= 0]
        return bucket

    @property
    def primary_horizon(self) -> Horizon:
        return Horizon.parse(self.study.primary_horizon)

    @cached_property
    def ranked(self) -> dict[str, pd.DataFrame]:
        """For each basis, dates x company_id: what the companies are ranked on."""
        rows = self.scored("date", "basis", "company_id", "total", "ranked_on")
        return {
            basis: score_matrix(rows, basis, "ranked_on").reindex(self.dates) for basis in self.study.bases
        }

    def total_returns(self) -> pd.DataFrame:
        companies = sorted(self.scored("company_id")["company_id"].unique())
        return self.market.total_returns(self.study.currency, companies).loc[: pd.Timestamp(self.study.end)]

    @cached_property
    def prices(self) -> TotalReturnPanel:
        daily = self.total_returns()  # slow to make and large to keep, so both are taken from it at once
        vars(self)["weekly_closes"] = weekly_closes(daily)
        return prepare_prices(daily, self.market.delistings)

    @cached_property
    def weekly_closes(self) -> pd.DataFrame:
        """All that `market_betas` needs of the prices."""
        return weekly_closes(self.total_returns())

    @cached_property
    def forward(self) -> ForwardReturns:
        return ForwardReturns(self.prices, self.dates, self.study.horizons)

    @cached_property
    def assessments(self) -> dict[str, Assessment]:
        study = self.study
        return {
            basis: assess(ranked, self.forward, study.bucketing, study.windows)
            for basis, ranked in self.ranked.items()
        }

    @cached_property
    def controls(self) -> dict[str, Controls]:
        study, closes = self.study, self.weekly_closes
        rows = self.scored("date", "basis", "company_id", "total", "sector", "market_cap_usd")
        return {
            basis: controls_of(study, self.market, basis, rows, self.ranked[basis].notna(), closes)
            for basis in study.bases
        }

    @cached_property
    def controlled(self) -> dict[str, ControlledAssessment]:
        study, forward = self.study, self.forward
        return {
            basis: assess_controlled(
                ControlledCohorts(ranked, self.controls[basis], forward, study.bucketing),
                forward,
                study.windows,
            )
            for basis, ranked in self.ranked.items()
        }

    def assessed_by(self, test: str) -> Mapping[str, Assessment | ControlledAssessment]:
        """For each basis, the results of the test of that name."""
        return self.controlled if test == CONTROLLED else self.assessments

    def headline(self, test: str) -> dict[str, Any]:
        """That test on the primary basis and horizon, over the whole period."""
        study = self.study
        rows = self.assessed_by(test)[study.primary_basis].tests
        row = rows[(rows["window"] == WHOLE_PERIOD) & (rows["horizon"] == study.primary_horizon)].iloc[0]
        named: dict[str, Any] = {"test": test, "controls": [], "controls_lacking": [], "market_bet": None}
        if test == CONTROLLED:
            named |= self._held_equal
        return {**named, "basis": study.primary_basis, **row.to_dict()}

    @cached_property
    def _held_equal(self) -> dict[str, Any]:
        """What the controlled test did hold equal, which may be less than was asked."""
        basis, horizon = self.study.primary_basis, self.primary_horizon
        scored, spreads = self.ranked[basis].notna(), self.controlled[basis].monthly_spreads[horizon.label]
        lacking = self.controls[basis].lacking(scored)
        held = [name for name in self.study.controls if name not in lacking]
        bet = market_bet(spreads, scored, self.forward, horizon) if "beta" in held else None
        return {"controls": held, "controls_lacking": lacking, "market_bet": bet}

    def primary_cohorts(
        self, scores: pd.DataFrame | None = None, forward: ForwardReturns | None = None
    ) -> Cohorts:
        """What the primary test holds, or would hold given other scores (dates x company_id) or returns."""
        study, forward = self.study, forward or self.forward
        scores = self.ranked[study.primary_basis] if scores is None else scores
        if study.is_controlled:
            return ControlledCohorts(scores, self.controls[study.primary_basis], forward, study.bucketing)
        return Cohorts(assign_buckets(scores, study.bucketing), forward)


def rows_on(replayed: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Those of these dates. A replay is in order of date, so a period shares its memory."""
    rows = np.flatnonzero(replayed["date"].isin(dates))
    unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return replayed.iloc[slice(rows[0], rows[-1] + 1) if unbroken else rows].reset_index(drop=True)


def by_basis(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of them all, with the identifying columns first."""
    table = pd.concat([table.assign(basis=basis) for basis, table in tables.items()], ignore_index=True)
    key = [name for name in SCORE_KEY if name in table and name != "bucket"]
    return table[[*key, *table.columns.drop(key)]]


def is_check(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and {"pass", "fail"} <= set(column.cat.categories)
