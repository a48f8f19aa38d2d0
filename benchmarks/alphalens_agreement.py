"""Do `backtest.evaluate` and alphalens-reloaded agree, and does alphalens take our export?

    python -m benchmarks.alphalens_agreement [--companies N] [--dates N]

It needs the extra `peers`.
"""

import argparse
import json
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import backtest

PEER = "alphalens-reloaded"
HORIZONS = (1, 3, 12)
TOLERANCE = 1e-9


def panel(companies: int, dates: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Month-end scores with no ties, and daily prices with no gaps that outlast every horizon."""
    rng = np.random.default_rng(0)
    ends = pd.date_range("2010-01-01", periods=dates + max(HORIZONS), freq="BME", name="date")
    days = pd.bdate_range("2010-01-01", ends[-1] + pd.offsets.BDay(), name="date")
    tickers = [f"T{number:04}" for number in range(companies)]
    scores = pd.DataFrame(rng.normal(size=(dates, companies)), ends[:dates], tickers)
    steps = rng.normal(0.0003, 0.02, (len(days), companies))
    return scores, pd.DataFrame(np.exp(steps.cumsum(axis=0)), days, tickers)


def on_trade_dates(scores: pd.DataFrame, prices: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """alphalens buys on a score's own date and counts horizons in rows, so it is given the trade dates."""
    closes = prices.groupby(prices.index.to_period("M")).head(1).iloc[1:]
    return scores.set_axis(closes.index[: len(scores)]).stack(), closes


def alphalens_table(factor: pd.Series, closes: pd.DataFrame) -> pd.DataFrame:
    from alphalens.utils import get_clean_factor_and_forward_returns

    with redirect_stdout(None):
        return get_clean_factor_and_forward_returns(
            factor, closes, periods=HORIZONS, filter_zscore=None, max_loss=0
        )


def alphalens_figures(table: pd.DataFrame) -> dict[str, np.ndarray]:
    from alphalens import performance

    ic = performance.factor_information_coefficient(table).dropna(how="all")
    by_date, _ = performance.mean_return_by_quantile(table, by_date=True, demeaned=False)
    return {"ic": ic.to_numpy(), "bucket_means": by_date.groupby(level="factor_quantile").mean().to_numpy()}


def figures(result: backtest.Evaluation) -> dict[str, np.ndarray]:
    means = result.buckets.pivot(index="bucket", columns="horizon", values="mean_return")
    return {"ic": result.ic.to_numpy(), "bucket_means": means.to_numpy()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--companies", type=int, default=3000)
    parser.add_argument("--dates", type=int, default=120)
    parser.add_argument("--save", type=Path, help="write alphalens's figures here, as JSON")
    options = parser.parse_args()
    scores, prices = panel(options.companies, options.dates)
    result = backtest.evaluate(scores, prices, HORIZONS)
    own = alphalens_figures(alphalens_table(*on_trade_dates(scores, prices)))
    if options.save:
        made_by = {PEER: version(PEER), "companies": options.companies, "dates": options.dates}
        options.save.write_text(json.dumps(made_by | {name: own[name].tolist() for name in own}) + "\n")

    answers = {"scores and prices": own, "our export": alphalens_figures(result.factor_data())}
    gaps = {
        f"{name}, from {source}": np.abs(ours - theirs[name]).max()
        for source, theirs in answers.items()
        for name, ours in figures(result).items()
    }
    for what, gap in gaps.items():
        print(f"Largest difference in {what}: {gap:.1e}")
    if not all(gap <= TOLERANCE for gap in gaps.values()):
        raise SystemExit("The two disagree.")


if __name__ == "__main__":
    main()
