"""How a service can fail."""

from data_loaders.errors import TreeRingError


class ServiceError(TreeRingError):
    """A service failed in a way that may pass: the same request is worth making later."""
