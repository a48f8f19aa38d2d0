"""The store, indexed in parts that are mapped from disk and survive an import. Start at building.py."""
