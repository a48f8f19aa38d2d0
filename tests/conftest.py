import os
from pathlib import Path

import pytest

REAL_DATA = Path(os.environ.get("TREERING_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real filings, prices and rates, which may not be redistributed."""
    if not (REAL_DATA / "companyfacts").is_dir():
        pytest.skip("the real data is absent: set TREERING_TEST_DATA to its folder")
    return REAL_DATA
