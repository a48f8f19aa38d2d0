"""The study's portfolio on each basis."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from backtest.portfolio.active_return import net_and_active
from backtest.portfolio.contributions import contributions
from backtest.portfolio.performance import (
    break_even_cost,
    calendar_years,
    compare,
    exposures,
    performance,
    worst_drawdowns,
)
from backtest.portfolio.risk_periods import period_of
from backtest.portfolio.simulation import PortfolioResult, run_portfolio
from backtest.returns.gaps import STOPPED_AFTER_DAYS
from backtest.returns.spacing import LONG_HOLIDAY
from backtest.returns.total_return import FAILURE_RETURN, LEAST_RECOVERY, TotalReturnPanel
from data_loaders.core.days import to_days
from studies.analysis import capacity
from studies.analysis.evidence import AnalysisResult, Evidence, by_basis
from studies.analysis.luck import luck
from studies.analysis.trading import (
    Backtest,
    known_on_score_date,
    target_weights,
    trade_targets,
    universe_weights,
    unscored_returns,
)
from studies.cross_section.benchmark_index import MarketBesideIndex

EXIT_RETURNS = (0.0, FAILURE_RETURN, -1.0)
NO_SECTOR = "Unclassified"
SENSITIVITY = [
    "exit_return",
    "companies",
    "total_return",
    "annual_return",
    "sharpe",
    "max_drawdown",
    "reason",
]


def trade(evidence: Evidence, basis: str, backtest: Backtest | None = None) -> PortfolioResult:
    targets, counts = (backtest or Backtest(evidence, basis)).targets()
    result = trade_targets(targets, evidence.prices, evidence.study, evidence.market)
    return replace(result, counts=result.counts | counts)


def analyse(evidence: Evidence) -> AnalysisResult:
    study, terms = evidence.study, evidence.study.portfolio
    found: dict[str, dict[str, pd.DataFrame]] = {}
    summary: dict[str, Any] = {"portfolio_notes": {}, "portfolio_counts": {}, "portfolio": {}}
    for basis in study.bases:
        backtest = Backtest(evidence, basis)
        result = trade(evidence, basis, backtest)
        found[basis] = _tables(evidence, basis, result)
        cost, reason = break_even_cost(result, terms.cost_bps, terms.fees)
        summary["portfolio_notes"][basis] = result.note
        summary["portfolio_counts"][basis] = result.counts
        summary["portfolio"][basis] = {
            "break_even_bps": cost,
            "break_even_reason": reason,
            "wiped_out": result.wiped_out,
            "risk_period": result.risk_period,
            "highest_gross_exposure": (result.daily["long"] + result.daily["short"]).max(),
        }
        if basis == study.primary_basis:
            unscored = unscored_returns(evidence, basis)
            by_size = capacity.analyse(result, unscored, terms, lambda rows: _labelled(rows, evidence))
            found[basis] |= by_size.tables
            summary |= by_size.summary
            net, active = net_and_active(result, unscored.loc[result.daily.index])
            summary["portfolio"][basis]["moments"] = {"net": asdict(net), "active": asdict(active)}
            # Valued only from trade to trade, a ruined portfolio could recover and outrank the rest.
            if terms.is_ranked and len(result.daily) > 1 and result.wiped_out is None:
                found[basis]["random_portfolios"], summary["portfolio_luck"] = luck(
                    evidence, backtest, result
                )
        del backtest, result  # before the next basis makes its own
    tables = {
        name: by_basis({basis: own[name] for basis, own in found.items() if name in own})
        for name in found[study.primary_basis]
    }
    tables["weights"] = tables["weights"][["date", "company_id", "ticker", "basis", "weight"]]
    return AnalysisResult(tables, summary)


def _tables(evidence: Evidence, basis: str, result: PortfolioResult) -> dict[str, pd.DataFrame]:
    study, returns = evidence.study, result.returns
    weights = _labelled(result.weights, evidence)
    tables = {}
    if study.portfolio.benchmark:
        index, period = _benchmark(evidence, basis, pd.DatetimeIndex(returns.index))
        returns = returns.assign(benchmark=index)
        tables["benchmark"] = compare(result, index, study.windows, period)
    if basis == study.primary_basis:
        tables["delisting_sensitivity"] = _delisting_sensitivity(evidence, basis, result)
    falls = [worst_drawdowns(returns[kind]).assign(returns=kind) for kind in ("net", "gross")]
    return tables | {
        "weights": weights.drop(columns="sector"),
        "returns": returns.reset_index(),
        "contributions": _contributions(result, evidence.prices, weights),
        "performance": performance(result, study.windows),
        "calendar_years": calendar_years(returns.drop(columns="risk_free")),
        "drawdowns": pd.concat(falls, ignore_index=True),
        "exposure": exposures(result),
        "sector_exposure": _by_sector(weights, len(result.trade_dates)),
    }


def _contributions(result: PortfolioResult, prices: TotalReturnPanel, weights: pd.DataFrame) -> pd.DataFrame:
    """Each company has the ticker that it was last held under."""
    table, last = contributions(result, prices), weights.drop_duplicates("company_id", keep="last")
    tickers = dict(zip(last["company_id"], last["ticker"], strict=True))
    return table.assign(ticker=table["company_id"].map(tickers))


def _labelled(weights: pd.DataFrame, evidence: Evidence) -> pd.DataFrame:
    """Each holding gets the ticker and sector that it was last scored under."""
    rows = evidence.replayed
    holdings = weights.astype(rows.dtypes[["date", "company_id"]].to_dict())
    holdings = holdings.sort_values("date", kind="stable", ignore_index=True)
    last = evidence.last_scored(holdings["date"], holdings["company_id"])
    return holdings.assign(
        **{name: rows[name].array.take(last, allow_fill=True) for name in ("ticker", "sector")}
    )


def _by_sector(weights: pd.DataFrame, trades: int) -> pd.DataFrame:
    """Each sector's mean weight over the trade dates."""
    weight = weights["weight"]
    sides = pd.DataFrame({"long": weight.clip(lower=0), "short": (-weight).clip(lower=0), "net": weight})
    table = sides.groupby(weights["sector"], dropna=False, observed=True).sum() / max(trades, 1)
    table.index = pd.Index(
        [name if pd.notna(name) and name else NO_SECTOR for name in table.index], dtype="str"
    )
    return table.sort_values("net", ascending=False).rename_axis("sector").reset_index()


def _benchmark(evidence: Evidence, basis: str, days: pd.DatetimeIndex) -> tuple[pd.Series, str | None]:
    """Returns from the close of the first trade, NaN where the index has no price, and its risk period."""
    if not len(days):
        return pd.Series(np.nan, days), None
    if evidence.study.portfolio.index_ticker:
        if not isinstance(evidence.market, MarketBesideIndex):
            raise ValueError("A market must pass through set_index_aside before it is scored.")
        index, bridged = evidence.market.index, pd.Timedelta(days=LONG_HOLIDAY)
        # A holiday in the middle is bridged. Past the index's last price, nothing is assumed.
        level = index.reindex(days, method="ffill", limit=STOPPED_AFTER_DAYS, tolerance=bridged)
        level = level.where(days <= index.index[-1])
        own = to_days(index.loc[days[0] : days[-1]].index)
        period = period_of(own) if 1 < len(own) < len(days) else None
    else:
        caps = known_on_score_date(evidence, basis, "market_cap_usd")
        universe = run_portfolio(universe_weights(evidence.prices, caps), evidence.prices, 0, 0)
        level, period = (1 + universe.daily["gross"]).cumprod().reindex(days), universe.risk_period
    return level / level.shift(fill_value=level.iloc[0]) - 1, period


def _delisting_sensitivity(evidence: Evidence, basis: str, result: PortfolioResult) -> pd.DataFrame:
    """The net figures if every exit whose return is a guess had earned each of `EXIT_RETURNS`."""
    prices, applied = evidence.prices, evidence.prices.delistings
    guessed = prices.stopped.copy()
    guessed[prices.delisted] = applied["assumed"] & (applied["reason"] != "merger")
    listings = np.flatnonzero(guessed & prices.company_id.isin(result.weights["company_id"].unique()))
    last_trade = result.trade_dates.searchsorted(prices.days[prices.end_row[listings]]) - 1
    listings, last_trade = listings[last_trade >= 0], last_trade[last_trade >= 0]
    exits = pd.MultiIndex.from_arrays([result.trade_dates[last_trade], prices.company_id[listings]])
    listings = listings[exits.isin(pd.MultiIndex.from_frame(result.weights[["date", "company_id"]]))]
    if not len(listings):
        return pd.DataFrame(columns=SENSITIVITY)

    targets, value, rows = target_weights(evidence, basis)[0], prices.value.copy(), []
    for earned in EXIT_RETURNS:
        for listing, row in zip(listings, prices.end_row[listings], strict=True):
            value[row:, listing] = value[row - 1, listing] * max(1 + earned, LEAST_RECOVERY)
        again = trade_targets(targets, replace(prices, value=value), evidence.study, evidence.market)
        net = performance(again, ()).query("returns == 'net'")
        rows.append(net.assign(exit_return=earned, companies=len(listings))[SENSITIVITY])
    return pd.concat(rows, ignore_index=True)
