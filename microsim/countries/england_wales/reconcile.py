"""Adjust prior flows, year by year, until the cohorts reach the next population estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microsim.countries.cohort_accounts import POOL, CohortAccounts, YearAccount, to_oldest_age
from microsim.demography.axes import Floats
from microsim.demography.cohort_component import a_year_older

ADJUSTMENT_SD = 0.4
STEP_SD = 0.3
"""The prior on the adjustment, in logs: its size, and its change from one knot to the next."""
CELL_SD, SMALLEST_CELL_SD, TOTAL_SD = 0.003, 100, 2000
"""How far a census may stray: a share of each cell, and persons.

Where few migrate, as at the oldest ages, the prior wins and migration is left alone.
"""
FLAT_AT_THE_END = 30
"""Stiffens the last steps: a hard winter among the very old must not pass for their emigration."""
DAMPING, LARGEST_STEP = 0.7, 0.7


@dataclass(frozen=True)
class Iteration:
    censuses: Floats
    """By (year, row, sex, age)."""
    levels: Floats
    """By (year, route)."""
    adjustment: Floats
    """By (year, sex, coefficient)."""


@dataclass(frozen=True)
class Reconciler:
    accounts: CohortAccounts
    opening: Floats
    estimates: Floats
    """By (year, sex, age), at each closing census."""
    splines: Floats

    @cached_property
    def _signs(self) -> Floats:
        return np.array([float(route.sign) for route in self.accounts.routes])[:, None, None]

    @cached_property
    def _prior(self) -> Floats:
        same = np.eye(self.splines.shape[1])
        steps = np.diff(same, axis=0)
        steps[-2:] *= FLAT_AT_THE_END
        return np.asarray(
            np.kron(np.eye(2), same / ADJUSTMENT_SD**2 + steps.T @ steps / STEP_SD**2)
        )

    def improve(self, totals: Floats, schedules: Floats, adjustment: Floats) -> Iteration:
        """A damped Newton step on each year's adjustment. What a year misses, the next makes good.

        `totals` are persons by (year, route), and `schedules` are logs by (route, sex, age).
        """
        shapes = to_oldest_age(np.exp(schedules))
        censuses, levels, improved = [self.opening], [], []
        for year, coefficients in enumerate(adjustment):
            opening = censuses[-1]
            aged = a_year_older(opening)
            at_unit_level = [
                (shape if route.source is None else shape * aged[route.source]).sum()
                for route, shape in zip(self.accounts.routes, shapes, strict=True)
            ]
            level = totals[year] / at_unit_level
            prior = shapes * level[:, None, None]
            closing, moved, _ = self._project(year, opening, prior, coefficients)
            coefficients = coefficients + self._step(year, closing, moved, coefficients)
            censuses.append(self._project(year, opening, prior, coefficients).closing)
            levels.append(np.log(level))
            improved.append(coefficients)
        return Iteration(np.array(censuses), np.array(levels), np.array(improved))

    def _project(self, year: int, start: Floats, prior: Floats, adjustment: Floats) -> YearAccount:
        flows = prior * np.exp(self._signs * to_oldest_age(adjustment @ self.splines.T))
        return self.accounts.project(year, start, flows)

    def _step(self, year: int, closing: Floats, moved: Floats, coefficients: Floats) -> Floats:
        ages, size = self.splines.shape
        miss = self.estimates[year] - closing[:POOL].sum(axis=0)
        sd = (CELL_SD * self.estimates[year, :, :ages]).clip(min=SMALLEST_CELL_SD)
        slopes = moved.sum(axis=0)[:, :ages, None] * self.splines
        design = np.zeros((2 * ages + 1, 2 * size))
        design[:ages, :size], design[ages:-1, size:] = slopes / sd[..., None]
        design[-1] = slopes.sum(axis=1).ravel() / TOTAL_SD
        misses = np.append(miss[:, :ages] / sd, miss.sum() / TOTAL_SD)
        pull = design.T @ misses - self._prior @ coefficients.ravel()
        step = DAMPING * np.linalg.solve(design.T @ design + self._prior, pull)
        return step.reshape(coefficients.shape).clip(-LARGEST_STEP, LARGEST_STEP)
