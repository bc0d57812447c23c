"""A plan that has been tried out, so that no mistake waits until the simulation is over."""

import warnings

import numpy as np

from microsim.measures.labels import NO_PENSION
from microsim.scenario.loading import Settled
from microsim.study.planning.cautions import note_cautions
from microsim.study.planning.making import make_plan
from microsim.study.planning.plan import OwnCode, Plan
from microsim.study.work.measuring import central_death_rates, measure, projection


def rehearsed_plan(settled: Settled, own: OwnCode) -> Plan:
    """Apply the rules and measures to a stand-in with one person in every cell."""
    plan = make_plan(settled, own)
    rates = central_death_rates(plan, next(iter(plan.variants)))
    people = projection(plan, np.ones((1, *plan.census_shape)), rates, [0])
    with warnings.catch_warnings(), settled.blamed():
        warnings.simplefilter("ignore")
        schedules = {label: rule.schedule(people) for label, rule in plan.rules.items()}
        measure(plan, people, {NO_PENSION: None, **schedules})
    with settled.blamed():
        note_cautions(plan)
    return plan
