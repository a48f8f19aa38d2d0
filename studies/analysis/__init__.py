"""What a study works out from its scores. Each module has an `analyse(evidence) -> Part`."""
