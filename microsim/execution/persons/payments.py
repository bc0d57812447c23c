"""Adding up the State Pension as the censuses go by, for each variant under each rule."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from microsim.demography.axes import MALE, Floats, Ints
from microsim.engine.individuals import Individuals
from microsim.engine.keys import PANELS
from microsim.engine.layout import ABROAD, AGE, PLACE, RESIDENT
from microsim.errors import notify
from microsim.execution.measuring import Measured
from microsim.execution.pension_tables import FIFTHS, cohorts, lifetimes_shape, pensioners_shape
from microsim.execution.persons.cases import Cases
from microsim.execution.persons.pensioners import (
    OlderPeople,
    Roll,
    day_number,
    fifths,
    later_years,
)
from microsim.measures.state_pension import EARNINGS_FIFTH, StatePension
from microsim.pensions.awards import WEEKS_A_YEAR
from microsim.pensions.benefits.entitlement import USUAL_YEARS, Award, YearsNeeded
from microsim.pensions.benefits.payroll import CellTerms, Sums, Terms
from microsim.pensions.benefits.policy import start_of_tax_year
from microsim.pensions.dates import DAY, DAYS_A_YEAR
from microsim.planning.effective_rates import death_rates, group_death_rates
from microsim.planning.plan import Plan

if TYPE_CHECKING:
    from microsim.execution.persons.event_log import EventLog

COUNTED, REACHED, YEARS, PENSION = range(4)
"""The figures of `Ledger.lifetimes`."""


@dataclass
class Ledger:
    """One variant under one rule, in simulated people."""

    pensioners: Floats
    lifetimes: Floats
    """Both are sums over the task's paths, in the shapes that `pension_tables` gives."""
    totals: dict[str, list[Floats]] = field(default_factory=dict)
    """For each census, by (path, panel)."""
    anyone_early: bool = False

    def add(self, name: str, total: Floats) -> None:
        self.totals.setdefault(name, []).append(total)


class Payments:
    def __init__(
        self, measure: StatePension, cases: Cases, central: Plan, own: Iterable[str]
    ) -> None:
        """It pays the `own` cases."""
        plan = self._plan = cases.plan
        self._measure, self._cases = measure, cases
        paths = cases.layout.paths if "economy" in plan.scenario.varied else None
        self._outlooks = {
            rule: measure.outlook(policy, plan.census_years, paths, plan.scenario.seed)
            for rule, policy in plan.policies.items()
        }
        shapes = pensioners_shape(plan), lifetimes_shape(plan)
        self.ledgers = {case: Ledger(np.zeros(shapes[0]), np.zeros(shapes[1])) for case in own}
        self._near_pension_age = cache(self._lowest_age_paid)
        self._death_rates = cache(partial(_central_death_rates, central))

    def take(
        self, names: Sequence[str], census: int, population: Individuals, log: "EventLog | None"
    ) -> None:
        """For the cases that have these people in common."""
        plan, layout = self._plan, population.layout
        youngest = min(self._youngest_paid(case, census) for case in names)
        youngest = min(youngest, *(self._near_pension_age(plan.cases[case][0]) for case in names))
        residents = Roll.among(population, layout.only(PLACE, RESIDENT))
        employment = residents.by_path(residents.sums_by_panel("employed"))
        counted = self._count_cohort(population, census)
        roll = Roll.among(population, layout.positions(AGE) >= youngest)
        older = OlderPeople(roll, census, plan.calendar.reference, log.traced if log else None)
        own = filter(self.ledgers.__contains__, names)
        for ages, cases in groupby(own, self._cases.pension_ages):
            reaching = older.reaching(ages)
            for case in cases:
                ledger, by_cell = self.ledgers[case], self._cell_terms(case, roll, census)
                paid = older.paid(reaching, self._terms(case, census), by_cell)
                ledger.anyone_early |= reaching.anyone_early
                ledger.add("employment", employment)
                _add_totals(ledger, roll, paid.sums, census - plan.start)
                if census >= self._measure.base_year:
                    ledger.lifetimes[COUNTED] += counted
                    self._add_lifetimes(case, roll, census, paid.sums.lifetimes)
                if log:
                    variant, rule = plan.cases[case]
                    log.add_awards(variant, rule, census, older.traced, paid.weekly, paid.credit)

    def results(self, variant: str) -> tuple[Measured, Measured, dict[str, Floats]]:
        """Measures by path and by panel, and the sums for two tables, by rule."""
        plan, by_path, by_panel = self._plan, Measured(), Measured()
        ledgers = {
            rule: self.ledgers[case] for case, (of, rule) in plan.cases.items() if of == variant
        }
        for rule, ledger in ledgers.items():
            under_rule = (one for case, one in self.ledgers.items() if plan.cases[case][1] == rule)
            if plan.policies[rule].early_access and not any(one.anyone_early for one in under_rule):
                notify(
                    f"pensions.{rule}.early_access: nobody draws early. Its age must be below the "
                    "rule's, and `where` is tested once, a year before the lowest such age."
                )
            totals = {
                name: np.stack(parts, axis=-1) / plan.scale for name, parts in ledger.totals.items()
            }
            replicates = [(by_path, {name: x.sum(axis=1) for name, x in totals.items()})]
            if plan.has_panels:
                replicates.append((by_panel, {name: x[0] * PANELS for name, x in totals.items()}))
            for measured, sums in replicates:
                results = self._measure.results(sums, self._outlooks[rule], plan.census_years)
                measured |= {(rule, name): values for name, values in results.items()}
        sums = {
            "pensioners": np.stack([ledger.pensioners for ledger in ledgers.values()]),
            "lifetime_pensions": np.stack([ledger.lifetimes for ledger in ledgers.values()]),
        }
        return by_path, by_panel, sums

    def _youngest_paid(self, case: str, census: int) -> int:
        """No younger person reaches pension age within two years."""
        ages = self._cases.pension_ages(case)
        ages = ages.early.ages if ages.early else ages
        soon = (ages.days <= start_of_tax_year(census + 2)).any(axis=(0, 1))
        last_born = ages.first_day + np.flatnonzero(soon).max(initial=0) * DAY
        return int(census - 1971 - last_born.astype("M8[Y]").astype(int))

    def _count_cohort(self, population: Individuals, census: int) -> Floats:
        """Rank those who join who pays at this census among people of their age, and count them."""
        plan, layout, first = self._plan, population.layout, self._measure.base_year
        counted = np.zeros(lifetimes_shape(plan)[1:])
        if census < first:
            return counted
        ages = layout.positions(AGE) - plan.scenario.who_pays_from
        due = layout.only(PLACE, RESIDENT) & (ages >= 0 if census == first else ages == 0)
        for peers in Roll.among(population, due).by_path_and_age():
            fifth = fifths(peers.read("lifetime_earnings"), peers.read("id"))
            peers.write(EARNINGS_FIFTH, fifth)
            born = peers.born(census, plan.calendar.reference)
            later = born >= peers.of_each(_new_years_days(peers, census))
            groups = self._groups(peers, census)
            own = groups[peers.of_each(np.arange(len(groups))), later.view(np.int8), fifth]
            counted += np.bincount(own, minlength=counted.size).reshape(counted.shape)
        return counted

    def _split(self, roll: Roll) -> Ints:
        """Each cell's value of `who_pays_by`."""
        by = self._plan.scenario.who_pays_by
        return roll.along(roll.population.layout.axis(by)) if by else np.zeros_like(roll.cells)

    def _groups(self, roll: Roll, census: int) -> Ints:
        """Places in the flat table of lifetimes, by (cell, earlier or later birth year, fifth)."""
        earlier = census - roll.age - 1 - cohorts(self._plan).start
        cohort, *others = (
            one[:, None, None] for one in (earlier, roll.sex, roll.origin, self._split(roll))
        )
        axes = cohort + np.arange(2)[:, None], *others, np.arange(FIFTHS + 1)
        return np.asarray(np.ravel_multi_index(axes, lifetimes_shape(self._plan)[1:]))

    def _terms(self, case: str, census: int) -> Terms:
        plan = self._plan
        needed, reference = USUAL_YEARS, plan.calendar.reference
        if change := plan.policies[plan.cases[case][1]].qualifying_years:
            first_day = day_number(start_of_tax_year(change.first))
            needed = YearsNeeded(first_day, change.full, change.least)
        today, next_census = (day_number(reference.in_year(census + n)) for n in (0, 1))
        opens = (day_number(start_of_tax_year(census)) - today) / DAYS_A_YEAR
        return Terms(today, next_census, opens, needed, bool(plan.persons.decide_rates))

    def _cell_terms(self, case: str, roll: Roll, census: int) -> CellTerms:
        plan, (variant, rule) = self._plan, self._plan.cases[case]
        at, outlook, split = census - plan.start, self._outlooks[rule], self._split(roll)
        deaths = self._death_rates(variant)[:, at:]
        now, then = (
            deaths[split, min(n, deaths.shape[1] - 1), roll.sex, roll.age + n] for n in (0, 1)
        )
        level = growing = np.zeros(len(split))
        if census == plan.census_years[-1]:
            opens = self._terms(case, census).opens
            level, growing = (
                later_years(deaths, growth, opens)[split, roll.sex, roll.age]
                for growth in (1, outlook.later_real_growth)
            )
        first_age = max(self._near_pension_age(variant), plan.scenario.who_pays_from)
        is_first = census == self._measure.base_year
        return CellTerms(
            male=roll.sex == MALE,
            age=roll.age,
            resident=roll.place == RESIDENT,
            new_years_day=_new_years_days(roll, census),
            rates=np.stack([roll.of_paths(part[:, at]) for part in outlook.rates], axis=1),
            dying=now,
            dying_by_next_census=(now + then) / 2,
            later_level=level,
            later_growing=growing,
            joins=roll.age >= first_age if is_first else roll.age == first_age,
        )

    def _add_lifetimes(self, case: str, roll: Roll, census: int, sums: Floats) -> None:
        plan, table, groups = self._plan, self.ledgers[case].lifetimes, self._groups(roll, census)
        prices = self._outlooks[plan.cases[case][1]].prices[:, census - plan.start]
        reached, years, amount = np.moveaxis(sums, -1, 0)
        real = amount * WEEKS_A_YEAR / roll.of_paths(prices)[:, None, None]
        for figure, values in [(REACHED, reached), (YEARS, years), (PENSION, real)]:
            _add(table[figure], groups, values)
        if census == plan.census_years[-1]:
            table[:, self._unsettled(case)] = np.nan

    def _lowest_age_paid(self, variant: str) -> int:
        cases = [case for case, (of, _) in self._plan.cases.items() if of == variant]
        years = range(self._measure.base_year, self._plan.census_years.stop)
        return min(self._youngest_paid(case, year) for case in cases for year in years)

    def _unsettled(self, case: str) -> slice:
        """The cohorts of which some have yet to reach pension age at the last census."""
        plan, ages = self._plan, self._cases.pension_ages(case)
        last = np.datetime64(plan.calendar.reference.in_year(plan.census_years[-1]))
        first_born = ages.first_day + (ages.days > last).any(axis=(0, 1)).argmax() * DAY
        return slice(first_born.astype("M8[Y]").astype(int) + 1970 - cohorts(plan).start, None)


def _add_totals(ledger: Ledger, roll: Roll, sums: Sums, at: int) -> None:
    abroad = (roll.place == ABROAD)[:, None]
    *parts, recipients = np.moveaxis(sums.year, -1, 0)
    cash = sum(parts) * WEEKS_A_YEAR
    by_part = zip(Award._fields, parts, strict=True)
    figures = {
        "spending_nominal": cash,
        "spending_nominal:abroad": cash * abroad,
        **{f"spending_nominal:{name}": part * WEEKS_A_YEAR for name, part in by_part},
        "pension_recipients": recipients,
        "pension_recipients:abroad": recipients * abroad,
        "pension_credit_upper_bound": sums.credit * WEEKS_A_YEAR,
    }
    for name, values in figures.items():
        ledger.add(name, roll.by_path(values))
    axes = roll.place[:, None], np.arange(2), roll.sex[:, None], roll.age[:, None]
    places = np.asarray(np.ravel_multi_index(axes, ledger.pensioners.shape[2:]))
    for figure, table in enumerate(ledger.pensioners[:, at]):
        _add(table, places, sums.pensioners[..., figure])


def _add(table: Floats, places: Ints, values: Floats) -> None:
    table += np.bincount(places.ravel(), values.ravel(), table.size).reshape(table.shape)


def _new_years_days(roll: Roll, census: int) -> Ints:
    """For each cell, the first day of the later of the two years in which its people were born."""
    return np.asarray((census - roll.age - 1970).astype("M8[Y]").astype("M8[D]").view(np.int64))


def _central_death_rates(plan: Plan, variant: str) -> Floats:
    """By (value of `who_pays_by`, year from the first census on, sex, age)."""
    by = plan.scenario.who_pays_by
    values = plan.layout.attributes[by] if by else ()
    tables = [group_death_rates(plan, variant, str(by), value) for value in values]
    own = (
        table[0].sel(year=slice(plan.start, None))
        for table in tables or [death_rates(plan, variant)]
    )
    return np.stack([table.to_numpy() for table in own])
