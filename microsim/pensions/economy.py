"""Prices, earnings, and the rise of the pension that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from microsim.demography.axes import Floats
from microsim.settings import Settings, note_idle

ECONOMY_STREAM = 0xEC0
"""Keeps these draws apart from those of the rate providers."""
PLACE = "measure 'spending'"


@dataclass(frozen=True)
class Indices:
    """By (path or 1, years since the base year), starting at 1. The last two are real."""

    prices: Floats
    earnings: Floats
    pension: Floats


class Economy(Settings):
    """Prices, earnings and the uprated pension.

    Inflation and real earnings growth are correlated AR(1) series in logs.

    Parameters
    ----------
    uprating
        What the pension follows: `prices`, `earnings` or `triple-lock`.
    inflation, real_earnings_growth
        Their usual yearly rates.
    inflation_sd, real_earnings_sd
        Their standard deviations.
    correlation
        Between the two, in the same year.
    persistence
        Each one's correlation with its value of the year before.
    floor
        The least rise under the triple lock.

    Examples
    --------
    >>> from microsim.pensions.economy import Economy
    >>> economy = Economy(uprating="triple-lock")
    >>> indices = economy.central(30)
    >>> round(float(indices.pension[0, -1] / indices.earnings[0, -1]), 2)
    1.11
    """

    uprating: Literal["prices", "earnings", "triple-lock"] = "triple-lock"
    inflation: float = Field(0.02, ge=-0.1, le=0.5)
    real_earnings_growth: float = Field(0.015, ge=-0.1, le=0.2)
    inflation_sd: float = Field(0.015, ge=0, le=0.2)
    real_earnings_sd: float = Field(0.015, ge=0, le=0.2)
    correlation: float = Field(-0.4, ge=-1, le=1)
    persistence: float = Field(0.4, ge=0, lt=1)
    floor: float = Field(0.025, ge=-1 / 2, le=0.5)

    def central(self, years: int) -> Indices:
        """Give each year the mean growth over all futures, so that volatility still has its cost.

        Parameters
        ----------
        years
            How many years follow the base year.

        Returns
        -------
        The `prices`, real `earnings` and real `pension` by (path, year), which start at 1.

        Examples
        --------
        >>> economy.central(2).prices.round(4).tolist()
        [[1.0, 1.02, 1.0404]]
        """
        note_idle(self, ["persistence"], PLACE, "without sampled paths")
        if self.uprating != "triple-lock":
            volatility = ["inflation_sd", "real_earnings_sd", "correlation"]
            note_idle(self, volatility, PLACE, "without sampled paths or the triple lock")
        points = np.linspace(-6, 6, 241)
        density = np.exp(-(points**2) / 2)
        weights = np.outer(density, density) / density.sum() ** 2
        growth = self._growth(*np.meshgrid(points, points))
        return _compound(*(np.full((1, years), (weights * rise).sum()) for rise in growth))

    def sample(self, years: int, paths: Sequence[int], seed: int) -> Indices:
        """Draw futures. Each depends only on its number and the seed.

        Parameters
        ----------
        years
            How many years follow the base year.
        paths
            The numbers of the futures.
        seed
            The seed of the draws.

        Returns
        -------
        The `prices`, real `earnings` and real `pension` by (path, year), which start at 1.

        Examples
        --------
        >>> economy.sample(30, range(100), seed=1).pension.shape
        (100, 31)
        """
        generators = (np.random.default_rng([seed, path, ECONOMY_STREAM]) for path in paths)
        shocks = np.array([rng.standard_normal((years, 2)) for rng in generators])
        fresh = np.sqrt(1 - self.persistence**2)
        for year in range(1, years):
            shocks[:, year] = self.persistence * shocks[:, year - 1] + fresh * shocks[:, year]
        return _compound(*self._growth(shocks[..., 0], shocks[..., 1]))

    def _growth(self, shock: Floats, other_shock: Floats) -> tuple[Floats, Floats, Floats]:
        """Log growth of prices, real earnings and the real pension, from two standard normals."""
        if self.uprating != "triple-lock":
            note_idle(self, ["floor"], PLACE, "without the triple lock")
        if not self.real_earnings_sd:
            note_idle(self, ["correlation"], PLACE, "when real_earnings_sd is 0")
        prices = np.log1p(self.inflation) + self.inflation_sd * shock
        mixed = self.correlation * shock + np.sqrt(1 - self.correlation**2) * other_shock
        earnings = np.log1p(self.real_earnings_growth) + self.real_earnings_sd * mixed
        pension = {
            "prices": np.zeros_like(prices),
            "earnings": earnings,
            "triple-lock": np.maximum(earnings.clip(min=0), np.log1p(self.floor) - prices),
        }
        return prices, earnings, pension[self.uprating]


def _compound(*growth: Floats) -> Indices:
    return Indices(*(np.exp(np.pad(rise, ((0, 0), (1, 0))).cumsum(axis=1)) for rise in growth))
