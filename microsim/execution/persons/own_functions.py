"""Calling the user's own functions at a census."""

from typing import Any

import pandas as pd

from microsim.engine.assumptions import YearAssumptions
from microsim.engine.individuals import Individuals
from microsim.engine.layout import PLACE, RESIDENT
from microsim.engine.life_course.processes import set_attribute
from microsim.engine.simulation import Outcome
from microsim.engine.year_step import Event, YearStep
from microsim.execution.persons.cases import Cases
from microsim.execution.persons.event_log import EventLog
from microsim.execution.persons.residents import Residents
from microsim.execution.yearly_counts import Report
from microsim.planning.plan import REFERENCE


def call_own_functions(
    cases: Cases, outcome: Outcome, people: Individuals, log: EventLog | None
) -> tuple[list[Report], bool]:
    """The measures that they return, and whether they changed anyone's attributes."""
    plan = cases.plan
    names = tuple(name for name in outcome.variants if name != REFERENCE)

    def record(event: Event[Any]) -> None:
        if log:
            log.add(names, event)

    assumed = YearAssumptions(outcome.year, is_start=outcome.year < plan.start)
    step = YearStep(people, assumed, plan.scenario.seed, {}, {}, {}, record, flows=outcome.flows)
    reports: list[Report] = []
    moved = False
    for function in plan.own.at_start if assumed.is_start else plan.own.each_year:
        changes: dict[str, tuple[Any, Any]] = {}
        residents = Residents(cases, (*names, REFERENCE)[0], step, changes)
        reports += [(name, float(x), None) for name, x in (function(residents) or {}).items()]
        for name, (ids, positions) in changes.items():
            everyone = people.everyone(people.layout.only(PLACE, RESIDENT))
            new = positions[pd.Index(ids).get_indexer(everyone.ids)]
            differs = new != people.layout.position_of(everyone.cells, people.layout.axis(name))
            set_attribute(step, name, everyone.among(differs), new[differs])
            moved |= bool(differs.any())
    return reports, moved
