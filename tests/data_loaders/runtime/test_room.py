"""A job that cannot fit says so, by the tightest of the limits on its memory."""

import subprocess
import sys

import pytest

from data_loaders.errors import TreeRingError
from data_loaders.runtime import room


def test_a_job_is_refused_only_if_it_needs_more_than_is_free(monkeypatch):
    monkeypatch.setenv(room.SETTING, "2")
    room.require_room("This", 2e9, str)
    with pytest.raises(
        TreeRingError, match=r"This needs about 2.1 GB of memory, and 2.0 GB is free. 2000000000"
    ):
        room.require_room("This", 2.1e9, str)
    monkeypatch.setenv(room.SETTING, "lots")
    with pytest.raises(TreeRingError, match="must be a number of GB"):
        room.room()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such limit")
def test_a_limit_on_the_process_counts():
    limit = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (300_000_000, 300_000_000))"
    code = f"{limit}; from data_loaders.runtime.room import room; print(room())"
    assert 2e8 < float(subprocess.check_output([sys.executable, "-c", code])) < 3e8


def test_a_parent_control_group_counts_and_its_file_cache_is_free(tmp_path):
    for folder, limit in (("jobs", "800"), ("jobs/daily", "max")):
        (tmp_path / folder).mkdir()
        for name, text in {"max": limit, "current": "500", "stat": "anon 300\nfile 200"}.items():
            (tmp_path / folder / f"memory.{name}").write_text(text + "\n")
    (tmp_path / "groups").write_text("3:cpu:/other\n0::/jobs/daily\n")
    assert list(room._left_in_control_groups(tmp_path, tmp_path / "groups")) == [500]
