"""Any wide or long table, read through a file that maps its columns to ours."""

from data_loaders.parsed import Kinds

KINDS: Kinds = {}
