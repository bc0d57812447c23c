"""What a plan implies, from the cohort engine's expected values, before anyone is simulated."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from microsim.cache import remembered
from microsim.demography.axes import AGES, OLDEST_AGE, Floats, Ints
from microsim.engine.cohorts import Cohorts
from microsim.engine.layout import RESIDENT, Mask
from microsim.engine.simulation import found, simulate
from microsim.engine.year_step import Tally
from microsim.errors import MicrosimError
from microsim.planning.plan import Multiples, Plan
from microsim.planning.variant_plan import VariantPlan

MOST_CELLS_BY_ARRIVAL = 1_000_000
"""Above this, waves take no notice of years of arrival here. That barely moves any rate."""
MOST_PEOPLE = 1e100
NOBODY = 1e-9
"""Fewer persons than this are what rounding leaves in an empty cell."""
WORDING = {"title", "description", "caveats", "headline_measure"}
AFTERWARDS = {*WORDING, "loaded", "pensions", "rules", "policies", "measures", "own", "paths"}
"""The keys of a scenario and the fields of a plan that expected values do not depend on."""


class HeadCount(NamedTuple):
    """The simulated people by (place, origin), after a year that some variants share."""

    variants: tuple[str, ...]
    year: int
    people: Floats


@dataclass(frozen=True)
class Expected:
    """One variant in real persons, year by year. Counts are those of the first path."""

    censuses: list[Floats]
    """Residents by (*attributes, origin, sex, age)."""
    flows: list[dict[str, float]] = field(default_factory=list)
    unaligned: list[Mapping[str, Floats]] = field(default_factory=list)
    """The events that were due without alignment, for each total, where it found the factors."""
    missed: list[set[str]] = field(default_factory=list)
    multiples: dict[str, Floats] = field(default_factory=dict)
    steps: list["HeadCount"] = field(default_factory=list)
    """Every variant's years in the order in which they were projected. All share one list."""

    @property
    def census(self) -> Floats:
        """By (path, year, *attributes, origin, sex, age), on one path."""
        return np.stack(self.censuses)[None]

    def total(self, kind: str) -> Floats:
        return np.array([flows.get(kind, 0.0) for flows in self.flows])

    @property
    def net_migration(self) -> Floats:
        return self.total("immigration") + self.total("return") - self.total("emigration")

    def parts_from(self, other: "Expected") -> int | None:
        """After how many years the two populations first differ by more than rounding."""
        pairs = enumerate(zip(self.censuses, other.censuses, strict=True))
        unlike = (n for n, (a, b) in pairs if a is not b and not np.allclose(a, b, 1e-12, NOBODY))
        return next(unlike, None)


def expect(plan: Plan) -> dict[str, Expected]:
    """The reference and every variant, on the central forecast."""
    return _project(plan, range(1), plan.with_reference, plan.calendar.followed.stop)


def expect_from_cache(plan: Plan) -> dict[str, Expected]:
    """Not for tasks, as a worker does not know whether the run has turned the cache off."""
    return remembered("projection", _inputs(plan), lambda: expect(plan))


def _inputs(plan: Plan) -> dict[str, object]:
    """All of the plan that may act on the population, whose rates it holds as numbers."""
    own = {one.name: getattr(plan, one.name) for one in fields(plan)}
    variants = {name: variant.without_models() for name, variant in plan.with_reference.items()}
    inputs = {**dict(plan.scenario), **own, "variants": variants, "split_by": plan.split_by}
    del inputs["reference"]
    return {name: value for name, value in inputs.items() if name not in AFTERWARDS}


def sampled_multiples(plan: Plan, paths: range) -> dict[str, Multiples]:
    """Each variant's on these paths. Expected values keep them free of the individuals' noise."""
    if not plan.calendar.follows_on:
        return {}
    expected = _project(plan, paths, plan.simulated, plan.calendar.last_sampled)
    return {name: expected[name].multiples for name in plan.variants}


def founding_cohorts(plan: Plan, paths: range) -> Cohorts:
    by_arrival = plan.cells_by_arrival <= MOST_CELLS_BY_ARRIVAL
    cohorts = Cohorts(plan.layout_for(paths), plan.arrivals if by_arrival else {})
    list(found(cohorts, plan.founders, plan.start, plan.scenario.seed))
    return cohorts


def _project(
    plan: Plan, paths: range, variants: Mapping[str, VariantPlan], last_census: int
) -> dict[str, Expected]:
    cohorts, years = founding_cohorts(plan, paths), plan.years(variants, last_census)
    opening = cohorts.counts()[0, ..., RESIDENT, :, :, :] / plan.scale
    steps: list[HeadCount] = []
    expected = {name: Expected([opening], steps=steps) for name in variants}
    tallies: dict[str, list[Mapping[str, Tally]]] = defaultdict(list)
    for outcome, _ in simulate(
        cohorts, years, plan.scenario.seed, tallied=plan.calendar.follows_on
    ):
        if outcome.closing.max() / plan.scale > MOST_PEOPLE:
            raise MicrosimError(
                f"the population grows beyond any number by {outcome.year}. Lower fertility."
            )
        census = outcome.closing[0, ..., RESIDENT, :, :, :] / plan.scale
        by_origin = outcome.closing[0].sum(axis=(-2, -1))
        people = by_origin.reshape(-1, *by_origin.shape[-2:]).sum(axis=0)
        steps.append(HeadCount(outcome.variants, outcome.year, people))
        flows = {kind: counts[0].sum() / plan.scale for kind, counts in outcome.flows.items()}
        for name in outcome.variants:
            tallies[name].append(outcome.tallies)
            if outcome.year in plan.calendar.years:
                one = expected[name]
                one.censuses.append(census)
                one.flows.append(flows)
                one.unaligned.append(outcome.unaligned)
                one.missed.append(set(outcome.shortfalls))
    for name, one in expected.items():
        one.multiples.update(multiples_of(tallies[name], plan.scale))
    return expected


def multiples_of(years: list[Mapping[str, Tally]], scale: float) -> Multiples:
    multiples = {}
    events = ("birth", "death")
    for event in events:
        tables = [_multiple(event, year.get(event), NOBODY * scale) for year in years]
        if any((table != 1).any() for table in tables):
            multiples[event] = np.stack(np.broadcast_arrays(*tables), axis=1)
    for group in sorted({name for year in years for name in year}.difference(events)):
        multiples[group] = _of_group([year[group] for year in years], NOBODY * scale)
    return multiples


def _of_group(years: list[Tally], nobody: float) -> Floats:
    """A year in which a group has nobody of a sex takes the multiples of the nearest that has."""
    # Years in which all paths agree have one row.
    tables = np.stack(np.broadcast_arrays(*(_multiple("death", t, nobody) for t in years)), axis=1)
    present = np.stack(np.broadcast_arrays(*(_known(t, nobody).any(axis=-1) for t in years)), -1)
    return np.take_along_axis(tables, _nearest(present).swapaxes(1, 2)[..., None], axis=1)


def _multiple(event: str, tally: Tally | None, nobody: float) -> Floats:
    """By (path, sex, age). An age with nobody at risk takes the multiple of the nearest one."""
    if tally is None:
        return np.ones((1, 2, len(AGES)))
    at_risk, by_rates, events = np.broadcast_arrays(tally.at_risk, tally.by_rates, tally.events)
    known = _known(tally, nobody)
    before, after = (
        np.divide(part, at_risk, out=np.full(part.shape, 0.5), where=known)
        for part in (by_rates, events)
    )
    if event == "death":  # a rate is a hazard, which grows faster than a chance
        before, after = (-np.log1p(-chance.clip(0, 1 - 1e-9)) for chance in (before, after))
    multiple = np.where(np.isclose(after, before, rtol=1e-11, atol=0), 1.0, after / before)
    return np.take_along_axis(multiple, _nearest(known), axis=-1)


def _known(tally: Tally, nobody: float) -> Mask:
    return (tally.at_risk > nobody) & (tally.by_rates > 0) & (AGES < OLDEST_AGE)


def _nearest(known: Mask) -> Ints:
    """For each position along the last axis, the nearest one that is known."""
    size = known.shape[-1]
    at = np.arange(size)
    below = np.maximum.accumulate(np.where(known, at, -2 * size), axis=-1)
    above = np.minimum.accumulate(np.where(known, at, 3 * size)[..., ::-1], axis=-1)[..., ::-1]
    return np.where(at - below <= above - at, below, above).clip(0, size - 1)
