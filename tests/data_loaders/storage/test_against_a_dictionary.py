"""Random imports, replacements, undos, compactions and kills, beside a plain model of the store."""

import contextlib
import os
import random

import pytest

import studies
from data_loaders.core.days import to_day
from data_loaders.point_in_time.records import load_records
from data_loaders.storage.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
DAYS = [f"2020-01-{day:02}" for day in (6, 7, 8, 9)]


def expected(batches):
    """Each batch is (rows, replace), or the number of the batch that it undoes."""
    undone, held = set(), {}
    for number in range(len(batches), 0, -1):
        if number not in undone and isinstance(batches[number - 1], int):
            undone.add(batches[number - 1])
    for number, batch in enumerate(batches, 1):
        if number not in undone and not isinstance(batch, int):
            rows, replace = batch
            if replace:
                held = {key: cells for key, cells in held.items() if key[0] not in {t for t, _ in rows}}
            for key, cells in rows.items():
                held[key] = held.get(key, {"dividend": 0.0}) | cells
    return {
        (ticker, to_day(day)): (cells["close"], cells["dividend"]) for (ticker, day), cells in held.items()
    }


def actual(store, version=None):
    records = load_records(Store(store).view(version))
    prices = records.prices
    tickers = records.directory["ticker"].take(prices["company"])
    cells = zip(prices["close"], prices["dividend"], strict=True)
    return dict(zip(zip(tickers, prices["day"], strict=True), cells, strict=True))


def random_rows(chance):
    names = ["close", "dividend"][: chance.choice((1, 2))]
    keys = [(ticker, day) for ticker in "ABC" for day in DAYS]
    keys = chance.sample(keys, chance.choice((1, 3, 8, 12)))
    return {key: {name: chance.choice((1.0, 1.0, 1.0, 2.0)) for name in names} for key in keys}


def write(path, rows):
    lines = [",".join(["ticker", "date", *next(iter(rows.values()))])]
    lines += [",".join([*key, *map(str, cells.values())]) for key, cells in rows.items()]
    path.write_text("\n".join(lines))
    return path


def killed(steps, work):
    """Run `work` in a child that dies at its n-th flush, rename or deletion."""
    if pid := os.fork():
        os.waitpid(pid, 0)
        return
    left = iter(range(steps))

    def dying(call):
        return lambda *given, **named: os._exit(1) if next(left, None) is None else call(*given, **named)

    os.fsync, os.replace, os.unlink = map(dying, (os.fsync, os.replace, os.unlink))
    with contextlib.suppress(BaseException):
        work()
    os._exit(0)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("seed", range(int(os.environ.get("TREERING_TEST_SEEDS", "2"))))
def test_the_store_agrees_with_a_dictionary(tmp_path, seed, monkeypatch):
    monkeypatch.setattr("data_loaders.storage.compaction.FAN_IN", 4)
    chance, store = random.Random(seed), tmp_path / "store"
    files = [random_rows(chance)]
    studies.import_data("prices", write(tmp_path / "0.csv", files[0]), store=store, check=False)
    batches = [(files[0], False)]
    versions = {1: expected(batches)}
    for step in range(1, 40):
        kind, batch = chance.choices(("import", "again", "undo", "compact"), (5, 2, 4, 2))[0], None
        if kind == "undo":
            batch = chance.choice(
                [n for n in range(1, len(batches) + 1) if n not in Store(store).view().undone_by]
            )
            call, arguments, options = studies.undo, [batch], {}
        elif kind == "compact":
            call, arguments = studies.compact, []
            options = {"keep_versions": chance.choice((None, None, None, 1, 5))}
        else:
            files.append(chance.choice(files) if kind == "again" else random_rows(chance))
            batch = files[-1], chance.random() < 0.3
            call, arguments = studies.import_data, ["prices", write(tmp_path / f"{step}.csv", files[-1])]
            options = {"replace": batch[1], "check": False}

        def work(call=call, arguments=arguments, options=options):
            call(*arguments, store=store, **options)

        latest = None
        if chance.random() < 0.25:
            killed(chance.randrange(18), work)
        else:
            try:
                work()
            except studies.TreeRingError as error:
                assert "have been deleted" in str(error) and Store(store).view().oldest > 1
            else:  # also where it was passed over as had already
                assert batch is None or (latest := actual(store)) == expected([*batches, batch])
        view = Store(store).view()
        batches += [batch] * (len(view.batches) - len(batches))
        versions[view.version] = expected(batches)
        version = chance.randint(view.oldest, view.version) if step % 4 == 0 else view.version
        assert (latest if latest and step % 4 else actual(store, version)) == versions[version]
    assert studies.verify(store=store).passed
