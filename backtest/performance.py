"""The usual figures for a series of daily returns."""

from collections.abc import Sequence
from math import nan, sqrt

import pandas as pd

from backtest.assessment import WHOLE_PERIOD
from backtest.portfolio import PortfolioResult
from data_loaders.days import YEAR

TRADING_DAYS_A_YEAR = 252
SHORTFALL = pd.Timedelta(days=35)
"""A portfolio may start this late in a window: a study's first trade follows its first month end."""
FIGURES = ["total_return", "annual_return", "volatility", "sharpe", "max_drawdown", "turnover"]


def equity_curve(returns: pd.Series) -> pd.Series:
    """What 1 grows to."""
    return (1 + returns).cumprod()


def drawdowns(returns: pd.Series) -> pd.Series:
    """The loss from the highest value so far, the starting capital included."""
    equity = equity_curve(returns)
    return equity / equity.cummax().clip(lower=1) - 1


def figures(returns: pd.Series, turnover: pd.Series) -> dict[str, float]:
    """`FIGURES`, all yearly but the total return and the drawdown.

    Cash earns nothing in the portfolio, so the Sharpe ratio takes off no bill rate.
    """
    years = ((returns.index[-1] - returns.index[0]).days + 1) / YEAR
    growth = float((1 + returns).prod())
    volatility = float(returns.std()) * sqrt(TRADING_DAYS_A_YEAR)
    return {
        "total_return": growth - 1,
        "annual_return": growth ** (1 / years) - 1,
        "volatility": volatility,
        "sharpe": float(returns.mean()) * TRADING_DAYS_A_YEAR / volatility if volatility > 0 else nan,
        "max_drawdown": float(drawdowns(returns).min()),
        "turnover": float(turnover.sum()) / years,
    }


def performance(result: PortfolioResult, windows: Sequence[int] = (1, 3, 5)) -> pd.DataFrame:
    """window, returns ("gross" or "net"), `FIGURES`, days, and the reason where figures are not available."""
    rows = []
    for years in [*dict.fromkeys(windows), None]:
        daily, reason = _window(result, years)
        for kind in ("gross", "net"):
            row: dict[str, object] = {
                "window": years or WHOLE_PERIOD,
                "returns": kind,
                "days": len(daily),
                "reason": reason,
            }
            if reason is None:
                row |= figures(daily[kind], daily["turnover"])
            elif years is None and len(daily):
                row["total_return"] = equity_curve(daily[kind]).iloc[-1] - 1
                row["max_drawdown"] = drawdowns(daily[kind]).min()
            rows.append(row)
    return pd.DataFrame(rows, columns=["window", "returns", *FIGURES, "days", "reason"]).astype(
        {"reason": "str"}
    )


def _window(result: PortfolioResult, years: int | None) -> tuple[pd.DataFrame, str | None]:
    daily = result.daily
    if daily.empty:
        return daily, "nothing was traded"
    if result.wiped_out is not None:
        return daily, f"the portfolio was wiped out on {result.wiped_out:%Y-%m-%d}"
    start = daily.index[-1] - pd.DateOffset(years=years or 1)
    if daily.index[0] > start + SHORTFALL:
        return (
            daily,
            f"the portfolio has run for less than {years or 1} year{'s' if (years or 1) > 1 else ''}",
        )
    return (daily[daily.index > start] if years else daily), None
