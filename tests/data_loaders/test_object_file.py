import io
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from data_loaders.object_file import read_objects, write_objects


@dataclass
class Holder:
    table: pd.DataFrame
    column: np.ndarray


def written(value):
    write_objects(value, file := io.BytesIO())
    return file.getvalue()


def read(content):
    return read_objects(io.BytesIO(content), allowed=lambda module: module == __name__)


def test_tables_keep_their_types_and_arrays_their_sharing():
    columns = {
        "number": np.array([1, 2, 3], np.int32),
        "text": pd.array(["é", None, ""], "str"),
        "label": pd.Categorical(["b", None, "a"], ["b", "a"]),
        "thing": pd.Series(["a", None, 1.5], [7, 2, 5], object),
        "sparse": pd.arrays.SparseArray([1.0, 2.0, 1.0], fill_value=1.0),
        "day": np.array(["2020-01-01", "NaT", "2021-01-01"], "datetime64[us]"),
    }
    table = pd.DataFrame(columns, index=[7, 2, 5])
    turned = np.arange(6.0).reshape(2, 3).T
    holder, others = read(
        written([Holder(table, table["number"].to_numpy()), (turned, np.int8(3), table[:0])])
    )
    pd.testing.assert_frame_equal(holder.table, table)
    assert np.shares_memory(holder.column, holder.table["number"].to_numpy())
    assert not holder.column.flags.writeable and others[0].flags.writeable
    assert others[0].tolist() == [[0, 3], [1, 4], [2, 5]] and repr(others[1]) == "np.int8(3)"
    pd.testing.assert_frame_equal(others[2], table[:0])


def test_any_changed_or_missing_byte_is_noticed():
    content = written({"values": np.arange(5.0), "name": "x"})
    for at in range(len(content)):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            with pytest.raises(ValueError):
                read(damaged)


def test_a_file_cannot_call_a_function(tmp_path):
    class Call:
        def __init__(self, function):
            self.function = function

        def __reduce__(self):
            return self.function, (str(tmp_path / "made"),)

    for function in (os.mkdir, written):  # the second is in the module that is allowed
        with pytest.raises(ValueError, match="it asks for"):
            read(written(Call(function)))
    assert not (tmp_path / "made").exists()
