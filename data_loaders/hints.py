"""Suggest the name that a user probably meant."""

from collections.abc import Iterable
from difflib import get_close_matches


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.6, quoted: bool = False) -> str:
    """A question that offers the nearest known name; empty if none is near."""
    near = get_close_matches(name, list(known), n=1, cutoff=cutoff)
    return f"Did you mean {repr(near[0]) if quoted else near[0]}?" if near else ""
