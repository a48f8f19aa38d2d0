"""A study's [portfolio] terms, turned into target weights and traded."""

from functools import reduce

import numpy as np
import pandas as pd

from backtest.portfolio.selection import NO_DRAW
from backtest.portfolio.simulation import PortfolioResult, costless_returns, run_portfolio
from backtest.portfolio.tranches import hold
from backtest.portfolio.weights import bucket_weights, by_company, kept_dates
from backtest.returns.betas import market_betas
from backtest.returns.rebalance_calendar import Horizon, trade_rows
from backtest.returns.total_return import TotalReturnPanel, prepare_prices
from data_loaders.core.days import to_days
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.schema.fields import HOME_COUNTRY, HOME_CURRENCY
from studies.analysis.costs import liquidity_costs
from studies.analysis.evidence import Evidence
from studies.analysis.targets import Figures, construction_of, figures_of, screens
from studies.config.arguments import PathLike
from studies.config.study import Study
from studies.cross_section.scores import pinned_market
from studies.runs.folder import Run


def known_on_score_date(evidence: Evidence, basis: str, column: str) -> pd.DataFrame:
    """A column of the scores, shaped like the ranking. Categories become their codes."""
    return _figures(evidence, basis)(column)


def _figures(evidence: Evidence, basis: str) -> Figures:
    rows = evidence.replayed
    return figures_of(rows, evidence.ranked[basis], (rows["basis"] == basis) & rows["total"].notna())


def allowed_by_screens(evidence: Evidence, basis: str) -> pd.DataFrame | None:
    """Shaped like the ranking: the scored companies that the portfolio may hold. None if it has no rule."""
    terms, figures = evidence.study.portfolio, _figures(evidence, basis)
    failures = [failed for failed, _ in screens(terms, figures)]
    if terms.style == "sector_neutral":
        failures.append(figures("sector").isna())
    if not failures:
        return None
    return evidence.ranked[basis].notna() & ~reduce(pd.DataFrame.__or__, failures)


class Backtest:
    """The study's rules on each of its score dates that has a trade."""

    def __init__(self, evidence: Evidence, basis: str) -> None:
        study, prices, ranked = evidence.study, evidence.prices, evidence.ranked[basis]
        self._prices, self._dates, self._holding = prices, ranked.index, study.portfolio.holding
        self._kept = kept_dates(prices, ranked.index)
        rows = trade_rows(prices.days, ranked.index)
        self.rows = rows[self._kept]
        figures, betas = _figures(evidence, basis), None
        if study.portfolio.beta_neutral:
            betas = evidence.controls[basis].measures.get("beta")
            if betas is None:
                betas = market_betas(evidence.weekly_closes, ranked.index, ranked.notna())
        buyable, listed = (
            by_company(prices, marked, ranked.columns)
            for marked in (prices.tradable(self.rows), prices.surviving(self.rows, self.rows))
        )
        self.construction, self._screened = construction_of(
            study, evidence.market, ranked, figures, betas, (self._kept, buyable, listed)
        )

    @property
    def tranches(self) -> float:
        """How many are held at once, at most."""
        if self._holding is None:
            return 1.0
        leaves = Horizon.parse(self._holding).exit_rows(self._prices.days, self._dates[self._kept])
        return float((np.searchsorted(self.rows, leaves) - np.arange(len(leaves))).max(initial=1))

    def unlimited(self, seed: int = NO_DRAW) -> tuple[pd.DataFrame, dict[str, int]]:
        """`targets` before the caps and the hedge."""
        targets, counts = self.construction.form(seed=seed)
        targets = targets.set_axis(self._prices.days[self.rows].rename("date"))
        if self._holding is not None:
            targets = hold(targets, self._dates, self._prices, Horizon.parse(self._holding))
        return targets, counts

    def targets(self, seed: int = NO_DRAW) -> tuple[pd.DataFrame, dict[str, int]]:
        """Trade dates x company_id, and counts of what the terms left out. A `seed` breaks ties by lot."""
        targets, counts = self.unlimited(seed)
        targets, unmet = self.construction.limit(targets)
        return targets, self._screened | counts | unmet


def target_weights(evidence: Evidence, basis: str) -> tuple[pd.DataFrame, dict[str, int]]:
    """Trade dates x company_id, and counts of what the terms left out."""
    return Backtest(evidence, basis).targets()


def universe_weights(prices: TotalReturnPanel, sizes: pd.DataFrame) -> pd.DataFrame:
    """Targets that hold every company in proportion to its size on each score date."""
    # Everyone is in the top bucket; the extra column is a bottom one for them to stand above.
    everyone = pd.DataFrame(2, sizes.index, sizes.columns).assign(**{"": 1})
    return bucket_weights(everyone, prices, 1, 0, sizes.where(sizes > 0))


def unscored_returns(evidence: Evidence, basis: str) -> pd.Series:
    """What the portfolio's rules earn with no score: all that it may hold, by cap if it weights by cap."""
    allowed = allowed_by_screens(evidence, basis)
    sizes = (evidence.ranked[basis].notna() if allowed is None else allowed).astype(float)
    if evidence.study.portfolio.weighting == "cap":
        sizes *= known_on_score_date(evidence, basis, "market_cap_usd")
    return costless_returns(universe_weights(evidence.prices, sizes), evidence.prices)


def trade_targets(
    targets: pd.DataFrame, prices: TotalReturnPanel, study: Study, market: Market
) -> PortfolioResult:
    terms = study.portfolio
    return run_portfolio(
        targets,
        prices,
        terms.cost_bps,
        terms.borrow_bps,
        fees=terms.fees,
        bill_rate=_bill_rate(market, study, prices.days) if terms.cash == "bill" else None,
        margin_bps=terms.margin_bps,
        liquidity=liquidity_costs(study, market),
    )


def _bill_rate(market: Market, study: Study, days: pd.DatetimeIndex) -> pd.Series:
    if study.currency != HOME_CURRENCY:
        raise TreeRingError(
            f'portfolio.cash = "bill" is the US bill rate, which cash in {study.currency} does not earn: '
            f'set currency = "{HOME_CURRENCY}", or leave out cash'
        )
    seen = (market.macro.observation("rate_3m", HOME_COUNTRY, day) for day in to_days(days).tolist())
    return pd.Series([np.nan if found is None else found[2] for found in seen], days)


def trade(run: Run | PathLike, basis: str | None = None, *, store: PathLike | None = None) -> PortfolioResult:
    """Trade a saved run's weights again, on the data that it read.

    Args:
        run: A saved run, or its folder.
        basis: By default, that of the primary test.
        store: Where the run's store is, if it has moved.

    Returns:
        A `PortfolioResult`, whose `vectorbt` is vectorbt's Portfolio.

    Raises:
        TreeRingError: If the run lacks that basis, or the store lacks the data that it read.

    Examples:
        >>> type(studies.trade("runs/toy").vectorbt).__name__
        'Portfolio'
    """
    run = Run.of(run)
    study = run.study
    basis = (basis or study.primary_basis).lower()
    if basis not in study.bases:
        raise TreeRingError(f"the run has no basis {basis!r}: it has {', '.join(study.bases)}")
    weights, trades = (table[table["basis"] == basis] for table in map(run.table, ("weights", "exposure")))
    if weights.empty:
        raise TreeRingError(f"the run's portfolio on {basis} never had anything to trade")
    market = pinned_market(run, store, end=study.end)
    targets = weights.astype({"company_id": str}).pivot(index="date", columns="company_id", values="weight")
    index = market.total_returns(study.currency, targets.columns).loc[: run.summary["last_price"]]
    prices = prepare_prices(index, market.delistings)
    return trade_targets(targets.reindex(pd.DatetimeIndex(trades["date"])), prices, study, market)
