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


@pytest.fixture(scope="session")
def real_store(real_data, tmp_path_factory):
    """The path of a store of the real data, imported once. Tests must not write to it."""
    from data_loaders.importing import import_many

    if ready := os.environ.get("TREERING_TEST_STORE"):  # saves the import, for quick runs
        return Path(ready)
    store = tmp_path_factory.mktemp("real") / "store"
    paths = {
        "companies": "companies.csv",
        "members": "members.csv",
        "prices": "prices.parquet",
        "sec-facts": "companyfacts",
        "fred": "macro",
        "erp": "macro/histimpl.xls",
        "french": "factors",
    }
    import_many(store, {kind: real_data / path for kind, path in paths.items()})
    return store


@pytest.fixture(scope="session")
def real_run(real_store, tmp_path_factory):
    """The example S&P 500 study, run once. Tests must not write to its folder."""
    import studies

    study = Path(studies.__file__).parent / "examples" / "sp500.toml"
    return studies.run(study, out=tmp_path_factory.mktemp("sp500") / "run", store=real_store)
