"""How a service can fail."""

from data_loaders.errors import TreeRingError


class ServiceError(TreeRingError):
    """A service failed in a way that may pass: the same request is worth making later."""


class RefusedError(TreeRingError):
    """A service turned a request down, and would do so again."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class ItemError(TreeRingError):
    """A service has nothing usable for one company or series. The others can still be fetched."""


class BadReplyError(Exception):
    """A reply that claims success but is cut short, or is not what was asked for."""
