"""The compiled reader gives what the plain one gives, or gives up."""

import datetime as dt
import gzip
import json

import numpy as np
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.sources.sec.company_facts import read_plainly, read_scanned

VALUES = [0, -7, 0.07, -12.345, 394328000000, 2**63, 1e-7, 1.5e21, 0.1 + 0.2, 123456789.012345]


def document(seed):
    rng = np.random.default_rng(seed)

    def fact():
        start, end, filed = (
            str(dt.date(1896, 1, 1) + dt.timedelta(int(n))) for n in rng.integers(0, 80_000, 3)
        )
        given = {
            "end": end,
            "val": VALUES[rng.integers(len(VALUES))],
            "accn": f"{rng.integers(1e10):010}-20-000062",
        }
        if rng.random() < 0.5:  # as the SEC repeats a filing's details, here with small differences
            given |= {"accn": "0000000007-20-000062", "fy": 2020, "fp": "FY"}
            return given | {"form": f"10-{'KQ'[rng.integers(2)]}", "filed": f"2020-02-1{rng.integers(2)}"}
        given |= {"fy": None, "form": str(rng.choice(["10-K", "10-Q/A", "DEF 14A"])), "filed": filed}
        return given | ({"start": start} if rng.random() < 0.5 else {})

    def concept():
        units = {unit: [fact() for _ in range(rng.integers(4))] for unit in ("USD", "USD/shares")}
        return {"label": 'A "label", with {braces} \\ and é', "description": None, "units": units}

    facts = {"dei": {"Assets": concept()}, "empty": {}, "us-gaap": {"Assets": concept(), "Café": concept()}}
    return {"cik": 7, "facts": facts, "entityName": 'Société "X"'}


@pytest.mark.parametrize("layout", [{}, {"separators": (",", ":")}, {"indent": 1, "ensure_ascii": False}])
def test_both_readers_agree(layout):
    for seed in range(20):
        data = json.dumps(document(seed), **layout).encode()
        assert read_scanned(data, "f").to_pylist() == read_plainly(data, "f").to_pylist()


def test_a_damaged_document_is_never_read_differently():
    data, rng = json.dumps(document(1)).encode(), np.random.default_rng(0)
    assert all(read_scanned(data[:cut], "f") is None for cut in range(0, len(data), 7))
    compared = 0
    for at in rng.integers(len(data), size=600):
        damaged = data[:at] + bytes([rng.choice(list(b'"{}[],:\\-.09e '))]) + data[at + 1 :]
        try:
            plain = read_plainly(damaged, "f").to_pylist()
        except TreeRingError:
            plain = read_plainly(data, "f").to_pylist()  # only harm to text that we do not keep can pass
        if (scanned := read_scanned(damaged, "f")) is not None:
            assert scanned.to_pylist() == plain, damaged[max(at - 40, 0) : at + 20]
            compared += 1
    assert compared > 50


def test_real_documents_agree(real_data):
    for path in sorted((real_data / "companyfacts").iterdir())[::100]:
        data = gzip.decompress(path.read_bytes())
        assert read_scanned(data, "f").equals(read_plainly(data, "f"))
