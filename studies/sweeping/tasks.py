"""What a worker does. It needs only the store: results go back as bytes, so a killed one leaves nothing."""

import datetime as dt
import io
import json
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import rows_to_read
from data_loaders.runtime.code_digest import code_digest
from data_loaders.storage.store import Store
from scoring.core.settings import resolved_settings
from scoring.registry import get_model
from studies.analysis import date_range
from studies.analysis.footprint import Footprint, require_room_for
from studies.config.study import Study
from studies.cross_section.benchmark_index import set_index_aside
from studies.pipeline import runner
from studies.runs.folder import save
from studies.runs.score_cache import replay_with_reuse

PACKAGES = ("data_loaders", "scoring", "backtest", "studies")
FEWEST_ROWS_TO_SIZE, LIBRARY_BYTES = 10_000_000, 400_000_000

_TURN = threading.Lock()
"""A market indexes itself as it is used, so a worker's threads must not share it at once."""
_opened: dict[tuple[str, dt.date | None], Market] = {}


@dataclass(frozen=True)
class Pin:
    """The data that every variant reads."""

    store: Path
    version: int
    fingerprint: str
    build: dict[str, str] | None = None
    """The software that a worker on another machine must have."""


@cache
def build() -> dict[str, str]:
    """The code comes last: a library's version changes its digest too, and should take the blame."""
    python = ".".join(runner.versions()["python"].split(".")[:2])
    return runner.versions() | {"python": python, "Tree Ring code": code_digest(*PACKAGES)[:12]}


def unfit(pin: Pin) -> str | None:
    """Why this worker cannot take part."""
    for name, wanted in (pin.build or {}).items():
        if (found := build().get(name)) != wanted:
            return f"has another version of {name}: {found}, against {wanted} here"
    try:
        fingerprint = Store(pin.store).view(pin.version).fingerprint
    except TreeRingError:
        return f"cannot see version {pin.version} of the store at {pin.store}: put the store on a shared path"
    return None if fingerprint == pin.fingerprint else f"sees other data in the store at {pin.store}"


def scoring_key(study: Study) -> str:
    """Studies with the same key give the same scores on any date that they share."""
    rules = resolved_settings(get_model(study.model, study.rules))
    key = [study.model, rules, study.universe, study.bases, study.end, study.portfolio.index_ticker]
    return json.dumps(key, sort_keys=True, default=str)


def score(pin: Pin, studies: Sequence[Study]) -> bytes:
    """The replay on every date that any of these studies needs. They have one `scoring_key`."""
    with _TURN:
        first = studies[0]
        model, market = get_model(first.model, first.rules), _market(pin, first)
        wanted = []
        for study in studies:
            with suppress(TreeRingError):  # it will fail by itself, in `assess`
                wanted.append(date_range.candidate_dates(study, market, model)[0])
        if not wanted:
            return b""
        dates = wanted[0].append(wanted[1:]).unique().sort_values()
        require_room_for(first, market, dates, date_range.possible_companies(first, market, model))
        packed = io.BytesIO()
        replay_with_reuse(pin.store, market, model, dates, first.bases, first.universe).to_feather(packed)
        return packed.getvalue()


def assess(pin: Pin, asked: Study, scores: bytes) -> dict[str, bytes]:
    """The files of a variant's run, without its documents or its count of trials."""

    def scored(_market: Market, _model: Any, dates: pd.DatetimeIndex, *_: Any) -> pd.DataFrame:
        table = pd.read_feather(io.BytesIO(scores))
        return table[table["date"].isin(dates)].reset_index(drop=True)

    with _TURN, tempfile.TemporaryDirectory() as folder:
        market = _market(pin, asked)
        results = runner.compute(asked, market, get_model(asked.model, asked.rules), scored)
        manifest = runner.describe(asked, results, market, str(pin.store))
        save(Path(folder), manifest, results.summary, results.tables)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def worker_bytes(pin: Pin, studies: Sequence[Study]) -> float:
    """The most that one of these studies takes in a worker; 0 for a store too small to matter."""
    if rows_to_read(Store(pin.store).view(pin.version)) < FEWEST_ROWS_TO_SIZE:
        return 0
    sizes = [0.0]
    for study in {(one.universe, one.rebalance, len(one.bases), one.end): one for one in studies}.values():
        with suppress(TreeRingError):  # it will fail by itself
            model, market = get_model(study.model, study.rules), _market(pin, study)
            dates, _ = date_range.candidate_dates(study, market, model)
            companies = date_range.possible_companies(study, market, model)
            sizes.append(LIBRARY_BYTES + Footprint.of(study, market, dates, companies).size)
    release()
    return max(sizes)


def release() -> None:
    """Give back the memory of the last market, since a cluster's workers outlive the sweep."""
    _opened.clear()


def _market(pin: Pin, study: Study) -> Market:
    if problem := unfit(pin):  # it may have joined the cluster after the sweep began
        raise TreeRingError(f"its worker {problem}")
    key = (pin.fingerprint, study.end)
    market = _opened.get(key)
    if market is None:
        release()
        inputs = get_model(study.model, study.rules).inputs
        market = _opened[key] = Market.open(pin.store, pin.version, study.end, inputs=inputs)
    return set_index_aside(market, study)
