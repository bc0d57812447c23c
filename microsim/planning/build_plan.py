"""From settings to a plan. Every mistake that can be found beforehand is found here."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from microsim.demography.country import Country
from microsim.engine.assumptions import Founders
from microsim.engine.layout import NEVER, Layout
from microsim.errors import MicrosimError, notify
from microsim.measures.state_pension import EARNINGS_FIFTH
from microsim.measures.statistics import PersonStatistic
from microsim.planning.alignments import yearly_alignments
from microsim.planning.attribute_chances import origin_index, shares_by_cell
from microsim.planning.life_course.life_course_planner import LifeCoursePlanner
from microsim.planning.life_course.person_setup import (
    LINK_NAMES,
    PersonSetup,
    decides_rates,
    mothers_ages,
    needs_links,
    reads_pension_age,
    refuse_on_cohorts,
)
from microsim.planning.life_course.variables import variable_types
from microsim.planning.migration.stated_net import with_stated_net
from microsim.planning.own_code import OwnCode
from microsim.planning.plan import Plan
from microsim.planning.policies import (
    check_policies,
    check_state_pension,
    early_access_tests,
    state_pension,
)
from microsim.planning.rules_and_measures import (
    check_national_defaults,
    listed_measures,
    listed_rules,
)
from microsim.planning.start.founders import as_founders, counted_people
from microsim.planning.start.persons import read_persons
from microsim.planning.start.starting_country import country_of, start_year
from microsim.planning.timelines.timeline import Calendar
from microsim.planning.variant_plan import VariantPlan
from microsim.planning.variant_planner import VariantPlanner
from microsim.planning.variants import plan_variants
from microsim.scenario.loading import LoadedScenario, input_files
from microsim.scenario.reserved_names import NAMES_OF_DRAWS, TAKEN_NAMES
from microsim.scenario.schema import Scenario, Variant
from microsim.settings import located

MOST_CELLS = 2_000_000


def build_plan(loaded: LoadedScenario, own: OwnCode) -> Plan:
    """What the variants share is decided by all that are declared, whichever of them are run."""
    scenario, declared = loaded.scenario, loaded.declared_variants
    (rules, policies), measures = (
        listed_rules(scenario.pensions),
        listed_measures(scenario.measures),
    )
    if own and scenario.engine == "cohorts":
        raise MicrosimError("your own functions need people. Use the engine `individuals`.")
    country, origins = country_of(scenario)
    start = start_year(scenario, country)
    scenario.check_years(start)
    layout = _layout(country, origins, declared, own)
    for measure in measures:
        check_national_defaults(measure, country.name, rules.values())
    scale = scenario.scale if scenario.engine == "individuals" or scenario.sampled_events else 1.0
    calendar = Calendar(
        country.reference_date,
        range(start, scenario.end),
        scenario.observed_until,
        max(part.years_ahead for part in (*rules.values(), *measures)),  # type: ignore[attr-defined]
        follows_on=_alters_rates(scenario, declared.values()),
    )

    stated = [scenario, *declared.values()]
    new_flows = {name for one in stated for name, flow in one.migration.items() if flow.kind}
    events = ["birth", "death", *_gross_flows(country, stated), *layout.attributes]
    processes = {name for one in stated for name in one.processes}
    alignments, targets = yearly_alignments(
        scenario.align, events, processes, layout, calendar, scale
    )
    types = dict.fromkeys(own.numeric, "float64") | variable_types(scenario, declared)
    statistics = tuple(one for one in measures if isinstance(one, PersonStatistic))
    censuses = range(start, scenario.end + 1)
    check_policies(policies, measures, censuses)
    tests = early_access_tests(policies, censuses, calendar.reference)
    if by_person := state_pension(measures):
        check_state_pension(by_person, types, censuses, scenario.engine == "individuals")
        by_person.note_idle_settings(policies.values(), censuses, "economy" in scenario.varied)
        types |= {EARNINGS_FIFTH: "int8", **{test.sets: "bool" for test in tests.values()}}
    life_courses = LifeCoursePlanner(layout, types, own.numeric, statistics, targets, tests)
    flow_names = {*country.flows, *new_flows}
    planner = VariantPlanner(country, calendar, layout, scale, flow_names, life_courses)
    plans, reference = plan_variants(loaded, planner)
    persons = _person_setup(loaded, planner, [reference, *plans.values()], own)
    persons = replace(persons, rules_apart=persons.rules_apart or bool(by_person))
    founders = _founders(scenario, planner, next(iter(declared.values())), reference)
    files = tuple(dict.fromkeys([*input_files(loaded.table), *country.files]))
    plan = Plan(
        loaded,
        calendar,
        layout,
        scale,
        founders,
        plans,
        reference,
        _arrival_years(stated, founders, calendar, layout),
        alignments,
        rules,
        policies,
        measures,
        own,
        persons,
        country.name,
        country.sources,
        files,
    )
    return with_stated_net(plan)


def _person_setup(
    loaded: LoadedScenario, planner: VariantPlanner, plans: list[VariantPlan], own: OwnCode
) -> PersonSetup:
    stated, start = [loaded.scenario, *loaded.variants.values()], planner.calendar.years.start
    lives = list(
        dict.fromkeys(one.life_course for plan in plans for one in (plan, plan.during(start)))
    )
    if loaded.scenario.engine == "cohorts":
        refuse_on_cohorts(stated, lives)
    types, attributes = planner.life_courses.types, planner.layout.attributes
    if linked := needs_links(stated, lives):
        for name in {*types, *attributes}.intersection(LINK_NAMES):
            raise MicrosimError(
                f"the name '{name}' is taken where people are linked. Choose another."
            )
    for section in ("equations", "tables"):
        for name in sorted({name for one in stated for name in getattr(one, section)}):
            if name not in planner.life_courses.used_names and not own:
                notify(f"{section}.{name}: has no effect, as no expression reads it.")
    censuses = range(start, planner.calendar.years.stop + 1)
    for one in planner.life_courses.statistics:
        if outside := [year for year in one.years if year not in censuses]:
            notify(f"measures: '{one.name}' cannot be taken in {outside[0]}, outside the run.")
    fertility = plans[0].during(start).fertility
    return PersonSetup(
        types,
        linked,
        own.apart or any(map(reads_pension_age, lives)),
        planner.calendar.follows_on and any(decides_rates(life, attributes) for life in lives),
        mothers_ages(fertility.on_central_forecast.in_year(start) if fertility else None),
    )


def _alters_rates(scenario: Scenario, variants: Iterable[Variant]) -> bool:
    events = {entry.event for entry in scenario.align}
    for variant in variants:
        events.update(*(attribute.risks for attribute in variant.attributes.values()))
        from_file = any(attribute.risks_table for attribute in variant.attributes.values())
        if variant.mortality.risk or variant.fertility.risk or from_file:
            return True
    return bool(events & {"birth", "death"})


def _gross_flows(country: Country, variants: Iterable[Variant]) -> set[str]:
    usual = {name: flow.kind for name, flow in country.flows.items()}
    return {
        name
        for variant in variants
        for name, flow in variant.flows(usual).items()
        if flow.enabled and (flow.kind or usual.get(name)) != "net"
    }


def _arrival_years(
    variants: Iterable[Variant], founders: Founders, calendar: Calendar, layout: Layout
) -> dict[int, range]:
    """A wave passes over those who came after it began. One that ranks people needs all years."""
    given = founders.templates.columns["arrival"]
    earliest = int(given[given != NEVER].min(initial=calendar.years.start))
    years: dict[int, range] = {}
    for wave in (wave for variant in variants for wave in variant.waves.values()):
        if wave.origin not in (None, *layout.origins):  # its variant is not run
            continue
        first = earliest if wave.order == "latest-first" else wave.first
        own = range(first, min(wave.first + wave.years, calendar.followed.stop))
        known = years.get(origin := origin_index(wave.origin, layout), own)
        years[origin] = range(min(known.start, own.start), max(known.stop, own.stop))
    return {origin: own for origin, own in years.items() if own}


def _layout(
    country: Country, origins: tuple[str, ...], variants: Mapping[str, Variant], own: OwnCode
) -> Layout:
    baseline = next(iter(variants.values()))
    attributes = {name: attribute.values for name, attribute in baseline.attributes.items()}
    pool = any(flow.may_return or flow.kind == "return" for flow in country.flows.values())
    for name, variant in variants.items():
        starts = [
            {key: (each.values, each.start) for key, each in one.attributes.items()}
            for one in (variant, baseline)
        ]
        if starts[0] != starts[1]:
            raise MicrosimError(
                f"variants.{name}.attributes: all variants start from the same people. Define "
                "attributes, their `values` and `start` outside the variants."
            )
        moves = [*variant.migration.values(), *variant.waves.values()]
        pool |= any(move.may_return or move.kind == "return" for move in moves)  # type: ignore[attr-defined]
        # Names key the draws, so two things of one name would share them.
        names = [*{*country.flows, *variant.migration}, *variant.waves, *attributes, *own.numeric]
        for used in names:
            reserved = TAKEN_NAMES if used in (*attributes, *own.numeric) else NAMES_OF_DRAWS
            if names.count(used) > 1 or used in reserved:
                raise MicrosimError(
                    f"the name '{used}' is taken. Give the flow, wave or attribute another."
                )
    layout = Layout(origins, attributes, pool)
    if layout.cells_per_path > MOST_CELLS:
        raise MicrosimError(
            f"attributes: with origins, sexes and ages they make {layout.cells_per_path:,} cells, "
            f"above the limit of {MOST_CELLS:,}. Use fewer values."
        )
    return layout


def _founders(
    scenario: Scenario, planner: VariantPlanner, variant: Variant, plan: VariantPlan
) -> Founders:
    layout, start, types = planner.layout, planner.calendar.years.start, planner.life_courses.types
    if scenario.population and scenario.population.persons:
        people = read_persons(scenario.population.persons, layout, start, types)
    else:
        mortality = plan.during(start).mortality
        death = mortality.on_central_forecast.in_year(start)[0] if mortality else None
        people = counted_people(planner.country, layout, start, death)
    shares = {}
    for name, attribute in variant.attributes.items():
        if name not in people:
            with located(f"attributes.{name}"):
                shares[name] = shares_by_cell(attribute.start, attribute.values, layout, "start")
    return as_founders(people, layout, planner.scale, shares, types)
