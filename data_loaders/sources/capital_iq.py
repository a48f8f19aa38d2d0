"""Capital IQ exports."""

from data_loaders.parsed import Kinds

KINDS: Kinds = {}
