"""The cohort-component projection of a country by origin, with the migrants on each route.

People are held by (row, sex, age), with a row for each origin and a last one for natives abroad.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from microsim.demography.axes import AGES, FEMALE, Floats
from microsim.demography.cohort_component import project_year, women_at_mid_year
from microsim.demography.country import Country
from microsim.demography.lexis import cohort_probabilities
from microsim.demography.rates import History, Rates

NATIVE, POOL = 0, -1
_EARLY = np.where(AGES == 0, 0.0, 0.5)


@dataclass(frozen=True)
class Route:
    """The rows that a flow leaves and joins. None is the rest of the world."""

    source: int | None
    destination: int | None

    @property
    def sign(self) -> int:
        """Whether the flow adds to the residents or takes from them."""
        return 1 if self.source in (None, POOL) else -1


class YearAccount(NamedTuple):
    closing: Floats
    moved: Floats
    """By (route, sex, age)."""
    women: Floats
    """Those who could give birth, by (origin, age)."""


@dataclass(frozen=True)
class CohortAccounts:
    routes: Sequence[Route]
    """Returns, then departures, then arrivals."""
    death: Floats
    """By (year, sex, age)."""
    birth: Floats
    """By (year, age)."""
    boys_per_girl: float

    @classmethod
    def of(cls, country: Country, routes: Sequence[Route], years: range) -> Self:
        def chances(history: History | None) -> Floats:
            assert history is not None
            rates = Rates(history.values.sel(year=slice(years.start, years.stop)))
            table = cohort_probabilities(rates, history.component, country.reference_date)
            return table.to_numpy()[: len(years)]

        birth = chances(country.fertility)[:, FEMALE]
        return cls(routes, chances(country.mortality), birth, country.boys_per_girl)

    def project(self, year: int, opening: Floats, flows: Floats) -> YearAccount:
        """`year` counts from 0. A flow from a row is a hazard; one from outside is in persons."""
        survival, women = 1 - self.death[year], np.empty((len(opening) - 1, len(AGES)))
        early, late = flows * _EARLY, flows * (1 - _EARLY)

        def births(people: Floats) -> Floats:
            women[:] = women_at_mid_year(people[:POOL], survival)
            girls = women.sum(axis=0) @ self.birth[year] / (1 + self.boys_per_girl)
            babies = np.zeros(people.shape[:-1])
            babies[NATIVE] = girls, girls * self.boys_per_girl
            return babies

        moves = partial(self._migrate, early), partial(self._migrate, late)
        return YearAccount(project_year(opening, survival, births, *moves), early + late, women)

    def _migrate(self, flows: Floats, people: Floats) -> Floats:
        """Move people in place, and turn each hazard in `flows` into the persons who moved."""
        for route, movers in zip(self.routes, flows, strict=True):
            if route.source is not None:
                movers[:] = people[route.source] * -np.expm1(-movers)
                people[route.source] -= movers
            if route.destination is not None:
                people[route.destination] += movers
        return people


def to_oldest_age(table: Floats) -> Floats:
    """Add empty ages up to 120."""
    padded = np.zeros((*table.shape[:-1], len(AGES)))
    padded[..., : table.shape[-1]] = table
    return padded
