"""Standard Value on one date."""

import datetime as dt

from data_loaders.progress import Progress
from scoring.standard_value.model import NAME
from studies.arguments import PathLike
from studies.as_of import Scene, set_scene
from studies.run_folder import Run


def valuation_scene(
    date: dt.date,
    basis: str | None,
    universe: str | None,
    run: Run | PathLike | None,
    store: PathLike | None,
    progress: Progress,
) -> Scene:
    """A run, if one is given, must be of this model."""
    return set_scene(date, basis, {"model": NAME, "universe": universe}, run, store, progress)
