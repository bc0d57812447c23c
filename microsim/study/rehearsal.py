"""A plan that has been tried out, so that no mistake waits until the simulation is over."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from microsim.demography.projection import Projection
from microsim.errors import collected_notes, notify
from microsim.measures.labels import NO_PENSION
from microsim.pensions.rule import Reform, Rule, census_axes
from microsim.scenario.loading import Settled
from microsim.study.planning.departures import (
    note_changed_history,
    note_missed_totals,
    note_own_factors,
)
from microsim.study.planning.expected import Expected, expect
from microsim.study.planning.idle import note_idle_settings
from microsim.study.planning.making import make_plan
from microsim.study.planning.plan import OwnCode, Plan
from microsim.study.planning.plausibility import note_implausible
from microsim.study.planning.rates_met import RatesMet
from microsim.study.work.measuring import measure, projection


def rehearsed_plan(settled: Settled, own: OwnCode) -> Plan:
    return rehearse(settled, own)[0]


def rehearse(settled: Settled, own: OwnCode) -> tuple[Plan, dict[str, Expected]]:
    """Project expected values, try the rules and measures on them, and note what looks wrong."""
    plan = make_plan(settled, own)
    with settled.blamed():
        expected = expect(plan)
        plan = replace(plan, multiples={name: one.multiples for name, one in expected.items()})
        people_of = cache(partial(_people, plan, expected))
        with collected_notes():  # the run itself gives those that it deserves
            people = people_of(next(iter(plan.variants)))
            schedules = {label: rule.schedule(people) for label, rule in plan.rules.items()}
            measure(plan, people, {NO_PENSION: None, **schedules})
        for note in (
            note_implausible,
            note_changed_history,
            note_missed_totals,
            note_own_factors,
            note_idle_settings,
        ):
            note(plan, settled, expected)
        _note_idle_rules(plan, people_of)
    return plan, expected


def _people(plan: Plan, expected: Mapping[str, Expected], variant: str) -> Projection:
    rates = RatesMet.central(plan, variant).death_rates()
    return projection(plan, expected[variant].census, rates, [0])


def _note_idle_rules(plan: Plan, people_of: Callable[[str], Projection]) -> None:
    def same_ages(*rules: Rule) -> bool:
        with collected_notes():
            for people in map(people_of, plan.variants):
                ages = [rule.schedule(people).census_ages(*census_axes(people)) for rule in rules]
                if not np.allclose(ages[0], ages[1], rtol=0, atol=1e-9):
                    return False
        return True

    first = next(iter(plan.rules))
    for label, rule in plan.rules.items():
        others = {f"'{first}'": plan.rules[first]} if label != first else {}
        if isinstance(rule, Reform):
            others["its base"] = rule.base_rule
        if twin := next((name for name, other in others.items() if same_ages(rule, other)), None):
            notify(
                f"pensions: the rule '{label}' has no effect in the run. It gives the same pension "
                f"ages as {twin} at every census to {plan.census_years[-1]}"
                f"{', on the central forecast' * plan.sampled}."
            )
