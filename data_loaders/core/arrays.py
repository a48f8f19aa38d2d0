"""The array types that pass between packages, and look-ups in which -1 means none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def pick(values: Any, entries: Ints, missing: Any = np.nan) -> Any:
    """The value of each entry, and `missing` for -1."""
    entries = np.asarray(entries)
    if len(values) == 0:
        return np.full(entries.shape, missing)
    picked = np.asarray(
        values.take(entries, mode="clip"), np.result_type(values, np.min_scalar_type(missing))
    )
    np.copyto(picked, missing, where=entries < 0)
    return picked


def read_only(values: Any, kind: Any = None) -> Any:
    """As a table's column and a mapped file are. A kernel is compiled again for arrays that are not."""
    view = np.ascontiguousarray(values, kind).view()
    view.flags.writeable = False
    return view


def narrowed(values: Any, kind: Any) -> Any:
    """As that type of whole number, if it holds every one of them exactly."""
    with np.errstate(invalid="ignore"):
        whole = values.astype(kind)
    return whole if np.array_equal(whole, values) else values


def placed(values: Any, place: Ints) -> Any:
    """The values, each moved to its place."""
    moved = np.empty(len(values), values.dtype)
    moved[place] = values
    return moved
