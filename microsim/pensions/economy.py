"""Prices, earnings, and the rise of the pension that follows from them."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from microsim.demography.axes import Floats
from microsim.pensions.benefits.uprating import Method, real_rises
from microsim.pensions.rule import RuleYear
from microsim.settings import Settings, note_idle, table_or

ECONOMY_STREAM = 0xEC0
"""Keeps these draws apart from those of the rate providers."""
FUTURES_IN_A_MEAN = 2_000
FIRST_YEAR = 2025
"""Of growth, where a caller gives only a number of years."""


def by_year(low: float, high: float) -> Any:
    rate = Annotated[float, Field(ge=low, le=high)]
    return table_or(Annotated[dict[RuleYear, rate], Field(min_length=1)], rate)


YearlyRate = dict[int, float] | float
Growth = Annotated[YearlyRate, by_year(-0.1, 0.2)]


def log_growth(rate: YearlyRate, years: range) -> Floats:
    """A table is joined by straight lines, and its ends are held."""
    given = sorted(rate.items()) if isinstance(rate, Mapping) else [(0, rate)]
    return np.asarray(np.log1p(np.interp(years, *np.transpose(given))))


@dataclass(frozen=True)
class Indices:
    """By (path or 1, years since the base year), starting at 1. The last two are real."""

    prices: Floats
    earnings: Floats
    pension: Floats


def continued(known: Sequence[float] | Floats, index: Floats) -> Floats:
    """By (path, year): the known values, and then the last of them times an index."""
    past = np.broadcast_to(known, (len(index), len(known)))
    return np.concatenate([past, known[-1] * index[:, 1:]], axis=1)


class PricesAndEarnings(Settings):
    """The variation is that of the figures that the triple lock would have used in 1992-2024."""

    uprating: Method = "triple-lock"
    inflation: Annotated[YearlyRate, by_year(-0.1, 0.5)] = 0.02
    inflation_sd: float = Field(0.02, ge=0, le=0.2)
    real_earnings_sd: float = Field(0.02, ge=0, le=0.2)
    correlation: float = Field(-0.57, ge=-1, le=1)
    persistence: float = Field(0.23, ge=0, lt=1)
    floor: float = Field(0.025, ge=-1 / 2, le=0.5)

    @abstractmethod
    def _usual_real_growth(self, years: range) -> Floats:
        """Of earnings, in logs."""

    def _indices(
        self, years: range, methods: Sequence[Method], paths: Sequence[int] | None, seed: int
    ) -> Indices:
        """Without `paths`, each year has the mean growth over all futures."""
        usual = log_growth(self.inflation, years), self._usual_real_growth(years)
        if paths is None:
            growth = [part[None] for part in (*usual, self._mean_rises(methods, *usual))]
        else:
            rngs = (np.random.default_rng([seed, path, ECONOMY_STREAM]) for path in paths)
            shocks = np.array([rng.standard_normal((len(years), 2)) for rng in rngs])
            growth = self._growth(methods, *usual, shocks)
        return Indices(*(np.exp(np.pad(part, ((0, 0), (1, 0))).cumsum(axis=1)) for part in growth))

    def _growth(
        self, methods: Sequence[Method], prices: Floats, earnings: Floats, shocks: Floats
    ) -> list[Floats]:
        """From independent standard normals by (path, year, 2)."""
        shocks, fresh = shocks.copy(), np.sqrt(1 - self.persistence**2)
        for year in range(1, shocks.shape[1]):
            shocks[:, year] = self.persistence * shocks[:, year - 1] + fresh * shocks[:, year]
        surprises = _surprises(self.inflation_sd, self.real_earnings_sd, self.correlation, shocks)
        prices, earnings = prices + surprises[0], earnings + surprises[1]
        return [prices, earnings, real_rises(methods, prices, earnings, self.floor)]

    def _mean_rises(self, methods: Sequence[Method], prices: Floats, earnings: Floats) -> Floats:
        spread = self.inflation_sd, self.real_earnings_sd, self.correlation
        years = zip(methods, prices.tolist(), earnings.tolist(), strict=True)
        rises = np.array([_mean_rise(*year, spread, self.floor) for year in years])
        if any(smoothed := [method == "smoothed-earnings" for method in methods]):
            # Such a rise depends on earlier years too, so it is averaged over fixed futures.
            rng = np.random.default_rng(ECONOMY_STREAM)
            shocks = rng.standard_normal((len(methods), FUTURES_IN_A_MEAN, 2)).swapaxes(0, 1)
            sampled = self._growth(methods, prices, earnings, np.r_[shocks, -shocks])[2]
            rises[smoothed] = sampled.mean(axis=0)[smoothed]
        return rises

    def _note_idle(self, place: str, methods: Collection[Method], sampled: bool) -> None:
        if not sampled and "smoothed-earnings" not in methods:
            note_idle(self, ["persistence"], place, "without sampled paths")
        if not sampled and {*methods} <= {"prices", "earnings"}:
            volatility = ["inflation_sd", "real_earnings_sd", "correlation"]
            note_idle(self, volatility, place, "without sampled paths or the triple lock")
        if "triple-lock" not in methods:
            note_idle(self, ["floor"], place, "without the triple lock")
        if not self.real_earnings_sd:
            note_idle(self, ["correlation"], place, "when real_earnings_sd is 0")


def _surprises(
    prices_sd: float, earnings_sd: float, correlation: float, shocks: Floats
) -> tuple[Floats, Floats]:
    mixed = shocks @ [correlation, np.sqrt(1 - correlation**2)]
    return prices_sd * shocks[..., 0], earnings_sd * mixed


@lru_cache(maxsize=1024)
def _mean_rise(
    method: Method, prices: float, earnings: float, spread: tuple[float, float, float], floor: float
) -> float:
    points = np.linspace(-6, 6, 241)
    density = np.exp(-(points**2) / 2)
    surprises = _surprises(*spread, np.stack(np.meshgrid(points, points), axis=-1)[:, :, None])
    rises = real_rises([method], prices + surprises[0], earnings + surprises[1], floor)
    return float(density @ rises[..., 0] @ density / density.sum() ** 2)


class Economy(PricesAndEarnings):
    """Prices, earnings and the uprated pension.

    Inflation and real earnings growth are correlated AR(1) series in logs.

    Parameters
    ----------
    uprating
        What the pension follows: `prices`, `earnings`, `double-lock`, `triple-lock` or
        `smoothed-earnings`.
    inflation, real_earnings_growth
        Their usual yearly rates. A table by year is joined by straight lines.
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
    1.16
    """

    real_earnings_growth: Growth = 0.015

    def _usual_real_growth(self, years: range) -> Floats:
        return log_growth(self.real_earnings_growth, years)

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
        return self._from_now(years, None, 0)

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
        return self._from_now(years, paths, seed)

    def _from_now(self, years: int, paths: Sequence[int] | None, seed: int) -> Indices:
        self._note_idle("the economy", [self.uprating], paths is not None)
        span = range(FIRST_YEAR, FIRST_YEAR + years)
        return self._indices(span, [self.uprating] * years, paths, seed)
