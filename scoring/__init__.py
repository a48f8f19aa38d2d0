"""Snapshot -> scores. No I/O and no clock.

The names here are what a plug-in needs. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from data_loaders.snapshot import Inputs, Snapshot
    from scoring.arithmetic import ratio
    from scoring.blocks import difference, quotient
    from scoring.figure import Figure
    from scoring.model import Model, Scores
    from scoring.outcome import above, at_least, at_most, below
    from scoring.ring.check import check
    from scoring.ring.model import Ring

_MODULES = {
    **dict.fromkeys(("Inputs", "Snapshot"), "data_loaders.snapshot"),
    **dict.fromkeys(("Model", "Scores"), "scoring.model"),
    **dict.fromkeys(("above", "at_least", "at_most", "below"), "scoring.outcome"),
    **dict.fromkeys(("difference", "quotient"), "scoring.blocks"),
    "Figure": "scoring.figure",
    "Ring": "scoring.ring.model",
    "check": "scoring.ring.check",
    "ratio": "scoring.arithmetic",
}

__all__ = [
    "Figure",
    "Inputs",
    "Model",
    "Ring",
    "Scores",
    "Snapshot",
    "above",
    "at_least",
    "at_most",
    "below",
    "check",
    "difference",
    "quotient",
    "ratio",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
