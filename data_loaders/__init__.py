"""Files and services -> dated store -> Snapshot."""
