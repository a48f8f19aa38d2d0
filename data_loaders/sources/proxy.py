from data_loaders.parsed import Kinds

KINDS: Kinds = {}
