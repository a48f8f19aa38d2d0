import datetime as dt
import io
import os
import pickle
import struct
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from data_loaders.storage.restricted_pickle import read_objects, write_objects


@dataclass
class Holder:
    table: pd.DataFrame
    column: np.ndarray


def ours(module):
    return module == __name__


def written(value):
    write_objects(value, file := io.BytesIO(), ours)
    return file.getvalue()


def read(content):
    return read_objects(io.BytesIO(content), ours)


def test_tables_keep_their_types_and_arrays_their_sharing():
    columns = {
        "number": np.array([1, 2, 3], np.int32),
        "text": pd.array(["é", None, ""], "str"),
        "label": pd.Categorical(["b", None, "a"], ["b", "a"]),
        "thing": pd.Series(["a", None, 1.5], [7, 2, 5], object),
        "day": np.array(["2020-01-01", "NaT", "2021-01-01"], "datetime64[us]"),
    }
    table = pd.DataFrame(columns, index=[7, 2, 5])
    turned = np.arange(6.0).reshape(2, 3).T
    holder, others = read(
        written([Holder(table, table["number"].to_numpy()), (turned, np.int8(3), table[:0])])
    )
    pd.testing.assert_frame_equal(holder.table, table)
    assert np.shares_memory(holder.column, holder.table["number"].to_numpy())
    assert not holder.column.flags.writeable and not others[0].flags.writeable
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
        outline = pickle.dumps(Call(function))
        with pytest.raises(ValueError, match="it asks for"):
            read(struct.pack("<QI", len(outline), zlib.crc32(outline)) + outline)
    assert not (tmp_path / "made").exists()


def with_attrs():
    table = pd.DataFrame({"a": [1]})
    table.attrs["unit"] = "USD"
    return table


@pytest.mark.parametrize(
    "value",
    [
        pytest.param(np.ma.masked_array([1.0, 2.0], [True, False]), id="masked"),
        pytest.param(np.array(["a"]), id="fixed text"),
        pytest.param(np.array([1], "timedelta64[D]"), id="durations"),
        pytest.param(np.empty((0, 2), object), id="table of objects"),
        pytest.param(pd.DataFrame([[1, 2]], columns=["a", "a"]), id="columns of one name"),
        pytest.param(with_attrs(), id="attrs"),
        pytest.param(pd.MultiIndex.from_arrays([[1], [2]]), id="levels"),
        pytest.param(pd.RangeIndex(2, name="row"), id="named range"),
        pytest.param(pd.array(["a", None], "string"), id="nullable text"),
        pytest.param(pd.Series([1.0], name="x"), id="named series"),
        pytest.param(dt.date(2020, 1, 1), id="date"),
        pytest.param(lambda: 1, id="function"),
    ],
)
def test_what_would_not_come_back_the_same_is_not_written(value):
    with pytest.raises(TypeError, match="cannot be read back"):
        write_objects([value], file := io.BytesIO(), ours)
    assert not file.getvalue()
