import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.slow
def test_the_tutorial_runs_in_an_empty_folder_and_prints_what_its_page_shows(tmp_path):
    page = runpy.run_path(str(DOCS / "tooling" / "run_tutorial.py"))["page"]
    assert page(tmp_path, tmp_path) == (DOCS / "tutorial.md").read_text("utf-8")
