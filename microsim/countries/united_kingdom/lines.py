"""Fitted curves as straight lines between a few points, and as expressions for a scenario."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from microsim.demography.axes import Floats, Ints
from microsim.readers.spellings import parse_ages

OLDEST_IN_A_BAND = 99


def fitted(misses: Callable[[Floats], Floats], guess: Sequence[float] | Floats) -> Floats:
    """The parameters with the least sum of squared misses."""
    return np.asarray(least_squares(misses, np.asarray(guess, float), xtol=1e-12, ftol=1e-12).x)


def ages_in(band: str) -> Ints:
    ages = parse_ages(band)
    if ages is None:
        raise ValueError(f"'{band}' is no group of ages")
    return np.arange(ages.first, min(ages.last, OLDEST_IN_A_BAND) + 1)


def line(of: str, knots: Sequence[float], values: Floats) -> str:
    points = (f"{knot:g}: {value:z.3f}" for knot, value in zip(knots, values, strict=True))
    return f"interpolate({of}, {{{', '.join(points)}}})"


def for_each_sex(expressions: Sequence[str]) -> str:
    women, men = expressions
    return f"{women} if female else\n{men}"
