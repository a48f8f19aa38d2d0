"""The simulated tables as files to import, the largest cut into groups of companies."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from data_loaders.simulation.calendar import WARM_UP_YEARS

LARGE_TABLES = ("prices", "facts", "estimates")
COMPANY_YEARS = 50_000
"""In one piece, whose import takes about a gigabyte."""


class TableFiles(ExitStack):
    """Each file is read once, so it is written for speed and not for size."""

    def __init__(self, folder: Path, companies: int, years: int) -> None:
        super().__init__()
        self._folder, self._companies = folder, companies
        self._pieces = min(-(-companies * (years + WARM_UP_YEARS) // COMPANY_YEARS), companies)
        self._writers: dict[str, dict[Path, pq.ParquetWriter]] = {}
        self.in_pieces = set(LARGE_TABLES if self._pieces > 1 else ())

    @property
    def paths(self) -> dict[str, list[Path]]:
        return {kind: sorted(writers) for kind, writers in self._writers.items()}

    def add(self, kind: str, rows: pa.Table) -> None:
        if kind in self.in_pieces:
            for piece, own in self._cut(rows):
                self._write(kind, f"{kind}-{piece + 1:03}", own)
        elif rows.num_rows:
            self._write(kind, kind, rows)

    def _cut(self, rows: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        company = rows["id"].combine_chunks().indices.to_numpy()
        pieces = (company * self._pieces // self._companies).astype(np.int16)  # which numpy sorts fastest
        if (pieces[1:] < pieces[:-1]).any():
            order = np.argsort(pieces, kind="stable")
            rows, pieces = rows.take(order), pieces[order]
        starts = np.searchsorted(pieces, np.arange(self._pieces + 1, dtype=np.int16)).tolist()
        for piece in np.flatnonzero(np.diff(starts)).tolist():
            own = rows[starts[piece] : starts[piece + 1]]
            columns = {name: own[name] for name in own.column_names}
            yield piece, pa.table(columns | {name: _used_labels(own[name]) for name in ("id", "ticker")})

    def _write(self, kind: str, name: str, rows: pa.Table) -> None:
        writers, path = self._writers.setdefault(kind, {}), self._folder / f"{name}.parquet"
        if path not in writers:
            text = [field.name for field in rows.schema if pa.types.is_dictionary(field.type)]
            writer = pq.ParquetWriter(path, rows.schema, use_dictionary=text, write_statistics=False)
            writers[path] = self.enter_context(writer)
        writers[path].write_table(rows)


def _used_labels(column: pa.ChunkedArray) -> pa.Array:
    """Or every write would repeat the names of the whole market."""
    labels = column.combine_chunks()
    used = labels.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(used.indices, labels.dictionary.take(used.dictionary))
