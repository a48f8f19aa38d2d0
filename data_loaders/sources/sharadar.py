"""Sharadar's SF1 fundamentals."""

from data_loaders.parsed import Kinds

KINDS: Kinds = {}
