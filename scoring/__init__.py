"""Snapshot -> scores. No I/O and no clock."""
