"""The one error that this package raises."""


class NetError(ValueError):
    """A mistake that the user can mend. The message names the cause and the cure."""
