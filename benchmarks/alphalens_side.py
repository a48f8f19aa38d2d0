"""alphalens's half of alphalens_agreement.py. It runs in an interpreter that has alphalens, not Tree Ring."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from alphalens import performance, utils


def results(data: pd.DataFrame) -> dict:
    ic = performance.factor_information_coefficient(data).dropna(how="all")
    by_date, _ = performance.mean_return_by_quantile(data, by_date=True, demeaned=False)
    means = by_date.groupby(level="factor_quantile").mean()
    return {"ic": ic.to_numpy().tolist(), "bucket_means": means.to_numpy().tolist()}


def main(folder: Path, periods: list[int]) -> None:
    def read(name: str, index: list[str]) -> pd.DataFrame:
        table = pd.read_csv(folder / f"{name}.csv", parse_dates=["date"], float_precision="round_trip")
        return table.set_index(index)

    factor, prices = read("scores", ["date"]).stack(), read("prices", ["date"])
    started = time.perf_counter()
    own = results(
        utils.get_clean_factor_and_forward_returns(
            factor, prices, periods=periods, filter_zscore=None, max_loss=0
        )
    )
    seconds = time.perf_counter() - started
    exported = results(read("export", ["date", "asset"]))
    answer = {"version": version("alphalens-reloaded"), "seconds": seconds, "own": own, "exported": exported}
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]), [int(period) for period in sys.argv[2:]])
