"""A year's births, deaths and migration held for ever, and the population that they lead to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microsim.demography.axes import AGES, FEMALE, Floats
from microsim.demography.cohort_component import a_year_older
from microsim.errors import MicrosimError


@dataclass(frozen=True)
class Regime:
    """The births, deaths and migration between two censuses.

    All three arrays are by (..., sex, age at the second census), at ages 0 to 120. Age 0 is the
    newborn.

    Parameters
    ----------
    staying
        The share that survives, with any migration that is a rate.
    fertility
        Babies of each sex for each woman of an age.
    migrants
        Net migrants, in persons.

    Examples
    --------
    In this made-up population everyone lives to 80, and each woman has a girl and a boy at 30.

    >>> import numpy as np
    >>> from microsim.demography.stable import Regime
    >>> ages = np.tile(np.arange(121), (2, 1))
    >>> regime = Regime(1.0 * (ages < 80), 1.0 * (ages == 30), migrants=np.zeros((2, 121)))
    >>> round(float(regime.stable()[:, 60:].sum()), 3)
    0.25
    """

    staying: Floats
    fertility: Floats
    migrants: Floats

    @classmethod
    def with_migration(cls, dying: Floats, fertility: Floats, net: Floats, exposed: Floats) -> Self:
        """Build a regime in which emigration cannot take more people than there are.

        Net migrants are counts, but rates wherever they are negative. If their total is negative,
        they are rates at all ages.

        Parameters
        ----------
        dying
            The probability of dying between the censuses.
        fertility
            Babies of each sex for each woman of an age.
        net
            Net migrants, in persons.
        exposed
            The people of whom negative net migration is a share.

        Returns
        -------
        The regime.

        Examples
        --------
        >>> net, exposed = -10.0 * (ages == 25), np.full((2, 121), 100.0)
        >>> leaving = Regime.with_migration(1 - regime.staying, regime.fertility, net, exposed)
        >>> leaving.staying[0, 24:27].round(2).tolist()
        [1.0, 0.9, 1.0]
        """
        total, gross = (values.sum(axis=(-2, -1), keepdims=True) for values in (net, np.abs(net)))
        as_rate = (net < 0) | (total < -1e-9 * gross)  # flows that balance leave a rounding error
        rate = np.where(as_rate, net / np.where(exposed > 0, exposed, np.inf), 0)
        return cls((1 - dying) * (1 + rate).clip(min=0), fertility, np.where(as_rate, 0, net))

    def step(self, people: Floats) -> Floats:
        """Project a population by one year.

        Unlike in `project_year`, births come last: the mothers are those at the second census.

        Parameters
        ----------
        people
            The first census, by (..., sex, age).

        Returns
        -------
        The second census.

        Examples
        --------
        >>> regime.step(100.0 * (ages == 29))[:, [0, 29, 30]].tolist()
        [[100.0, 0.0, 100.0], [100.0, 0.0, 100.0]]
        """
        after = a_year_older(people) * self.staying + self.migrants
        after[..., 0] = self._babies(after) * self.staying[..., 0] + self.migrants[..., 0]
        return after

    def _babies(self, people: Floats) -> Floats:
        return np.asarray(np.einsum("...sa,...a->...s", self.fertility, people[..., FEMALE, :]))

    def stable(self) -> Floats:
        """Find the population that the regime leads to, from any start.

        Below replacement, immigrants keep up a stationary population. Otherwise it grows or
        shrinks at Lotka's intrinsic rate, and any immigrants come to count for nothing.

        Returns
        -------
        Shares by (..., sex, age), which sum to 1 in each population.

        Examples
        --------
        With twice the births, each generation is twice the size of its parents'.

        >>> shares = Regime(regime.staying, 2 * regime.fertility, regime.migrants).stable()
        >>> round(float(shares[0, 0] / shares[0, 30]), 3)
        2.0
        """
        staying, migrants = np.broadcast_arrays(self.staying, self.migrants)
        alive = np.cumprod(staying, axis=-1)
        offspring = self._babies(alive)
        reproduction = offspring[..., FEMALE]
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
        born = first_generation + girls[..., None] * offspring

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
