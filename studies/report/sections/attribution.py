"""Attribution."""

from typing import Any

from studies.run_folder import Run

TITLE = "Attribution"


def view(run: Run) -> dict[str, Any] | None:
    return None
