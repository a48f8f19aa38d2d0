"""Replay, forward returns, buckets, statistics and portfolios."""
