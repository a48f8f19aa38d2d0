"""What a study works out from its scores. An analysis is a module with `analyse(evidence) -> Part`."""
