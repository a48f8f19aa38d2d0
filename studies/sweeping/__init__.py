"""A grid of studies, run on one version of a store and judged together."""
