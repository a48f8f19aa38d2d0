"""What tells a score that was reworked under its old name from the same score on newer data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import to_dates, to_day, to_days
from data_loaders.point_in_time.records import SmallRecords
from scoring.core.model import Model
from scoring.registry import code_of
from studies.config.study import Study

MAX_LATE_SHARE = 0.05


@dataclass(frozen=True)
class Edition:
    """Digests of a run's scores, and of what they were made from."""

    data: str
    """The store's fingerprint."""
    code: str | None
    """See `scoring.registry.code_of`."""
    scores: dict[str, str]
    """By score date."""
    signals: dict[str, str]
    """By signal and date: its values since the date before."""

    @classmethod
    def of(cls, study: Study, model: Model, records: SmallRecords, scores: pd.DataFrame) -> "Edition":
        """`study` has its defaults filled in. `scores` has date, company_id, basis and ranked_on."""
        days = to_days(scores["date"])
        dates = np.sort(pd.unique(days))
        by_date = _digests(scores[["company_id", "basis"]], scores["ranked_on"], days, dates)
        signals: dict[str, str] = {}
        for name in model.inputs.signals:
            rows = records.signals[records.signals["name"] == name]
            if len(rows):
                # Nothing is said of dates past the signal's last, so that a later import may fill them.
                last = min(int(rows["available"].max()), to_day(pd.Timestamp(study.end).date()))
                # A company's id changes when its CIK is first imported, and its first ticker does not.
                tickers = pd.Categorical(records.directory["ticker"]).take(rows["company"].to_numpy())
                found = _digests(
                    pd.DataFrame({"ticker": tickers}),
                    rows["value"],
                    rows["available"].to_numpy(),
                    np.append(dates[dates < last], last),
                )
                signals |= {f"{name} {date}": digest for date, digest in found.items()}
        return cls(records.fingerprint, code_of(study.model), by_date, signals)

    def continues(self, earlier: "Edition") -> bool:
        """Whether this is the same score, as far as the two can be compared."""
        if self.scores.keys() & earlier.scores.keys() and _agree(self.scores, earlier.scores):
            return True
        # The past has changed. Only other data under the same code and signals can excuse that.
        same_code = self.code is not None and self.code == earlier.code
        return self.data != earlier.data and same_code and _has_only_late_rows(self.signals, earlier.signals)


def _has_only_late_rows(now: Mapping[str, str], before: Mapping[str, str]) -> bool:
    """Whether a signal's past differs by no more than a few rows that were delivered late."""
    rows = {date: int(digest.partition(":")[2]) for date, digest in before.items() if date in now}
    added = [int(now[date].partition(":")[2]) - rows[date] for date in rows if now[date] != before[date]]
    return min(added, default=1) > 0 and sum(added) <= MAX_LATE_SHARE * sum(rows.values())


def _agree(one: Mapping[str, str], other: Mapping[str, str]) -> bool:
    return all(other.get(date, digest) == digest for date, digest in one.items())


def _digests(keys: pd.DataFrame, values: pd.Series, days: Ints, ends: Ints) -> dict[str, str]:
    """Of the rows up to each of `ends` and after the one before, in any order, each with their number."""
    # Single precision, as the last digits of a score differ between machines. Adding 0 turns -0 into 0.
    with np.errstate(over="ignore"):
        rounded = values.to_numpy(np.float32, na_value=np.nan) + np.float32(0)
    hashes = pd.util.hash_pandas_object(keys.assign(value=rounded), index=False).to_numpy()
    sums = np.zeros(len(ends) + 1, np.uint64)
    np.add.at(sums, places := np.searchsorted(ends, days), hashes)
    counts = np.bincount(places, minlength=len(sums))
    return {str(date): f"{sums[at]:016x}:{counts[at]}" for at, date in enumerate(to_dates(ends))}
