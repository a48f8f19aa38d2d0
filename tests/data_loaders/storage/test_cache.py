import os
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from data_loaders.storage.cache import Cache, Codec

TABLE = pd.DataFrame({"a": [1, 2]})
HOUR = 3600


def fail(*arguments):
    raise AttributeError("of a kind that nobody foresaw")


def test_a_format_that_fails_is_only_a_miss(tmp_path):
    Cache(tmp_path, "kind").put("key", TABLE)
    broken = Cache(tmp_path, "kind", Codec(".arrow", fail, fail))
    broken.put("other", TABLE)
    assert broken.get("key") is None and not broken.has("other")
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_a_killed_commands_draft_goes_long_before_an_unread_entry(tmp_path):
    (folder := tmp_path / "cache").mkdir()
    hours = {"live.draft": 0, "killed.draft": 2, "other-recent": 13 * 24, "other-unread": 15 * 24}
    for name, age in hours.items():
        (folder / name).touch()
        os.utime(folder / name, (time.time() - age * HOUR,) * 2)
    Cache(tmp_path, "kind").put("key", TABLE)
    assert [name for name in hours if (folder / name).exists()] == ["live.draft", "other-recent"]


def test_an_entry_deleted_while_it_is_read_stays_deleted(tmp_path):
    def read(file):
        os.unlink(file.name)
        return file.read()

    cache = Cache(tmp_path, "kind", Codec("", lambda entry, file: file.write(entry), read))
    cache.put("key", b"content")
    assert cache.get("key") == b"content" and not cache.has("key")


def test_commands_at_once_get_their_own_entry_or_none(tmp_path):
    cache = Cache(tmp_path, "kind")

    def use(turn):
        cache.put(turn % 4, TABLE * (turn % 4))
        cache.keep_only([turn % 4, 0])
        return cache.get(turn % 4)

    with ThreadPoolExecutor(4) as pool:
        found = {turn: table for turn, table in enumerate(pool.map(use, range(80))) if table is not None}
    assert found and all(table.equals(TABLE * (turn % 4)) for turn, table in found.items())
    cache.keep_only([0])
    assert len(list((tmp_path / "cache").iterdir())) == 1
