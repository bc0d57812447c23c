"""The order of a year's events, for individuals and cohorts alike."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.cohort_component import a_year_older
from microsim.engine.events.birth import give_birth
from microsim.engine.events.death import die
from microsim.engine.events.migration import migrate, size_waves, sized_flows
from microsim.engine.events.transitions import change_attributes
from microsim.engine.layout import PLACE, RESIDENT
from microsim.engine.population import Group
from microsim.engine.year_step import YearPart, YearStep

SIGNS = {"birth": 1, "death": -1, "immigration": 1, "emigration": -1, "return": 1}
"""How each kind of event changes the number of residents."""


def simulate_year(step: YearStep[Group]) -> Floats:
    """Take the population from one census to the next, and return the closing counts.

    Half of the migrants move before the year's risks and half after, which exposes them for half
    a year on average. Each time, waves move first, then returns, departures and arrivals.

    This is the order of `cohort_component.project_year`, taken event by event so that individuals
    can follow it, and so that each event can be aligned and logged.
    """
    opening, exposure = step.population.counts(), step.assumptions.exposure
    step.population.grow_older(step.year)
    step.prescan()
    size_waves(step)
    flows = sized_flows(step, opening)
    migrate(step, flows, YearPart(" early", 0.0, exposure))
    give_birth(step)
    die(step)
    change_attributes(step)
    migrate(step, flows, YearPart(" late", exposure, 1.0))
    if step.assumptions.life_course:
        from microsim.engine.life_course.partnerships import update_partnerships
        from microsim.engine.life_course.processes import run_processes

        update_partnerships(step)
        run_processes(step)
    step.report_unused_alignments()
    closing = step.population.counts()
    _check_accounts(step, opening, closing)
    return closing


def complete_first_census(step: YearStep[Group]) -> Floats:
    """Give the founders their variables, then partners, then mothers."""
    if step.assumptions.life_course:
        from microsim.engine.life_course.dependants import find_founders_mothers
        from microsim.engine.life_course.partnerships import pair_founders
        from microsim.engine.life_course.processes import run_processes

        run_processes(step)
        pair_founders(step)
        find_founders_mothers(step)
    return step.population.counts()


def _check_accounts(step: YearStep[Group], opening: Floats, closing: Floats) -> None:
    def residents(counts: Floats) -> Floats:
        """By (path, sex, age)."""
        own = counts.reshape(len(counts), -1, *counts.shape[PLACE:])[:, :, RESIDENT]
        return np.asarray(np.einsum("pgosa->psa", own))

    gap = a_year_older(residents(opening)) - residents(closing)
    for kind, sign in SIGNS.items():
        if kind in step.flows:
            gap = gap + sign * residents(step.flows[kind])
    tolerance = 0 if step.population.whole else 1e-9 * (1 + closing.max() + opening.max())
    if not np.abs(gap).max() <= tolerance or closing[..., -1].any():
        raise RuntimeError(f"the population's accounts do not add up in {step.year}")
