"""What a store remembers of its fetches. Losing it costs only downloads."""

import json
from pathlib import Path
from typing import Any

from data_loaders.store import Store

FOLDER = "fetched"


def read_record(store: Path, service: str) -> dict[str, Any]:
    try:
        record = json.loads((store / FOLDER / service / "record.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and Store(store).exists() else {}
