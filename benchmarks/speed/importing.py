"""Importing real filings, and the commands that a user waits for on them."""

import datetime as dt
import gzip
import re
import shutil
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import orjson
import pandas as pd

from benchmarks.speed.measuring import Bench, against, agree, timed, treering
from data_loaders.ingest.importer import import_many
from data_loaders.schema.tables import SEC_FACTS
from data_loaders.storage.store import Store

BULK_FILERS = 18_000
AS_OF, PRICED_FROM = "2024-03-28", dt.date(2019, 1, 1)
_CIK = re.compile(rb'\s*\{\s*"cik":\s*"?\d+"?')


def _files(bench: Bench) -> list[Path]:
    return sorted((bench.real_data / "companyfacts").glob("*.json.gz"))


def _count_facts(file: Path) -> int:
    facts = orjson.loads(gzip.decompress(file.read_bytes()))["facts"]
    return sum(
        len(rows)
        for concepts in facts.values()
        for body in concepts.values()
        for rows in body["units"].values()
    )


def _stored_facts(store: Path) -> int:
    return sum(file.rows for file in Store(store).view().entries(SEC_FACTS))


def company_facts(bench: Bench) -> Iterator[str]:
    files, store = _files(bench), bench.work / "imported"
    shutil.rmtree(store, ignore_errors=True)
    treering("import", "sec-facts", files[0], "--store", store)  # compiles
    peer_seconds, count = timed(lambda: sum(map(_count_facts, files)))
    for option, what in (("--no-check", "stored and mapped"), ("--check", "and checked")):
        shutil.rmtree(store)
        usage = treering("import", "sec-facts", files[0].parent, "--store", store, option)
        agree(_stored_facts(store) == count, "the number of facts")
        race = against(usage.seconds, "gzip and orjson alone", peer_seconds)
        yield f"{what}: {race}; {usage.gigabytes:.2f} GB"


def start_up(bench: Bench) -> Iterator[str]:
    yield f"--help: {min(treering('--help').seconds for _ in range(3)):.2f} s"
    store, data = bench.work / "real", bench.real_data
    paths = {"companies": "companies.csv", "members": "members.csv", "prices": "prices.parquet"}
    paths |= {"sec-facts": "companyfacts", "fred": "macro", "erp": "macro/histimpl.xls"}
    import_many(store, {kind: data / path for kind, path in paths.items()})
    for command in (["score"], ["explain", "AAPL"]):
        run = partial(treering, *command, "--as-of", AS_OF, "--store", store)
        run()  # compiles
        yield f"{command[0]}: {min(run().seconds for _ in range(3)):.2f} s"


def bulk(bench: Bench) -> Iterator[str]:
    """The sample under new CIKs. Its companies are large, so this holds several times the SEC's own facts."""
    archive, store, files = bench.work / "bulk.zip", bench.work / "bulk", _files(bench)
    shutil.rmtree(store, ignore_errors=True)
    with zipfile.ZipFile(archive, "w") as packed:
        for first, file in enumerate(files, start=1):
            # A gzip file may have several parts, so only the part with the CIK is packed again for each copy.
            rest = gzip.compress(_CIK.sub(b"", gzip.decompress(file.read_bytes()), 1), compresslevel=2)
            for cik in range(first, BULK_FILERS + 1, len(files)):
                packed.writestr(f"CIK{cik:010}.json.gz", gzip.compress(b'{"cik":%d' % cik) + rest)
    usage = treering("import", "sec-facts", archive, "--store", store)
    yield f"{BULK_FILERS:,} filers, {_stored_facts(store):,} facts: {usage}"
    archive.unlink()
    # The same goes for the sample's closes, so that each copy has prices and can be scored.
    prices = pd.read_parquet(bench.real_data / "prices.parquet", filters=[("date", ">=", PRICED_FROM)])
    ciks = pd.read_csv(bench.real_data / "companies.csv").set_index("ticker")["cik"]
    first = {int(file.name[3:13]): at for at, file in enumerate(files, start=1)}
    prices = prices.assign(cik=prices.pop("ticker").map(ciks).map(first)).dropna(subset="cik")
    copies = pd.concat(prices.assign(cik=prices["cik"] + n) for n in range(0, BULK_FILERS, len(files)))
    copies[copies["cik"] <= BULK_FILERS].astype({"cik": int}).to_parquet(
        closes := bench.work / "bulk.parquet"
    )
    for kind, path in (("prices", closes), ("fred", "macro"), ("erp", "macro/histimpl.xls")):
        treering("import", kind, bench.real_data / path, "--store", store)
    for when in ("first", "again"):
        yield f"score, {when}: {treering('score', '--as-of', AS_OF, '--store', store)}"
    closes.unlink()
    shutil.rmtree(store)
