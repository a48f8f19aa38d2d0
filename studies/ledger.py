"""The store's record of every variant that has been run on it: a small file for each, never rewritten."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.calendar_time import MONTHS_A_YEAR
from data_loaders.errors import TreeRingError
from data_loaders.store import Store
from scoring.registry import get_model, resolved_settings
from studies.arguments import PathLike, store_path
from studies.study import Study
from studies.writing import plain, write_whole

FOLDER = "trials"
PRESENTATION_KEYS = {"name", "cost_of_cheating", "firm", "appendix", "schedule"}
"""These change no result, so they make no new variant."""
LISTED = [
    "first_run",
    "name",
    "model",
    "universe",
    "start",
    "measured_to",
    "spread",
    "p_value",
    "sharpe",
    "trial",
]


@dataclass(frozen=True)
class Trial:
    trial: str
    """A digest of the settings, with dates that were left to the data left open."""
    resolved: str
    """The same with every date filled in."""
    name: str
    first_run: str
    measured_to: str
    """The last day whose returns entered the main result."""
    spread: float | None
    p_value: float | None
    sharpe: float | None
    """Monthly, of the net portfolio on the primary basis."""
    study: dict[str, Any]

    @classmethod
    def of(cls, asked: Study, resolved: Study, measured_to: dt.date, result: Mapping[str, Any]) -> "Trial":
        open_dates = resolved.model_copy(update={"start": asked.start, "end": asked.end})
        return cls(
            trial=digest(open_dates),
            resolved=digest(resolved),
            name=resolved.name,
            first_run=dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
            measured_to=measured_to.isoformat(),
            study=resolved.model_dump(mode="json", exclude=PRESENTATION_KEYS),
            **plain({key: result[key] for key in ("spread", "p_value", "sharpe")}),
        )

    def repeats(self, other: "Trial") -> bool:
        return self.trial == other.trial or self.resolved == other.resolved

    def outline(self) -> dict[str, Any]:
        """What another run's deflated Sharpe ratio takes from this trial. That run's manifest keeps it."""
        return {"trial": self.trial, "sharpe": self.sharpe, "end": self.study["end"]}

    @classmethod
    def from_outline(cls, outline: Mapping[str, Any]) -> "Trial":
        return cls(outline["trial"], "", "", "", "", None, None, outline["sharpe"], {"end": outline["end"]})


def digest(study: Study) -> str:
    """The same for any two studies that differ only in presentation."""
    # Leaving out defaults keeps old digests valid when a release adds a key.
    keys = study.model_dump(mode="json", exclude={*PRESENTATION_KEYS, "rules"}, exclude_defaults=True)
    keys["rules"] = _changed_settings(study.model, study.rules)
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:24]


def _changed_settings(model: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    usual = resolved_settings(get_model(model))
    return {name: value for name, value in settings.items() if value != usual.get(name)}


def read_trials(store: Path) -> list[Trial]:
    """Each distinct variant, the earliest first."""
    found = []
    for path in (store / FOLDER).glob("*.json"):
        try:
            found.append(Trial(**json.loads(path.read_bytes())))
        except (ValueError, TypeError):
            raise TreeRingError(f"{path} is damaged, so the trials cannot be counted: restore it") from None
    distinct: dict[str, Trial] = {}
    for trial in sorted(found, key=lambda trial: (trial.first_run, trial.trial)):
        distinct.setdefault(trial.resolved, trial)
    return list(distinct.values())


def record(store: Path, trial: Trial) -> bool:
    """Add a trial unless it is there. False if the store cannot be written to."""
    path = store / FOLDER / f"{trial.trial}.json"
    if path.exists():
        return True
    try:
        path.parent.mkdir(exist_ok=True)
        write_whole(path, json.dumps(asdict(trial), indent=1))
    except OSError:
        return False
    return True


def trials(*, store: PathLike | None = None) -> pd.DataFrame:
    """A row for each variant ever run on a store. `sharpe` is yearly."""
    view = Store(store_path(store)).view()
    rows = [trial.study | asdict(trial) for trial in read_trials(view.path)]
    table = pd.DataFrame(rows, columns=LISTED).astype(dict.fromkeys(("spread", "p_value", "sharpe"), float))
    return table.assign(sharpe=table["sharpe"] * MONTHS_A_YEAR**0.5)
