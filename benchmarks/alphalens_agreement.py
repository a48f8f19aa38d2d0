"""Do `backtest.evaluate` and alphalens-reloaded agree, and does alphalens take our export?

    python -m benchmarks.alphalens_agreement --python VENV/bin/python [--companies N] [--dates N]

alphalens needs an older pandas, so it runs in an environment of its own.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import backtest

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


def ask_alphalens(
    python: Path, scores: pd.DataFrame, prices: pd.DataFrame, export: pd.DataFrame
) -> dict[str, Any]:
    """alphalens buys on a score's own date and counts horizons in rows, so it is given the trade dates."""
    with TemporaryDirectory(prefix="treering-") as name:
        folder = Path(name)
        scores.set_axis(scores.index + pd.offsets.BDay()).to_csv(folder / "scores.csv")
        prices.groupby(prices.index.to_period("M")).head(1).iloc[1:].to_csv(folder / "prices.csv")
        export.to_csv(folder / "export.csv")
        script = Path(__file__).with_name("alphalens_side.py")
        command = [str(python), "-W", "ignore", str(script), name, *map(str, HORIZONS)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return json.loads((folder / "answer.json").read_text())


def figures(result: backtest.Evaluation) -> dict[str, np.ndarray]:
    means = result.buckets.pivot(index="bucket", columns="horizon", values="mean_return")
    return {"ic": result.ic.to_numpy(), "bucket_means": means.to_numpy()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", type=Path, required=True, help="an interpreter with alphalens-reloaded")
    parser.add_argument("--companies", type=int, default=3000)
    parser.add_argument("--dates", type=int, default=120)
    parser.add_argument("--save", type=Path, help="write alphalens's figures here, as JSON")
    options = parser.parse_args()
    scores, prices = panel(options.companies, options.dates)
    evaluate = backtest.evaluate  # it loads on first use, which is not to be timed
    started = time.perf_counter()
    result = evaluate(scores, prices, HORIZONS)
    seconds = time.perf_counter() - started
    answer = ask_alphalens(options.python, scores, prices, result.factor_data())
    if options.save:
        made_by = {
            "alphalens-reloaded": answer["version"],
            "companies": options.companies,
            "dates": options.dates,
        }
        options.save.write_text(json.dumps(made_by | answer["own"]) + "\n")

    print(f"Tree Ring {seconds:.2f} s, alphalens-reloaded {answer['version']} {answer['seconds']:.2f} s")
    gaps = {
        f"{name}, from {source}": np.abs(ours - np.array(answer[key][name])).max()
        for key, source in (("own", "scores and prices"), ("exported", "our export"))
        for name, ours in figures(result).items()
    }
    for what, gap in gaps.items():
        print(f"Largest difference in {what}: {gap:.1e}")
    if not all(gap <= TOLERANCE for gap in gaps.values()):
        raise SystemExit("The two disagree.")


if __name__ == "__main__":
    main()
