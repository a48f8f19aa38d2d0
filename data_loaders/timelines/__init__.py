"""Dated histories derived from the records. Each entry uses only what was known on its own date."""
