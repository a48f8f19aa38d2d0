"""Documents made from a saved run. Nothing here reads the store or computes a statistic."""
