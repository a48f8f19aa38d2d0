"""Files and services -> dated store -> Snapshot."""

from data_loaders.compiled_code import ensure_a_cache_folder

ensure_a_cache_folder()
