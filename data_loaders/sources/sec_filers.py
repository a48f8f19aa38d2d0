"""The SEC's submissions files and its list of tickers."""

from data_loaders.parsed import Kinds

KINDS: Kinds = {}
