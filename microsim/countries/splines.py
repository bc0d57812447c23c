"""Splines of age, and tables made of a few of them: the parameters of a fitted country."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from microsim.demography.axes import OLDEST_AGE, Floats
from microsim.settings import Settings

DEGREE = 3


def _to_array(given: Any) -> Floats:
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError):
        raise ValueError("must be numbers, in rows of equal length.") from None
    if not np.isfinite(numbers).all():
        raise ValueError("must be finite numbers.")
    return numbers


def _to_lists(numbers: Floats) -> Any:
    return (numbers.round(4) + 0.0).tolist()  # adding zero turns -0.0 into 0.0


Parameters = Annotated[Floats, PlainValidator(_to_array), PlainSerializer(_to_lists)]


def basis(knots: Sequence[float], ends_apart: bool = False) -> Floats:
    """Cubic B-splines by (age, coefficient), at each whole age from the first knot to the last.

    `ends_apart` adds an age on either side with a coefficient of its own, for infants and open
    groups. SciPy has these splines, but importing it takes ten times as long as loading a country.
    """
    ages = np.arange(knots[0], knots[-1] + 1)[:, None].clip(max=knots[-1] - 1e-9)
    edges = np.pad(np.asarray(knots, float), DEGREE, mode="edge")
    splines = ((edges[:-1] <= ages) & (ages < edges[1:])).astype(float)
    for degree in range(1, DEGREE + 1):
        width = edges[degree:] - edges[:-degree]
        rise = (ages - edges[:-degree]) / np.where(width > 0, width, np.inf)
        splines = (rise * splines)[:, :-1] + ((1 - rise) * splines)[:, 1:]
    if ends_apart:
        splines = np.pad(splines, 1)
        splines[0, 0] = splines[-1, -1] = 1
    return splines


class Curves(Settings):
    """Splines on the same knots. The coefficient is the last axis."""

    knots: tuple[Annotated[float, Field(ge=0, le=OLDEST_AGE)], ...] = Field(max_length=OLDEST_AGE)
    ends_apart: bool = False
    coefficients: Parameters

    @classmethod
    def fit(
        cls,
        values: Floats,
        knots: Sequence[float],
        weights: Floats | float = 1.0,
        ends_apart: bool = False,
    ) -> Self:
        """Weighted least squares along the last axis."""
        splines = basis(knots, ends_apart)
        weighted = splines.T * np.atleast_1d(weights)[..., None, :]
        coefficients = np.linalg.solve(weighted @ splines, weighted @ values[..., None])[..., 0]
        return cls(knots=tuple(knots), ends_apart=ends_apart, coefficients=coefficients)

    @classmethod
    def fit_logs(
        cls, counts: Floats, knots: Sequence[float], exposure: Floats | float = 1.0
    ) -> Self:
        """The log of counts per exposure by Poisson regression, which keeps their totals."""
        curves = cls.fit(np.log((counts + 0.5) / exposure), knots, counts + 0.5)
        for _ in range(12):
            logs = curves.values()
            expected = np.exp(logs) * exposure
            curves = cls.fit(logs + counts / expected - 1, knots, expected)
        return curves

    @property
    def ages(self) -> range:
        return range(
            int(self.knots[0]) - self.ends_apart, int(self.knots[-1]) + self.ends_apart + 1
        )

    def values(self) -> Floats:
        return self.coefficients @ basis(self.knots, self.ends_apart).T


class SplineSurface(Settings):
    """A table by (year, sex, age): a mean curve, plus yearly scores times components."""

    components: Curves
    """By (component, sex). The first is the mean."""
    scores: Parameters

    @classmethod
    def fit(cls, values: Floats, knots: Sequence[float], rank: int, weights: Floats) -> Self:
        """The best table of this rank, in least squares with `weights` by (sex, age)."""
        smooth = Curves.fit(values, knots, weights, ends_apart=True)
        years = len(values)
        spread = (smooth.values() - smooth.values().mean(axis=0)) * np.sqrt(weights)
        scores = np.linalg.svd(spread.reshape(years, -1), full_matrices=False)[0][:, :rank]
        largest = scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]
        scores = scores * np.sign(largest) * np.sqrt(years)  # the same signs on every machine
        mean = smooth.coefficients.mean(axis=0)
        components = np.r_[[mean], np.tensordot(scores.T / years, smooth.coefficients - mean, 1)]
        return cls(components=smooth.model_copy(update={"coefficients": components}), scores=scores)

    def values(self) -> Floats:
        components = self.components.values()
        return np.asarray(components[0] + np.tensordot(self.scores, components[1:], 1))
