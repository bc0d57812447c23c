"""Conventional choices, which a scenario or a call may set otherwise."""

from microsim.errors import MicrosimError

WORKING_FROM = 15
WHO_PAYS_FROM = 50
"""Below every pension age in use, and after most migration."""
LEVEL = 80
"""The percentage of paths that limits hold."""


def tails(level: float) -> tuple[float, float]:
    """The quantiles between which `level` percent lie."""
    if not 0 < level < 100:
        raise MicrosimError(f"level: {level} is not a percentage between 0 and 100, such as 80.")
    if level < 1:
        raise MicrosimError(f"level: give it in percent, as {100 * level:g}.")
    return (100 - level) / 200, (100 + level) / 200
