"""Sort large tables by several columns, at almost no cost when they are in order already."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools, Ints


def sort_order(frame: pd.DataFrame, key: Sequence[str]) -> Ints | None:
    """The stable order of the rows by columns of integers or categoricals; None if they have it."""
    columns = [_integers(frame[name]) for name in key]
    if _in_order(columns):
        return None
    # One sort of a packed key is several times faster than a sort for each column.
    packed, span = np.zeros(len(frame), np.int64), 1
    for column in columns:
        low = int(column.min())
        size = int(column.max()) - low + 1
        if span * size >= 1 << 63:
            distinct, packed = np.unique(packed, return_inverse=True)
            span = len(distinct)
        packed *= size
        packed += column
        packed -= low
        span *= size
    return np.argsort(packed, kind="stable")


def reordered(frame: pd.DataFrame, order: Ints | None) -> pd.DataFrame:
    """The rows in `order`. Moves a column at a time out of `frame`, so that it is never held twice."""
    if order is None:
        return frame
    return pd.DataFrame({name: frame.pop(name).array.take(order) for name in list(frame)}, copy=False)


def repeats(frame: pd.DataFrame, key: Sequence[str]) -> Bools:
    """Which rows have the same key as the row before."""
    same = np.ones(len(frame), bool)
    same[:1] = False
    for name in key:
        column = _integers(frame[name])
        same[1:] &= column[1:] == column[:-1]
    return same


def _in_order(columns: Sequence[Ints]) -> bool:
    tied = np.ones(max(len(columns[0]) - 1, 0), bool)
    for column in columns:
        if (tied & (column[1:] < column[:-1])).any():
            return False
        tied &= column[1:] == column[:-1]
    return True


def _integers(column: pd.Series) -> Ints:
    return np.asarray(column.array.codes if isinstance(column.dtype, pd.CategoricalDtype) else column)
