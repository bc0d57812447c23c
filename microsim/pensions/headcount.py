"""Pensioners and people of working age in a census."""

import math
from functools import cached_property

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.projection import Projection
from microsim.pensions.rule import census_axes
from microsim.pensions.schedule import Schedule


class SharedProjection(Projection):
    """One that a run gives to all its rules and measures, and so adds up only once."""

    @cached_property
    def _by_sex_and_age(self) -> Floats:
        people = _summed(self)
        people.flags.writeable = False
        return people


def by_sex_and_age(projection: Projection) -> Floats:
    """Persons by (path, year, sex, age)."""
    if isinstance(projection, SharedProjection):
        return projection._by_sex_and_age
    return _summed(projection)


def _summed(projection: Projection) -> Floats:
    people = projection.census.variable.transpose("path", "year", "sex", "age", ...).values
    if math.prod(people.shape[4:]) == 1:  # no copy, as every path of a run may be mapped here
        return people.reshape(people.shape[:4])
    return np.asarray(people.sum(axis=tuple(range(4, people.ndim))))


def weighted_total(people: Floats, weights: Floats) -> Floats:
    """The sum over sex and age, by (path, year). Weights broadcast."""
    return np.asarray(np.einsum("pysa,pysa->py", people, np.broadcast_to(weights, people.shape)))


def pensioners_and_workers(projection: Projection, schedule: Schedule) -> tuple[Floats, Floats]:
    """By (path, year): those at or over pension age, and those of working age below it."""
    people, first = by_sex_and_age(projection), projection.working_from
    shares = schedule.shares(*census_axes(projection))
    pensioners = weighted_total(people, shares)
    adults = people[..., first:].sum(axis=(2, 3))
    workers = adults - pensioners + weighted_total(people[..., :first], shares[..., :first])
    return pensioners, np.where(workers > 1e-12 * adults, workers, 0)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Missing where there is nobody to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)
