"""Trials."""

from typing import Any

from studies.run_folder import Run

TITLE = "Trials"


def view(run: Run) -> dict[str, Any] | None:
    return None
