"""The one exception that users are meant to read."""


class TreeRingError(Exception):
    """A mistake in a user's input or request. The message names the cause and, if it can, the fix."""
