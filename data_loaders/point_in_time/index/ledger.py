"""An index, and what it remembers so that the next import need redo only the companies that it touches."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.point_in_time.histories import Histories
from data_loaders.point_in_time.index.names import Name, Names
from data_loaders.point_in_time.records import SmallRecords

Meanings = dict[Name, list[tuple[int, int]]]
"""Each day, up to a name's last, on which it comes to mean a company, and that company."""
Marks = list[tuple[str, Ints, Ints]]
"""As `Notes.by_company`."""


@dataclass(frozen=True)
class TableLedger:
    names: Names
    meanings: Meanings
    first_tickers: pd.DataFrame
    marks: Marks
    digests: pd.Series


@dataclass(frozen=True)
class Ledger:
    """Its companies go by the resolver's numbers, which never change from one import to the next."""

    company_ids: list[str]
    places: Ints
    """Each one's row of the directory, or -1."""
    tables: dict[str, TableLedger]
    settings: np.ndarray
    """For each company, a digest of the rows of other tables that bear on its prices and facts."""
    links: list[tuple[int, int]]
    """Issuers, and the securities that their rows go to."""
    listings: list[tuple[str, int, str, int, int]]
    filers: dict[int, int] = field(default_factory=dict)
    """The company of each CIK that has SEC facts."""
    filer_names: pd.DataFrame | None = None
    is_extendable: bool = True
    """False if rows had to be respelled, as the counts of those are not kept by company."""

    @property
    def numbers(self) -> Ints:
        """The resolver's number for each row of the directory."""
        placed = np.flatnonzero(self.places >= 0)
        return placed[np.argsort(self.places[placed])]


@dataclass(frozen=True)
class Index:
    records: SmallRecords
    histories: Histories
    ledger: Ledger
