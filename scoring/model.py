"""What every model is, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from data_loaders.arrays import Floats
from data_loaders.snapshot import Inputs, Snapshot


@dataclass(frozen=True)
class Scores:
    """A model's result, with a row for each row of its Snapshot."""

    total: Floats
    """Higher is better. NaN where the company cannot be scored."""
    excluded: pd.Categorical
    """Why a company cannot be scored; missing where it can. A model's categories never change."""
    columns: Mapping[str, Any]
    """The model's own output columns, in order: arrays, or categoricals whose categories never change."""
    working: Any = None
    """The inputs and steps behind the result, for explaining it."""


class Model(Protocol):
    """A pure function of a Snapshot, vectorised over companies."""

    @property
    def name(self) -> str: ...

    @property
    def inputs(self) -> Inputs: ...

    @property
    def required_series(self) -> tuple[str, ...]:
        """Macro series without which a study must not start."""

    def __call__(self, snapshot: Snapshot) -> Scores: ...
