"""Compare a market from the index with one from `load_records`, which reads the store whole."""

import dataclasses

import numpy as np
import pandas as pd

from data_loaders.core.days import to_day, to_days
from data_loaders.point_in_time.as_of_hash import knowledge_digests
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import load_records
from data_loaders.point_in_time.timelines.asof import records_until
from data_loaders.storage.store import Store


def plain(value):
    """Without what does not bear on a result: the order and surplus of categories, and numbers' widths."""
    match value:
        case pd.DataFrame():
            return {name: plain(value[name].array) for name in sorted(value)}
        case pd.Categorical() | pd.arrays.ArrowStringArray():
            return np.asarray(pd.Series(value).astype(object).fillna(""), str)
        case pd.api.extensions.ExtensionArray():
            return np.asarray(value)
        case dict():
            return {name: plain(each) for name, each in value.items()}
        case _ if dataclasses.is_dataclass(value):
            return plain(vars(value))
    return value


def assert_same(one, other, where=""):
    if isinstance(one, dict):
        assert sorted(one) == sorted(other), where
        for name in one:
            assert_same(one[name], other[name], f"{where} {name}")
    elif not np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind in "fM"):
        raise AssertionError(f"{where}: {one} against {other}")


def assert_agrees(store, days, version=None, end=None):
    """Gives both markets."""
    indexed, records = Market.open(store, version, end), load_records(Store(store).view(version))
    whole = Market(records if end is None else records_until(records, to_day(end)))
    ours, theirs = (
        dataclasses.replace(r, estimates=r.estimates.sort_values(["company", "available", "end", "value"]))
        for r in (indexed.whole_records(), whole.records)
    )
    assert_same(plain(ours), plain(theirs))
    for day in days:
        assert_same(plain(indexed.snapshot(day)), plain(whole.snapshot(day)), str(day))
    numbers = to_days(pd.to_datetime(list(days)))
    np.testing.assert_equal(knowledge_digests(indexed, numbers), knowledge_digests(whole, numbers))
    return indexed, whole
