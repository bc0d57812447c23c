"""A year's births, deaths and migration held for ever, and the population that they lead to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microsim.demography.axes import AGES, FEMALE, Floats
from microsim.demography.cohort_component import a_year_older
from microsim.errors import MicrosimError


@dataclass(frozen=True)
class Regime:
    """What happens between two censuses, by (..., sex, age at the second). Age 0 is the newborn."""

    staying: Floats
    """The share that survives, with any migration that is a rate."""
    fertility: Floats
    """Babies of each sex for each woman of an age at the second census."""
    migrants: Floats

    @classmethod
    def with_migration(cls, dying: Floats, fertility: Floats, net: Floats, exposed: Floats) -> Self:
        """Net migrants as counts, but as rates of the `exposed` wherever they are negative.

        If their total is negative, they are rates at all ages.
        """
        total, gross = (values.sum(axis=(-2, -1), keepdims=True) for values in (net, np.abs(net)))
        as_rate = (net < 0) | (total < -1e-9 * gross)  # flows that balance leave a rounding error
        rate = np.where(as_rate, net / np.where(exposed > 0, exposed, np.inf), 0)
        return cls((1 - dying) * (1 + rate).clip(min=0), fertility, np.where(as_rate, 0, net))

    def step(self, people: Floats) -> Floats:
        """Unlike `project_year`, births come last: the mothers are those at the second census."""
        after = a_year_older(people) * self.staying + self.migrants
        after[..., 0] = self._babies(after) * self.staying[..., 0] + self.migrants[..., 0]
        return after

    def _babies(self, people: Floats) -> Floats:
        return np.asarray(np.einsum("...sa,...a->...s", self.fertility, people[..., FEMALE, :]))

    def stable(self) -> Floats:
        """The shares by sex and age that the population tends to, from any start.

        Below replacement, immigrants keep up a stationary population. Otherwise it grows or
        shrinks at Lotka's intrinsic rate, and any immigrants come to count for nothing.
        """
        staying, migrants = np.broadcast_arrays(self.staying, self.migrants)
        alive = np.cumprod(staying, axis=-1)
        reproduction = self._babies(alive)[..., FEMALE]
        stationary = (reproduction < 1) & migrants.any(axis=(-2, -1))
        if not (stationary | (reproduction > 0)).all():
            raise MicrosimError(
                "there is no stable population: with no births and no immigrants it dies out. "
                "Give it one or the other."
            )
        immigrants = migrants.astype(float)
        for age in AGES[1:]:
            immigrants[..., age] += immigrants[..., age - 1] * staying[..., age]
        first_generation = self._babies(immigrants)
        girls = first_generation[..., FEMALE] / np.where(stationary, 1 - reproduction, 1)
        born = first_generation + girls[..., None] * self._babies(alive)

        discounted = alive * np.exp(-self._intrinsic_growth(alive)[..., None, None] * AGES)
        people = np.where(
            stationary[..., None, None],
            immigrants + born[..., None] * alive,
            self._babies(discounted)[..., None] * discounted,
        )
        return np.asarray(people / people.sum(axis=(-2, -1), keepdims=True))

    def _intrinsic_growth(self, alive: Floats) -> Floats:
        """Newton's method on the log of Lotka's equation, which is convex and so converges."""
        daughters = self.fertility[..., FEMALE, :] * alive[..., FEMALE, :]
        daughters = np.where(daughters.any(axis=-1, keepdims=True), daughters, AGES == 1)
        growth = np.zeros(daughters.shape[:-1])
        for _ in range(12):
            terms = daughters * np.exp(-growth[..., None] * AGES)
            total = terms.sum(axis=-1)
            growth = growth + np.log(total) * total / (terms @ AGES)
        return growth
