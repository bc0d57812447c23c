"""A plan that has been tried out, so that no mistake waits until the simulation is over."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, collected_notes, notify, suggest
from microsim.execution.measuring import measure, projection, with_groups
from microsim.measures import titles
from microsim.measures.spending import Spending
from microsim.measures.state_pension import StatePension
from microsim.measures.statistics import PersonStatistic
from microsim.measures.titles import FLOW_TOTALS, NO_PENSION
from microsim.pensions.benefits.policy import Policy
from microsim.pensions.reform import Reform
from microsim.pensions.rule import Fixed, Rule, census_axes
from microsim.pensions.schedule import Schedule
from microsim.planning.build_plan import build_plan
from microsim.planning.checks import divergence, idle, plausibility
from microsim.planning.effective_rates import death_rates
from microsim.planning.expected import Expected, expect_from_cache
from microsim.planning.own_code import OwnCode
from microsim.planning.plan import Plan
from microsim.planning.policies import state_pension
from microsim.scenario.loading import LoadedScenario
from microsim.settings import located


def dry_run(loaded: LoadedScenario, own: OwnCode) -> tuple[Plan, dict[str, Expected]]:
    """Project expected values, try the rules and measures on them, and note what looks wrong."""
    with located(loaded.label):
        plan = build_plan(loaded, own)
        expected = expect_from_cache(plan)
        plan = replace(plan, multiples={name: one.multiples for name, one in expected.items()})

        @cache
        def people_of(variant: str) -> Projection:
            people = projection(plan, expected[variant].census, death_rates(plan, variant), [0])
            return with_groups(people, plan, variant)

        with collected_notes():  # the run itself gives those that it deserves
            people = people_of(next(iter(plan.variants)))
            schedules = {label: rule.schedule(people) for label, rule in plan.rules.items()}
            for label, schedule in schedules.items():
                if not isinstance(schedule, Schedule):
                    raise MicrosimError(
                        f"pensions: the rule '{label}' must return a Schedule, such as "
                        "pension_rule(67).schedule(projection)."
                    )
            measured = measure(plan, people, {NO_PENSION: None, **schedules})
        if not (own.at_start or own.each_year):  # these may return measures of any name
            _check_headline_measure(plan, {name for _, name in measured})
        plausibility.note_implausible(plan, expected)
        divergence.note_changed_history(plan, expected)
        divergence.note_missed_totals(plan, expected)
        divergence.note_own_factors(plan, expected)
        idle.note_idle_settings(plan, expected)
        _note_idle_rules(plan, people_of)
        _note_rewritten_past(plan, people, schedules)
    return plan, expected


def _note_rewritten_past(plan: Plan, people: Projection, schedules: Mapping[str, Schedule]) -> None:
    """One fixed age is the obvious way to write a freeze, but it also holds for the retired."""
    (first, law), *others = plan.rules.items()
    if isinstance(law, Fixed) or not any(
        isinstance(x, Spending | StatePension) for x in plan.measures
    ):
        return
    years, reference, paths = census_axes(people)
    opening = {x: one.census_ages(years[:1], reference, paths) for x, one in schedules.items()}
    if labels := [
        f"'{label}'"
        for label, rule in others
        if isinstance(rule, Fixed) and not np.allclose(opening[label], opening[first], atol=0.01)
    ]:
        notify(
            f"pensions: under {', '.join(labels)} the age is fixed for everyone, including those "
            f"who had retired by {years[0]} under '{first}', so costs differ from the start. To "
            "change it only for later cohorts, use 'by-birth-date' with a `base`."
        )


def _check_headline_measure(plan: Plan, measured: set[str]) -> None:
    """Some measures are taken only as people are simulated, so their names are added here."""
    if (name := plan.scenario.headline_measure) is None:
        return
    known = {*measured, *FLOW_TOTALS.values(), "tfr", "net_migration", "population_abroad"}
    if state_pension(plan.measures) and titles.label(name).unit:
        return
    for one in plan.measures:
        if isinstance(one, PersonStatistic):
            if one.by and name.startswith(f"{one.name}:"):
                return
            known.add(f"{one.name}:GROUP" if one.by else one.name)
    if name not in known:
        raise MicrosimError(
            f"headline_measure: the run has no measure '{name}'. {suggest(name, known)}"
        )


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
        if plan.policies[label] != plan.policies[first]:
            others.pop(f"'{first}'", None)
        if plan.policies[label] != Policy():
            others.pop("its base", None)
        if like := next((name for name, other in others.items() if same_ages(rule, other)), None):
            notify(
                f"pensions: the rule '{label}' has no effect in the run. It gives the same pension "
                f"ages as {like} at every census to {plan.census_years[-1]}"
                f"{', on the central forecast' * plan.sampled}."
            )
