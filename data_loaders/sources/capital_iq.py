"""Capital IQ's exports of statements and estimates."""

from data_loaders.parsed import Kinds
from data_loaders.sources.capital_iq_items import ANALYST_COUNTS, ESTIMATE_ITEMS, STATEMENT_ITEMS, Item

__all__ = ["ANALYST_COUNTS", "ESTIMATE_ITEMS", "KINDS", "STATEMENT_ITEMS", "Item"]

KINDS: Kinds = {}
