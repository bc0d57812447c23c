"""Individuals whose chances of an event differ within a cell."""

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.evaluator import Evaluator
from microsim.engine.formulas.nodes import Formula
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.keys import Keys
from microsim.engine.layout import Mask
from microsim.engine.scaling import expected_factors, per_cell

ROUNDING_ROOM = 1 + 1e-6
"""So that rounding never puts a candidate's own chance above the highest."""


class IndividualsAtRisk(Individuals):
    """A view of the same people, good until they next change, in which a cell's chance is its mean.

    A scan finds those who draw below the cell's highest chance, and each of them is then accepted
    against their own, with the same draw. People outside `among` are all alike.
    """

    def __init__(self, persons: Evaluator, risk: Formula, among: Mask) -> None:
        vars(self).update(vars(persons.population))
        self._persons, self._risk = persons, risk
        totals, highest = persons.sum_and_highest(risk, among)
        sizes, self._varied = self.store.size * self.layout.flat(among), totals > 0
        self._mean = np.divide(totals, sizes, out=np.ones_like(totals), where=sizes > 0)
        highest = highest * ROUNDING_ROOM
        self._peak = np.divide(highest, self._mean, out=np.ones_like(totals), where=self._varied)

    @property
    def mean_risk(self) -> Floats:
        return self._mean.reshape(self.layout.shape)

    def pick(self, chance: Floats, keys: Keys, counted: bool = False) -> PersonGroup:
        near = super().pick(chance * self._peak.reshape(self.layout.shape), keys)
        return near.among(near.event_draws(keys) < self.chances(near, chance))

    def chances(self, picked: PersonGroup, chance: Floats) -> Floats:
        own, varied = super().chances(picked, chance), self._varied[picked.cells]
        if not varied.all():
            picked = picked.among(varied)
        own[varied] *= self._persons.for_group(self._risk, picked) / self._mean[picked.cells]
        return own

    def expected_events(self, chance: Floats) -> Floats:
        chance = self.layout.flat(chance)
        counts, cells, own = self._one_by_one(chance, chance * self._peak > 1)
        expected = np.bincount(cells, counts * own.clip(max=1), self.layout.cells)
        return expected.reshape(self.layout.shape).astype(float)

    def expected_factors(self, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
        chance, pools = self.layout.flat(chance), self.layout.flat(pools).astype(np.int64)
        capped = np.zeros(self.layout.cells, bool)
        while True:
            counts, cells, own = self._one_by_one(chance, capped)
            factors = expected_factors(counts, own, pools[cells], wanted)
            with np.errstate(over="ignore"):
                reached = self._varied & (per_cell(factors, pools) * chance * self._peak > 1)
            if not (reached & ~capped).any():
                return factors
            capped |= reached

    def _one_by_one(self, chance: Floats, capped: Mask) -> tuple[Floats, Ints, Floats]:
        """Counts, cells and chances, with a row a person in cells where some may be certain."""
        capped = capped & self._varied
        cells = np.repeat(np.arange(len(capped)), np.where(capped, self.store.size, 1))
        alone, own = capped[cells], chance[cells]
        if capped.any():
            risks = self._persons.values(self._risk, capped.reshape(self.layout.shape)).values
            with np.errstate(over="ignore"):
                own[alone] *= risks / self._mean[cells[alone]]
        return np.where(alone, 1.0, self.store.size[cells]), cells, own
