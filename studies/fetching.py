"""Download from a data service into a store."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from data_loaders.errors import TreeRingError
from data_loaders.progress import Progress, silent
from data_loaders.services.errors import ServiceError

if TYPE_CHECKING:
    from data_loaders.importing import ImportResult

__all__ = ["SERVICES", "ServiceError", "fetch", "last_fetched"]

SERVICES = ("sec", "fred", "damodaran", "french", "yahoo", "capital-iq")


def fetch(
    service: str,
    items: Sequence[str] = (),
    *,
    store: Path | str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> "ImportResult":
    """Import what a service has that the store lacks. Raises ServiceError if it is worth trying later."""
    if service not in SERVICES:
        raise TreeRingError(f"There is no service named {service!r}. Use one of: {', '.join(SERVICES)}.")
    return import_module("data_loaders.services.job").run(service, items, store, progress, **options)


def last_fetched(store: Path | str | None = None) -> dict[str, str]:
    """When each service was last fetched to the end, in ISO 8601 and UTC."""
    return {}
