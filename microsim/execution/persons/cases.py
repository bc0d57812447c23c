"""Each variant's years under each pension rule, with the formulas that only individuals follow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from microsim.engine.assumptions import YearAssumptions, same
from microsim.engine.layout import Layout
from microsim.pensions.schedule import Schedule
from microsim.planning.life_course.binding import YearContext
from microsim.planning.life_course.birthdays import PensionAges, pension_ages, with_early_access
from microsim.planning.life_course.life_course_plan import LifeCoursePlan
from microsim.planning.plan import Plan
from microsim.planning.policies import early_access_variable


@dataclass(frozen=True)
class Cases:
    plan: Plan
    layout: Layout
    schedules: Callable[[str], Mapping[str, Schedule]]
    """A variant's, by rule, as they are known before anyone is simulated."""
    _ages: dict[str, PensionAges] = field(default_factory=dict)
    _parts: dict[tuple[Any, ...], dict[str, Any]] = field(default_factory=dict)

    def years(self) -> dict[str, list[YearAssumptions]]:
        """The first completes the first census."""
        plan = self.plan
        by_variant, opening = plan.years(plan.simulated), plan.start - 1
        return {
            case: [
                replace(
                    year, **self._of_persons(case, year), case=plan.known_as(case) * plan.own.apart
                )
                for year in (YearAssumptions(opening, is_start=True), *by_variant[variant])
            ]
            for case, (variant, _) in plan.cases.items()
        }

    def life_course(self, case: str, census: int) -> tuple[LifeCoursePlan, YearContext]:
        """What leads up to that census."""
        plan = self.plan
        variant = plan.with_reference[plan.cases[case][0]].during(max(census - 1, plan.start))
        ages = self.pension_ages(case) if plan.persons.rules_apart else None
        context = replace(plan.context(variant, census), layout=self.layout, pension_ages=ages)
        return variant.life_course, context

    def pension_ages(self, case: str) -> PensionAges:
        """Cases with the same ages get the same object."""
        if case not in self._ages:
            plan, (variant, rule) = self.plan, self.plan.cases[case]
            schedule = self.schedules(variant)[rule]
            ages = pension_ages(
                schedule, self.layout.paths, plan.census_years, plan.calendar.reference
            )
            if early := plan.policies[rule].early_access:
                ages = with_early_access(ages, early, early_access_variable(rule))
            self._ages[case] = next((one for one in self._ages.values() if same(one, ages)), ages)
        return self._ages[case]

    def _of_persons(self, case: str, year: YearAssumptions) -> dict[str, Any]:
        life, context = self.life_course(case, year.year + 1)
        key, setup = (life, context.pension_ages, year.year), self.plan.persons
        if key not in self._parts:
            parts = self._parts.setdefault(key, {})
            if self.plan.has_persons and not year.is_start:
                parts["risks"] = life.own_risks(context, persons=True)
            if setup.linked or not life.is_empty:
                given = self.plan.founders.templates.columns
                own = life.at_start(context, given) if year.is_start else life.in_year(context)
                parts["life_course"] = replace(own, mothers_ages=setup.mothers_ages)
        return self._parts[key]
