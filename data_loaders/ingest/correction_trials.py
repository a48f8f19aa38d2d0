"""Try corrections out before they are stored."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.corrections import APPLIED, IN_FORCE
from data_loaders.schema.tables import TABLES, constant_text, stacked
from data_loaders.sources.base import Parsed, combine
from data_loaders.storage.store import StoreView


def try_corrections(view: StoreView, parts: Sequence[Parsed]) -> list[str]:
    """Refuse a correction that matches nothing: its author would believe the figure mended."""
    places = [f"{part.file}, row {row}" for part in parts for row in part.rows]
    proposed = stacked([part.frame for part in parts])
    combine(TABLES["corrections"], [replace(part) for part in parts])  # refuses contradictions
    # Each row is tried as a batch of its own, which leads back to its place in the files.
    first = max((batch.number for batch in view.batches), default=0) + 1
    batches = np.arange(first, first + len(proposed), dtype=np.int32)
    proposed = proposed.assign(batch=batches, source=constant_text("corrections", len(proposed)))
    from data_loaders.point_in_time.index.saved import with_corrections  # other imports need no kernels

    tried = with_corrections(view, proposed).corrections
    outcomes = tried.set_index("batch")["outcome"]
    outcomes = outcomes[outcomes.index >= first].sort_index()
    notes = []
    for batch, outcome in outcomes[outcomes != APPLIED].items():
        message = f"{places[batch - first]}: {outcome}."
        if outcome not in IN_FORCE:
            raise TreeRingError(f"{message} Check its ticker and dates. Nothing was imported.")
        notes.append(message)
    repeated = proposed.duplicated(TABLES["corrections"].names, keep="last").to_numpy()
    lost = np.setdiff1d(batches[~repeated], outcomes.index)
    if len(lost):
        raise TreeRingError(
            f"{places[lost[0] - first]}: its ticker names several companies, or another row corrects "
            "the same figure under another name. Give each figure once, with a cik or id."
        )
    return notes
