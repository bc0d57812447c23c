"""From settings to a plan. Every mistake that can be found beforehand is found here."""

from collections.abc import Mapping
from typing import Any

from microsim.demography.country import Country
from microsim.engine.assumptions import Founders
from microsim.engine.layout import Layout
from microsim.errors import MicrosimError, suggest
from microsim.measures.labels import NO_PENSION
from microsim.measures.measure import Measure
from microsim.measures.registry import ALWAYS, MEASURES
from microsim.pensions.registry import RULES
from microsim.pensions.rule import Rule
from microsim.scenario.loading import Settled, input_files
from microsim.scenario.schema import Variant
from microsim.study.planning.alignments import yearly_alignments
from microsim.study.planning.attributes import shares_table
from microsim.study.planning.country import country_of, start_year
from microsim.study.planning.founders import as_founders, counted_people
from microsim.study.planning.persons import read_persons
from microsim.study.planning.plan import OwnCode, Plan
from microsim.study.planning.planner import Blame, VariantPlanner
from microsim.study.planning.timeline import Calendar, Outlook
from microsim.study.planning.variant import VariantPlan
from microsim.study.results.columns import TAKEN_NAMES

DEFAULT_RULE = {"name": "fixed", "age": 65, "label": "age-65"}
MOST_CELLS = 2_000_000


def make_plan(settled: Settled, own: OwnCode) -> Plan:
    scenario, variants = settled.scenario, settled.variants
    with settled.blamed("pensions"):
        rules = _rules(scenario.pensions or (DEFAULT_RULE,))
    with settled.blamed("measures"):
        measures = _measures(scenario.measures)
    with settled.blamed():
        if own and scenario.engine == "cohorts":
            raise MicrosimError("your own functions need people. Use the engine `individuals`.")
        country, origins = country_of(scenario)
        start = start_year(scenario, country)
        scenario.check_years(start)
        layout = _layout(country, origins, variants, own)
    scale = scenario.scale if scenario.engine == "individuals" or scenario.sampled_events else 1.0
    years_ahead = max(part.years_ahead for part in (*rules.values(), *measures))  # type: ignore[attr-defined]
    calendar = Calendar(
        country.reference_date, range(start, scenario.end), scenario.observed_until, years_ahead
    )

    planner = VariantPlanner(country, calendar, layout, scale)
    plans = {
        name: planner.plan(variant, _blame(settled, name)) for name, variant in variants.items()
    }
    baseline = next(iter(plans))
    with settled.blamed():
        _refuse_unknown_flows(country, settled)
    with settled.blamed("align"):
        events = [
            "birth",
            "death",
            *(flow.timeline.name for flow in plans[baseline].flows if flow.kind != "net"),
            *layout.attributes,
        ]
        alignments = yearly_alignments(scenario.align, events, layout, calendar.years, scale)
    founders = _founders(settled, planner, variants[baseline], plans[baseline], own)
    files = tuple(dict.fromkeys([*input_files(settled.table), *country.files]))
    return Plan(
        scenario,
        calendar,
        layout,
        scale,
        founders,
        plans,
        alignments,
        rules,
        measures,
        own,
        country.name,
        country.sources,
        files,
    )


def _blame(settled: Settled, variant: str) -> Blame:
    """A fault is placed in the variant only if the variant touches that part."""
    own = settled.scenario.variants.get(variant, {})
    return lambda place: settled.blamed(
        f"variants.{variant}.{place}" if place.split(".")[0] in own else place
    )


def _refuse_unknown_flows(country: Country, settled: Settled) -> None:
    """Switching off a misspelt flow would leave the real one running."""
    stated = [one.flows(country.flows) for one in (settled.scenario, *settled.variants.values())]
    known = {*country.flows, *(name for flows in stated for name in flows if flows[name].kind)}
    for name in {name for flows in stated for name in flows} - known:
        raise MicrosimError(f"migration.{name}: no such flow is known. {suggest(name, known)}")


def _rules(choices: tuple[Any, ...]) -> dict[str, Rule]:
    rules: dict[str, Rule] = {}
    for choice in choices:
        if isinstance(choice, Mapping):
            choice = dict(choice)
            label = str(choice.pop("label", choice.get("name")))
        else:
            label = (
                choice
                if isinstance(choice, str)
                else getattr(choice, "label", type(choice).__name__)
            )
        if label in (*rules, NO_PENSION):
            raise MicrosimError(f"the name '{label}' is taken. Give the rule a `label` of its own.")
        rules[label] = RULES.build(choice)
    return rules


def _measures(choices: tuple[Any, ...]) -> tuple[Measure, ...]:
    measures: list[Measure] = []
    for measure in map(MEASURES.build, (*ALWAYS, *choices)):
        if measure not in measures:
            measures.append(measure)
    return tuple(measures)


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
        # Names key the draws, so two things of one name would share their luck.
        names = [*{*country.flows, *variant.migration}, *variant.waves, *attributes, *own.numeric]
        for used in names:
            reserved = (
                TAKEN_NAMES
                if used in (*attributes, *own.numeric)
                else ("birth", "death", "sex", "mortality", "fertility")
            )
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
    settled: Settled, planner: VariantPlanner, variant: Variant, plan: VariantPlan, own: OwnCode
) -> Founders:
    population, layout, start = (
        settled.scenario.population,
        planner.layout,
        planner.calendar.years.start,
    )
    with settled.blamed("population"):
        if population and population.persons:
            people = read_persons(population.persons, layout, start, own.numeric)
        else:
            death = Outlook(plan.mortality).in_year(start)[0] if plan.mortality else None
            people = counted_people(planner.country, layout, start, death)
    shares = {}
    for name, attribute in variant.attributes.items():
        if name not in people:
            with settled.blamed(f"attributes.{name}"):
                shares[name] = shares_table(attribute.start, attribute.values, layout, "start")
    with settled.blamed():
        return as_founders(people, layout, planner.scale, shares, own.numeric)
