import gc
import os
from pathlib import Path

import pytest
from filelock import FileLock

REAL_DATA = Path(os.environ.get("TREERING_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


# The workers already have a core each, and OpenBLAS's idle threads spin. Set before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


ORDER = (
    "studies/pipeline/test_runner.py",
    "scoring/",
    "data_loaders/reading/",
    "backtest/",
    "test_",
    "studies/",
)
"""In a fresh checkout, one worker compiles the kernels for a study while the other runs tests that need few.

The loaders' short files come last, so that the workers finish together.
"""


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        repeated = item.get_closest_marker("slow_after_first") and item.function in seen
        if repeated or "real_store" in item.fixturenames:
            item.add_marker("slow")
        seen.add(item.function)
    items.sort(key=lambda item: [not item.nodeid.startswith(f"tests/{start}") for start in ORDER])


def pytest_collection_finish():
    """Every later collection of garbage would otherwise walk all the libraries and tests again."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_make_parametrize_id(val, argname):
    """Packed files hold a time stamp, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def real_data():
    """The folder of real filings, prices and rates, which may not be redistributed."""
    if not (REAL_DATA / "companyfacts").is_dir():
        pytest.skip("the real data is absent: set TREERING_TEST_DATA to its folder")
    return REAL_DATA


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Make a folder once for all parallel workers: `made_once(name, make)` gives its path."""
    base = tmp_path_factory.getbasetemp()
    root = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def once(name, make):
        with FileLock(root / f"{name}.lock"):
            if not (root / name).exists():
                make(root / name)
        return root / name

    return once


@pytest.fixture(scope="session")
def small_store(tmp_path_factory):
    import studies

    store = tmp_path_factory.mktemp("small") / "store"
    studies.simulate(store=store, companies=60, years=8, signal=1.0, seed=1)
    return store


@pytest.fixture(scope="session")
def real_store(real_data, made_once):
    """The path of a store of the real data. Tests must not import into it."""
    from data_loaders.ingest.importer import import_many

    if ready := os.environ.get("TREERING_TEST_STORE"):  # saves the import, for quick runs
        return Path(ready)
    paths = {
        "companies": "companies.csv",
        "members": "members.csv",
        "prices": "prices.parquet",
        "sec-facts": "companyfacts",
        "fred": "macro",
        "erp": "macro/histimpl.xls",
        "french": "factors",
    }
    files = {kind: real_data / path for kind, path in paths.items()}
    return made_once("real-store", lambda store: import_many(store, files))


@pytest.fixture(scope="session")
def real_run(real_store, made_once):
    """The example S&P 500 study. Tests must not write to its folder."""
    import studies

    study = Path(studies.__file__).parent / "examples" / "sp500.toml"
    return studies.Run(made_once("real-run", lambda out: studies.run(study, out=out, store=real_store)))
