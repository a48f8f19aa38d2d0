"""Counts of the rows that were replaced, moved or left out."""

from collections import Counter
from typing import Any

import numpy as np

from data_loaders.core.arrays import Ints


class Notes(Counter[str]):
    """Some also remember whose rows they count, so that the index can redo one company alone."""

    def __init__(self, *counts: Any) -> None:
        super().__init__(*counts)
        self.by_company: list[tuple[str, Ints, Ints]] = []
        """A text, some companies, and the rows of each."""

    def tally(self, text: str, companies: Ints) -> None:
        """Count a row for each entry of `companies`."""
        self[text] += len(companies)
        self.mark(text, companies)

    def mark(self, text: str, companies: Ints) -> None:
        """Remember the rows, but show no count of them."""
        if len(companies):
            counts = np.bincount(companies + 1)  # -1 is no company
            self.by_company.append((text, np.flatnonzero(counts) - 1, counts[counts > 0]))
