"""A large table, a Parquet row group at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from data_loaders.schema.absent_columns import ABSENT
from data_loaders.schema.tables import LAYOUTS, as_text, completed
from data_loaders.storage.files import DamagedFile
from data_loaders.storage.view import SERIAL, StoredFile, StoreView, with_absent


@dataclass(frozen=True)
class Piece:
    file: StoredFile
    group: int
    first: int
    stop: int
    """Its serial numbers lie from `first` up to this."""


def pieces_of(view: StoreView, files: Iterable[StoredFile]) -> list[Piece]:
    """In the order in which they were stored."""
    pieces = []
    for file in sorted(files, key=lambda file: file.first):
        metadata, first = pq.read_metadata(view.check(file)), file.first
        for group in range(metadata.num_row_groups):
            stop = first + metadata.row_group(group).num_rows
            pieces.append(Piece(file, group, *((first, stop) if file.batch else (file.first, file.stop))))
            first = stop
    return pieces


def read_piece(
    view: StoreView,
    piece: Piece,
    marks: Sequence[str],
    columns: Sequence[str] | None = None,
    gone_too: bool = False,
) -> pd.DataFrame:
    """As `StoreView.completed` reads a file, or only some of the table's `columns`."""
    table, path = LAYOUTS[piece.file.table], view.check(piece.file)
    try:
        with pq.ParquetFile(path) as file:
            stored = file.schema_arrow.names
            names = [name for name in stored if columns is None or name in (*columns, SERIAL)]
            rows = file.read_row_group(piece.group, names, use_threads=False)
            found = {
                name: np.asarray(cells) if pa.types.is_primitive(cells.type) else as_text(cells.to_pandas())
                for name, cells in zip(rows.column_names, rows.columns, strict=True)
            }
    except (OSError, pa.ArrowException) as error:
        raise DamagedFile(path, error) from error
    frame = view.with_marks(piece.file, pd.DataFrame(found, copy=False), piece.first, marks, gone_too)
    if columns is None:
        return with_absent(frame, table.name)[[*table.names, ABSENT, *marks]]
    return completed(frame, table, columns)
