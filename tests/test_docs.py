"""The manual's links lead somewhere, and its lists are complete."""

import re
from pathlib import Path

import pytest
import typer.main

import scoring
import studies
from studies.cli import app

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").rglob("*.md"))
COMMANDS = ROOT / "docs" / "commands.md"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def links(page):
    """The file and anchor of each link or picture that stays inside the repository."""
    for target in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub spells them: lower case, without punctuation, and a hyphen for each space."""
    headings = re.findall(r"^#+ (.+)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def quoted_names(text):
    """The first word of each piece of code, without its package."""
    return set(re.findall(r"`(?:studies\.)?([\w-]+)[^`]*`", text))


@pytest.mark.parametrize("page", [README, *DOCS], ids=lambda page: page.name)
def test_links_and_anchors_resolve(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert DOCS
    assert set(DOCS) - {path for path, _ in links(README)} == set()


def test_the_table_of_commands_is_the_program_s():
    table = prose(COMMANDS).partition("\n## ")[0]
    listed = re.findall(r"^\| `([\w-]+)", table, flags=re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)


def test_every_python_call_is_listed():
    assert set(studies.__all__) - quoted_names(prose(COMMANDS)) == set()


def test_every_name_for_plug_ins_is_listed():
    assert set(scoring.__all__) - quoted_names(prose(ROOT / "docs" / "extending.md")) == set()


def test_every_study_key_is_listed():
    table = prose(ROOT / "docs" / "studies.md").partition("\n### ")[0]
    keys = " ".join(re.findall(r"^\|([^|]+)", table, flags=re.MULTILINE))
    assert quoted_names(keys) == set(studies.Study.model_fields)
