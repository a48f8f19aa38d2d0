"""Test any signal against any prices, with no store and no study."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from backtest.alphalens_export import factor_data
from backtest.inference.controlled import (
    ControlledAssessment,
    ControlledCohorts,
    Controls,
    assess_controlled,
    market_bet,
)
from backtest.inference.spread_tests import assess
from backtest.returns.betas import market_betas
from backtest.returns.forward_returns import ForwardReturns, rows_needed
from backtest.returns.rebalance_calendar import Horizon
from backtest.returns.total_return import prepare_prices, rows_of
from backtest.returns.user_panels import as_delistings, as_groups, as_panel, in_zone_of
from backtest.robustness.timing import labelled_months, repeats
from backtest.sorts.buckets import Bucketing
from data_loaders.errors import TreeRingError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Horizons = int | str | Iterable[int | str]
LEADING_COLUMNS = ["horizon", "spread", "ci_low", "ci_high", "p_value", "ic", "reason"]
FIRST_OF_MONTH = (
    "score dates that start a month, taken as known that day (if they stand for periods, use .to_period())"
)
MARKET_BETS = "horizons whose finding goes once the market beta left in the spread is taken out"
REPEATED = "scores traded at a close that repeats the one before (leave gaps in prices empty, not filled)"
TICKERS_AT_ONCE = 256


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What a signal's high scores earned over its low ones."""

    tests: pd.DataFrame
    """A row for each horizon. The spread is yearly. Where there is none, `reason` says why."""
    buckets: pd.DataFrame
    """Each bucket's mean return over each whole horizon, with equal weight on each date."""
    ic: pd.DataFrame
    """Dates x horizons: the rank correlation of scores with forward returns."""
    monthly_spreads: pd.DataFrame
    """Months x horizons: the series that are tested."""
    assigned: pd.DataFrame
    """Dates x tickers: the bucket, 0 where there is no score."""
    counts: dict[str, int]
    """What was missing, left out or assumed."""
    _scores: pd.DataFrame = field(kw_only=True)
    _forward: ForwardReturns = field(kw_only=True)
    _prices: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    _groups: pd.Series | None = field(kw_only=True, default=None)
    _bucketing: Bucketing = field(kw_only=True, default=5)
    _given: tuple[pd.DataFrame, ...] = field(kw_only=True, default=())
    """Views of the caller's tables. While they live, pandas copies a table before it edits it."""

    @cached_property
    def controlled(self) -> pd.DataFrame:
        """Like `tests`, but over every scored company, with market beta and any `groups` held equal.

        It is a Fama-MacBeth slope, scaled to compare with top minus bottom, and worked out when first read.
        """
        return _leading(self._controlled.tests)

    @property
    def controlled_counts(self) -> dict[str, int]:
        """What was missing or assumed among the controls, and the findings that are a bet on the market."""
        found, scored = self._controlled, self._scores.abs() < np.inf
        bets = [
            horizon
            for horizon in self._forward.horizons
            if market_bet(found.monthly_spreads[horizon.label], scored, self._forward, horizon)
        ]
        return found.counts | ({MARKET_BETS: len(bets)} if bets else {})

    @cached_property
    def _controlled(self) -> ControlledAssessment:
        scores, groups = self._scores, None
        if self._groups is not None:
            codes = self._groups.reindex(scores.columns).to_numpy()
            groups = pd.DataFrame(np.broadcast_to(codes, scores.shape), scores.index, scores.columns)
        betas = market_betas(self._prices, self._forward.dates, scores.abs() < np.inf)
        cohorts = ControlledCohorts(scores, Controls(groups, {"beta": betas}), self._forward, self._bucketing)
        return assess_controlled(cohorts, self._forward)

    def __repr__(self) -> str:
        notes = [f"{what}: {count:,}" for what, count in self.counts.items() if count]
        return "\n".join([self.tests[LEADING_COLUMNS].fillna({"reason": ""}).to_string(index=False), *notes])

    def _repr_html_(self) -> str:
        from backtest.charts.notebook import as_html

        notes = [f"{what}: {count:,}" for what, count in self.counts.items() if count]
        return as_html(
            "Top minus bottom bucket, a year, before costs", [], self.tests[LEADING_COLUMNS], notes
        )

    def plot(self, horizon: int | str | None = None) -> "Figure":
        """Draw the buckets' returns, each horizon's spread, and the spread through time.

        Args:
            horizon: The one whose buckets and history are drawn. By default, the last that has a result.

        Returns:
            A matplotlib figure.

        Raises:
            TreeRingError: If that horizon was not evaluated.

        Examples:
            >>> len(backtest.evaluate(scores, prices).plot().axes)
            3
        """
        from backtest.charts import figures, layout

        tests = self.tests.astype(object).where(self.tests.notna(), None).set_index("horizon")
        tested = tests.index[tests["spread"].notna()]
        label = Horizon.parse([tests.index[0], *tested][-1] if horizon is None else horizon).label
        if label not in tests.index:
            raise TreeRingError(f"Horizon {label} was not evaluated, so it cannot be drawn.")
        means = self.buckets[self.buckets["horizon"] == label].set_index("bucket")["mean_return"]
        rows = [row | {"label": _named(name)} for name, row in tests.to_dict("index").items()]
        earned = self.monthly_spreads[label] * self._forward.months_held(Horizon.parse(label))
        history = layout.Series(f"Held {_named(label)}", earned.cumsum(), "navy")
        panels = {
            f"Mean return over {_named(label)}": (
                layout.bucket_bars(means, (means.min(), means.max())) if means.count() else None
            ),
            "Top minus bottom, a year, with its 95% interval": layout.intervals(rows),
            "Top minus bottom, summed over time": layout.over_time([history], layout.as_percent),
        }
        return figures.figure_of("A hypothetical test of a signal, before costs", panels)

    def factor_data(self, horizons: Horizons | None = None) -> pd.DataFrame:
        """Lay the scores and their forward returns out for alphalens.

        Args:
            horizons: Some of those that were evaluated. By default, all.

        Returns:
            A table by `date` and `asset`.

        Raises:
            TreeRingError: If a horizon was not evaluated.

        Examples:
            >>> list(backtest.evaluate(scores, prices).factor_data(1))
            ['21D', 'factor', 'factor_quantile']
        """
        chosen = self._forward.horizons if horizons is None else parse_horizons(horizons)
        if untested := [horizon.label for horizon in chosen if horizon not in self._forward.horizons]:
            raise TreeRingError(f"Horizon {untested[0]} was not evaluated, so it cannot be exported.")
        return factor_data(self._scores, self.assigned, self._forward, chosen)


def evaluate(
    scores: pd.DataFrame,
    prices: pd.DataFrame,
    horizons: Horizons = (1, 12),
    buckets: Bucketing = 5,
    delistings: pd.DataFrame | None = None,
    groups: pd.Series | None = None,
) -> Evaluation:
    """Test whether high scores earn more than low ones, with no store and no study.

    Args:
        scores: Dates x tickers. Each is known by the close of its date, and traded at the next close. A
            period, such as "2024Q1", counts as its last day.
        prices: Dates x tickers: a total-return index, at any spacing.
        horizons: Months held, or weeks such as "9w".
        buckets: How many, or a list of the lowest score of each bucket but the first.
        delistings: A table of `ticker`, `date`, and optionally `reason` and `return`.
        groups: Each ticker's group, such as its sector, for the controlled test. Tickers with none are
            compared with each other.

    Returns:
        An `Evaluation`, whose `tests` has each horizon's yearly spread, interval and p-value. Its
        `controlled` has the same with market beta and the groups held equal.

    Raises:
        TreeRingError: If a table is ambiguous, or the two have no ticker in common.

    Examples:
        >>> days = pd.bdate_range("2020-01-01", "2023-12-31")
        >>> prices = pd.DataFrame(np.random.default_rng(0).normal(1, 0.01, (len(days), 50)), days).cumprod()
        >>> scores = prices.pct_change(126).resample("ME").last()
        >>> backtest.evaluate(scores, prices).tests["horizon"].tolist()
        [1, 12]
    """
    given = (scores, prices)
    scores, prices = as_panel(in_zone_of(scores, prices), "scores"), as_panel(prices, "prices")
    edges = isinstance(buckets, list | tuple) and all(isinstance(e, Real) and isfinite(e) for e in buckets)
    if not (edges or isinstance(buckets, Integral)):
        raise TreeRingError(f"buckets must be a whole number or a list of score edges, not {buckets!r}.")
    priced, scored = _among(scores.columns, prices.columns), _among(prices.columns, scores.columns)
    if not priced.any():
        raise TreeRingError(
            f"Scores and prices have no ticker in common: their first columns are {scores.columns[0]!r} "
            f"and {prices.columns[0]!r}."
        )
    ranked = scores.columns[np.isfinite(scores.to_numpy()).any(axis=0)]
    tickers, used = prices.columns, _among(prices.columns, ranked)
    if used.any() and not used.all():  # what has no score must not add days to the calendar
        prices = prices.loc[:, used]
    trading = _trading_days(prices)
    events = None if delistings is None else as_delistings(delistings)
    counts = {
        "tickers with scores and no prices, left out": int((~priced).sum()),
        "tickers with prices and no scores": int((~scored).sum()),
        "rows with no price at all, left out": int((~trading).sum()),
        "infinite scores, left out": int(np.isinf(scores.to_numpy()).sum()),
        "delistings of tickers with no prices": 0
        if events is None
        else int((~_among(events["company_id"], tickers)).sum()),
    }
    if ((scores.index.day == 1).all() or labelled_months(scores.index)) and not labelled_months(prices.index):
        counts[FIRST_OF_MONTH] = len(scores)  # as after resample("MS"), which labels a month by its start
    codes = None
    if groups is not None:
        codes = as_groups(groups, scores.columns)
        counts["tickers with scores and no group"] = int((~_among(ranked, codes.index)).sum())
        counts["tickers with a group and no scores"] = int((~_among(codes.index, ranked)).sum())
    if not priced.all():
        scores = scores.loc[:, priced]
    if not trading.all():
        prices = prices[trading]
    days = prices.index
    counts["score dates outside the prices"] = int(
        ((scores.index < days[0]) | (scores.index >= days[-1])).sum()
    )

    periods = parse_horizons(horizons)
    valued = prepare_prices(prices, events, rows=rows_needed(days, scores.index, periods))
    forward = ForwardReturns(valued, scores.index, periods)
    found = assess(scores, forward, buckets, windows=())
    if stale := _stale_trades(scores, prices, forward.entry_rows):
        counts[REPEATED] = stale
    return Evaluation(
        tests=_leading(found.tests),
        buckets=found.buckets.drop(columns="window"),
        ic=found.ic,
        monthly_spreads=found.monthly_spreads,
        assigned=found.assigned,
        counts=counts | found.counts,
        _scores=scores,
        _forward=forward,
        _prices=prices,
        _groups=codes,
        _bucketing=tuple(buckets) if isinstance(buckets, list) else buckets,
        _given=tuple(table.copy(deep=False) for table in given),
    )


def _among(labels: pd.Index | pd.Series, others: pd.Index) -> np.ndarray:
    """On its own text type, pandas's `isin` takes each of `others` through Python."""
    if others.equals(labels):
        return np.ones(len(labels), bool)
    return np.asarray(labels.astype(object).isin(others.astype(object)))


def _leading(tests: pd.DataFrame) -> pd.DataFrame:
    return tests[[*LEADING_COLUMNS, *tests.columns.drop(["window", *LEADING_COLUMNS])]]


def _named(label: int | str) -> str:
    horizon = Horizon.parse(label)
    return f"{horizon.length} {horizon.unit}{'s' * (horizon.length != 1)}"


def parse_horizons(horizons: Horizons) -> list[Horizon]:
    """From one horizon or several."""
    listed = horizons if isinstance(horizons, Iterable) and not isinstance(horizons, str) else [horizons]
    return [Horizon.parse(horizon) for horizon in listed]


def _stale_trades(scores: pd.DataFrame, prices: pd.DataFrame, rows: np.ndarray) -> int:
    traded = (rows > 0) & (rows < len(prices))
    closes, rows = prices.to_numpy(), rows[traded]
    scored = scores.reindex(columns=prices.columns).notna().to_numpy()[traded]
    stale, pairs = 0, np.column_stack([rows - 1, rows]).ravel()
    for first in range(0, closes.shape[1], TICKERS_AT_ONCE):
        own = slice(first, first + TICKERS_AT_ONCE)
        both = rows_of(closes[:, own], pairs)
        stale += int(np.count_nonzero(repeats(both[1::2], both[::2]) & scored[:, own]))
    return stale


def _trading_days(prices: pd.DataFrame) -> np.ndarray:
    """A holiday's empty row must not become the next close, at which nothing could be bought."""
    closes = prices.to_numpy()
    trading = ~np.isnan(closes[:, :: max(closes.shape[1] // 50, 1)]).all(axis=1)  # a few settle most rows
    trading[~trading] = ~np.isnan(closes[~trading]).all(axis=1)
    if not trading.any():
        raise TreeRingError("There are no prices to measure returns on.")
    return trading
