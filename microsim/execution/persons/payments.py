"""Adding up the State Pension as the censuses go by, for each variant under each rule."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from microsim.demography.axes import AGES, SEXES, Floats, Ints
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.keys import FAMILY_SHIFT, PANELS
from microsim.engine.layout import ABROAD, AGE, PLACE, RESIDENT
from microsim.errors import notify
from microsim.execution.measuring import Measured
from microsim.execution.pension_tables import FIFTHS, cohorts, lifetimes_shape, pensioners_shape
from microsim.execution.persons.cases import Cases
from microsim.execution.persons.pensioners import OlderPeople, Paid, later_years, paid_under
from microsim.measures.state_pension import EARNINGS_FIFTH, Outlook, StatePension
from microsim.pensions.awards import WEEKS_A_YEAR
from microsim.pensions.benefits.entitlement import WeeklyRates, is_new_system
from microsim.pensions.benefits.policy import start_of_tax_year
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
        terms = census, plan.calendar.reference, plan.scenario.who_pays_by
        youngest = min(self._youngest_paid(case, census) for case in names)
        youngest = min(youngest, *(self._near_pension_age(plan.cases[case][0]) for case in names))
        older = OlderPeople.among(population, layout.positions(AGE) >= youngest, *terms)
        residents = population.everyone(layout.only(PLACE, RESIDENT))
        employment = _by_panel(residents)(population.read("employed", residents))
        counted, groups = self._count_cohort(population, census), cache(self._groups)
        total = _by_panel(older.group)
        for case in filter(self.ledgers.__contains__, names):
            (variant, rule), ledger = plan.cases[case], self.ledgers[case]
            at = census - plan.start
            rates = WeeklyRates(*(part[:, at] for part in self._outlooks[rule].rates))
            keys = older.keys
            dying = self._death_rates(variant)[keys["split"], at, keys["sex"], keys["age"]]
            paid = paid_under(
                older, plan.policies[rule], self._cases.pension_ages(case), rates, dying
            )
            if plan.policies[rule].early_access and not ledger.anyone_early:
                usual = older.pension_days(replace(self._cases.pension_ages(case), early=None))
                ledger.anyone_early = bool((paid.reached < usual).any())
            ledger.add("employment", employment)
            _add_totals(ledger, self._outlooks[rule], older, paid, total)
            if counted:
                _add(ledger.lifetimes[COUNTED], groups(counted), 1.0)
                self._add_lifetimes(case, older, groups(older), paid)
            if log:
                log.add_awards(
                    variant, rule, census, older.group, paid.weekly * paid.draws, paid.credit
                )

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
        last_born = ages.first_day + np.flatnonzero(soon).max(initial=0)
        return int(census - 1971 - last_born.astype("M8[Y]").astype(int))

    def _count_cohort(self, population: Individuals, census: int) -> OlderPeople | None:
        """Rank those who join who pays at this census, among people of their age."""
        plan, layout, first = self._plan, population.layout, self._measure.base_year
        if census < first:
            return None
        ages = layout.positions(AGE) - plan.scenario.who_pays_from
        due = layout.only(PLACE, RESIDENT) & (ages >= 0 if census == first else ages == 0)
        terms = census, plan.calendar.reference, plan.scenario.who_pays_by
        people = OlderPeople.among(population, due, *terms)
        peers = people.keys["path"] * len(AGES) + people.keys["age"]
        order = np.lexsort((people.group.ids, people.read("lifetime_earnings"), peers))
        sizes, fifths = np.bincount(peers), np.empty(len(peers), np.int8)
        ranks = np.arange(len(peers)) - (sizes.cumsum() - sizes)[peers[order]]
        fifths[order] = 1 + (ranks + 0.5) * FIFTHS // sizes[peers[order]]
        population.store.write(EARNINGS_FIFTH, people.group.cells, people.group.slots, fifths)
        return people

    def _groups(self, people: OlderPeople) -> Ints:
        """Each one's place in the flattened table of lifetimes."""
        cohort, keys = people.birth_year - cohorts(self._plan).start, people.keys
        axes = cohort, keys["sex"], keys["origin"], keys["split"], people.read(EARNINGS_FIFTH)
        return np.asarray(np.ravel_multi_index(axes, lifetimes_shape(self._plan)[1:]))

    def _add_lifetimes(self, case: str, people: OlderPeople, groups: Ints, paid: Paid) -> None:
        plan, ledger, keys = self._plan, self.ledgers[case], people.keys
        at, outlook = people.census - plan.start, self._outlooks[plan.cases[case][1]]
        years, amount = paid.part_of_year, paid.weekly * paid.part_of_year
        if people.census == plan.census_years[-1]:
            rates = self._death_rates(plan.cases[case][0])[:, at:]
            opens = float(people.years_until(start_of_tax_year(people.census)))
            level, growing = (
                later_years(rates, growth, opens)[keys["split"], keys["sex"], keys["age"]]
                for growth in (1, outlook.later_real_growth)
            )
            flat = paid.parts.basic + paid.parts.new
            years, amount = years + level, amount + flat * growing + (paid.weekly - flat) * level
            ledger.lifetimes[:, self._unsettled(case)] = np.nan
        prices = outlook.prices[:, at]
        real = amount * WEEKS_A_YEAR / prices[keys["path"] if len(prices) > 1 else 0]
        for figure, values in [
            (REACHED, self._reaching(case, people, paid)),
            (YEARS, years * (paid.weekly > 0)),
            (PENSION, real),
        ]:
            _add(ledger.lifetimes[figure], groups, values)

    def _reaching(self, case: str, people: OlderPeople, paid: Paid) -> Floats:
        """Each one's part, at this census, in the number who live to their pension age.

        Near that age, expected deaths stand in for the few that are simulated, unless people's
        own risks make those the only guide.
        """
        plan, keys, variant = self._plan, people.keys, self._plan.cases[case][0]
        at, rates = people.census - plan.start, self._death_rates(variant)
        now, then = (
            rates[keys["split"], min(at + n, rates.shape[1] - 1), keys["sex"], keys["age"] + n]
            for n in (0, 1)
        )
        surviving = np.exp(-(now + then) / 2 * people.years_until(paid.reached).clip(0, 1))
        first_age = max(self._near_pension_age(variant), plan.scenario.who_pays_from)
        joins = keys["age"] == first_age
        joins |= (keys["age"] > first_age) & (people.census == self._measure.base_year)
        if not plan.persons.decide_rates:
            return np.asarray(joins - (1 - surviving))
        soon = paid.reached <= np.datetime64(plan.calendar.reference.in_year(people.census + 1))
        return np.asarray(np.where(paid.draws, joins, soon * surviving))

    def _lowest_age_paid(self, variant: str) -> int:
        cases = [case for case, (of, _) in self._plan.cases.items() if of == variant]
        years = range(self._measure.base_year, self._plan.census_years.stop)
        return min(self._youngest_paid(case, year) for case in cases for year in years)

    def _unsettled(self, case: str) -> slice:
        """The cohorts of which some have yet to reach pension age at the last census."""
        plan, ages = self._plan, self._cases.pension_ages(case)
        last = np.datetime64(plan.calendar.reference.in_year(plan.census_years[-1]))
        first_born = ages.first_day + (ages.days > last).any(axis=(0, 1)).argmax()
        return slice(first_born.astype("M8[Y]").astype(int) + 1970 - cohorts(plan).start, None)


def _add_totals(
    ledger: Ledger, outlook: Outlook, people: OlderPeople, paid: Paid, total: "partial[Floats]"
) -> None:
    keys, at = people.keys, len(ledger.totals.get("spending_nominal", ()))
    weeks, abroad = paid.part_of_year * WEEKS_A_YEAR, keys["place"] == ABROAD
    cash, recipients = paid.weekly * weeks, paid.part_of_year * (paid.weekly > 0)
    figures: Mapping[str, Floats] = {
        "spending_nominal": cash,
        "spending_nominal:abroad": cash * abroad,
        **{f"spending_nominal:{name}": x * weeks for name, x in paid.parts._asdict().items()},
        "pension_recipients": recipients,
        "pension_recipients:abroad": recipients * abroad,
        "pension_credit_upper_bound": paid.credit * WEEKS_A_YEAR,
    }
    for name, values in figures.items():
        ledger.add(name, total(values))
    is_new = is_new_system(paid.reached)
    cells = ((keys["place"] * 2 + is_new) * len(SEXES) + keys["sex"]) * len(AGES) + keys["age"]
    flat, full = paid.parts.basic + paid.parts.new, outlook.rates
    path = keys["path"] if len(full.new) > 1 else 0
    below = flat + 0.01 < np.where(is_new, full.new[path, at], full.basic[path, at])
    paying = paid.draws * (paid.weekly > 0)
    for figure, weights in enumerate([paying, paying * paid.weekly, paying * below]):
        _add(ledger.pensioners[figure, at], cells, weights)


def _add(table: Floats, cells: Ints, values: ArrayLike) -> None:
    weights = np.broadcast_to(values, cells.shape)
    table += np.bincount(cells, weights, table.size).reshape(table.shape).astype(float)


def _by_panel(group: PersonGroup) -> "partial[Floats]":
    """Gives sums by (path, panel)."""
    paths, panel = (
        len(group.layout.paths),
        (group.ids >> FAMILY_SHIFT).view(np.int64) & (PANELS - 1),
    )
    return partial(_sums, group.cells // group.layout.cells_per_path * PANELS + panel, paths)


def _sums(codes: Ints, paths: int, values: Floats) -> Floats:
    return np.bincount(codes, values, paths * PANELS).reshape(paths, PANELS).astype(float)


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
