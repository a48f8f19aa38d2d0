"""What commit 5140a2a wrote must open, and a run must still hold all that it held. Never write the zip again.

saved_work.zip has a store from `simulate(companies=30, years=7, seed=1)`, and a run on it with a hold-out, a
benchmark and the cost of cheating, without its documents. Absolute paths in both were made relative.
"""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import studies
from data_loaders.storage.store import Store
from tests.documents import documents


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(Path(__file__).with_name("saved_work.zip")) as archive:
        archive.extractall(folder)
    return studies.Run(folder / "run")


@pytest.fixture(scope="module")
@documents()
def new(old):
    return studies.run(old.manifest["study"], out=old.folder.parent / "again", store=old.store)


def keys(value, prefix=""):
    if not isinstance(value, dict):
        return set()
    return {path for key, inner in value.items() for path in {prefix + key} | keys(inner, f"{prefix}{key}/")}


def test_the_run_opens_whole_and_its_documents_rebuild(old):
    assert (
        Store(old.store).view(old.manifest["data"]["version"]).fingerprint
        == old.manifest["data"]["fingerprint"]
    )
    assert all(len(old.table(name).columns) for name in old.manifest["tables"])
    rebuilt = studies.rebuild(old.folder)
    assert "First release" in rebuilt.report.read_text(encoding="utf-8")
    assert (old.folder / "appendix.pdf").read_bytes().startswith(b"%PDF")
    assert zipfile.is_zipfile(old.folder / "tables.xlsx")


@pytest.mark.slow
def test_a_new_run_has_every_table_and_column(old, new):
    assert old.manifest["tables"].items() <= new.manifest["tables"].items()
    lost = {name: set(old.table(name)) - set(new.table(name)) for name in old.manifest["tables"]}
    assert {name: columns for name, columns in lost.items() if columns} == {}


@pytest.mark.slow
def test_a_new_run_has_every_key(old, new):
    assert keys(old.summary) - keys(new.summary) == set()
    assert keys(old.manifest) - keys(new.manifest) == set()
    assert {frozenset(limit) for limit in new.summary["limits"] + new.summary["cautions"]} == {
        frozenset(old.summary["limits"][0])
    }


def test_the_ledger_keeps_its_trial(old):
    assert "First release" in studies.trials(store=old.store).to_csv()


def test_the_store_is_read_whole_and_added_to(old, tmp_path):
    scores = old.table("scores")
    last = scores[scores["date"] == scores["date"].max()].drop_duplicates("company_id")
    facts = studies.facts(as_of=last["date"].iloc[0].date(), store=old.store).set_index("company_id")
    assert facts.loc[last["company_id"], "price"].notna().all()

    added = pd.DataFrame({"ticker": ["ADDED"], "date": ["2024-12-31"], "close": [20.0]})
    added.to_csv(tmp_path / "prices.csv", index=False)
    result = studies.import_data("prices", tmp_path / "prices.csv", store=old.store, simulated=True)
    assert result.rows == {"prices": 1}
