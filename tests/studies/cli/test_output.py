import pandas as pd
import pytest

from data_loaders.errors import TreeRingError
from studies.cli import progress
from studies.cli.options import Format
from studies.cli.output import print_table
from studies.rendering.files import write_document


def test_a_table_sends_the_terminal_no_commands(capsys):
    print_table(pd.DataFrame({"name": ["A\x1b[31m\nCo"]}), Format.table)
    assert capsys.readouterr().out == "name\nA [31m Co\n"


def test_a_document_that_cannot_be_written_gets_a_message_and_leaves_no_draft(tmp_path):
    (tmp_path / "page.html").mkdir()
    with pytest.raises(TreeRingError, match=r"cannot write .*page\.html"):
        write_document(tmp_path / "page.html", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_a_log_names_a_slow_stage_of_one_step_once_and_counts_the_steps_of_others(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_INTERVAL_SECONDS", 0)
    with progress.showing_progress() as show:
        for step in [("checking", 0, 1), ("checking", 1, 1), ("scoring", 0, 2), ("scoring", 1, 2)]:
            show(*step)
    assert capsys.readouterr().err.splitlines() == ["Checking", "Scoring: 0 of 2", "Scoring: 1 of 2"]
