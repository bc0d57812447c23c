"""Planning a scenario's variants so that none depends on which others are run."""

from dataclasses import replace
from typing import TypeVar

from microsim.demography.country import Country
from microsim.engine.assumptions import same
from microsim.engine.layout import Layout
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.planning.rows_from_files import transition_rows
from microsim.planning.timelines.timeline import Calendar
from microsim.planning.variant_plan import VariantPlan
from microsim.planning.variant_planner import VariantPlanner
from microsim.scenario.attributes import Attribute
from microsim.scenario.components import Series
from microsim.scenario.loading import LoadedScenario
from microsim.scenario.overrides import EVERY_FLOW
from microsim.scenario.schema import Scenario, Variant

SomeSeries = TypeVar("SomeSeries", bound=Series)


def plan_variants(
    loaded: LoadedScenario, planner: VariantPlanner
) -> tuple[dict[str, VariantPlan], VariantPlan]:
    """Those that are run, and the reference for normalisation and alignment."""
    scenario, declared, country = loaded.scenario, loaded.declared_variants, planner.country

    def planned(name: str, variant: Variant) -> VariantPlan:
        """A fault is placed in the variant only if the variant touches that part."""
        try:
            return planner.plan(variant)
        except MicrosimError as error:
            if str(error).startswith(tuple(scenario.changes_of(name))):
                raise MicrosimError(f"variants.{name}.{error}") from error
            raise

    plans = {name: planned(name, variant) for name, variant in loaded.variants.items()}
    first = min(declared, key=lambda name: bool(scenario.changes_of(name)))  # or an empty one
    base = _as_it_stands(scenario, declared[first], country)
    with collected_notes() as notes:
        try:
            reference = planner.plan(base)
        except MicrosimError:  # the top level leaves to the variants what a series needs
            base, reference = declared[first], planned(first, declared[first])
    until = _last_observed_census(reference, country, planner.calendar)
    has_past = until > planner.calendar.years.start
    for note in notes * has_past:
        notify(note)

    def with_past(name: str, plan: VariantPlan) -> VariantPlan:
        past = None
        if has_past:
            with collected_notes():  # they repeat those of the variant
                dated = _dated_changes(base, declared[name], country, planner.layout, until)
                past = planned(name, dated)
        if past and not same(plan.life_course.start, past.life_course.start):
            notify(
                f"variants.{name}: its changes act from {until}, so the people of the first census "
                "keep the scenario's starting values. To change those, edit the scenario itself."
            )
        return replace(plan, past=past, projected_from=until)

    own_flows = declared[first].migration.keys() - base.migration.keys() - country.flows.keys()
    own_attributes = declared[first].attributes.keys() - scenario.attributes.keys()
    own_processes = declared[first].processes.keys() - scenario.processes.keys()
    aligned = {entry.event.removeprefix("processes.") for entry in scenario.align}
    if own_attributes or (own_flows | own_processes) & aligned:
        # Part of the model itself stands in the variants.
        own = plans.get(first) or planned(first, declared[first])
        scaled = with_past(first, own)
    else:
        scaled = replace(reference, projected_from=until)
    return {name: with_past(name, plan) for name, plan in plans.items()}, scaled


def _as_it_stands(scenario: Scenario, first: Variant, country: Country) -> Variant:
    """The top-level settings, completed from the first variant where they cannot stand alone."""
    own = {key: getattr(scenario, key) for key in Variant.model_fields}
    for key in ("mortality", "fertility"):
        if own[key].enabled and not (getattr(country, key) or _has_values(own[key])):
            kept = {name: getattr(own[key], name) for name in ("adjust", "risk", "normalise")}
            own[key] = getattr(first, key).model_copy(update=kept)
    own["migration"] = {
        name: flow
        for name, flow in scenario.migration.items()
        if name in (EVERY_FLOW, *country.flows) or (flow.kind and _has_values(flow))
    }
    own["attributes"] = {
        name: scenario.attributes.get(name) or _without_effects(attribute)
        for name, attribute in first.attributes.items()
    }
    return Variant.model_construct(**own)


def _last_observed_census(plan: VariantPlan, country: Country, calendar: Calendar) -> int:
    """The latest count of the population, or the census that every series reaches as observed."""
    counted = int(country.population["year"].max())
    reached = min((line.last_observed_census for line in plan.timelines), default=counted)
    return max(calendar.years.start, min(max(counted, reached), calendar.observed_until or 9999))


def _dated_changes(
    base: Variant, variant: Variant, country: Country, layout: Layout, until: int
) -> Variant:
    """The scenario as it stands, with only those changes of the variant that name their years."""

    def dated(series: SomeSeries, own: Series, last: int = until - 1) -> SomeSeries:
        changes = [one for one in own.adjust if one.first <= last or one in series.adjust]
        return series.model_copy(update={"adjust": tuple(changes)})

    own = dict(base)
    for key in ("mortality", "fertility"):
        if getattr(country, key) or _has_values(own[key]):
            # A mid-year census comes after half of its calendar year's births and deaths.
            own[key] = dated(own[key], getattr(variant, key), until)
    own["migration"] = {
        name: dated(base.flow(name), variant.flow(name))
        for name in dict.fromkeys([*country.flows, *base.migration, EVERY_FLOW])
    }
    own["waves"] = variant.waves
    own["attributes"] = {
        name: _with_dated_rows(name, attribute, variant.attributes[name], layout, until)
        for name, attribute in base.attributes.items()
    }
    return Variant.model_construct(**own)


def _with_dated_rows(
    name: str, base: Attribute, own: Attribute, layout: Layout, until: int
) -> Attribute:
    from_table = (
        transition_rows(name, own, layout)
        if own.transitions_table != base.transitions_table
        else []
    )
    rows = [*own.default_transitions, *from_table, *own.transitions]
    inherited = (*base.default_transitions, *base.transitions)
    dated = [row for row in rows if row.years and row.years[0] < until and row not in inherited]
    return base.model_copy(update={"transitions": (*base.transitions, *dated)})


def _has_values(series: Series) -> bool:
    return bool(series.files) or series.provider != type(series)().provider


def _without_effects(attribute: Attribute) -> Attribute:
    entry = {"values", "start", "newborns", "inherited", "immigrants"}
    return Attribute.model_construct(**{key: getattr(attribute, key) for key in entry})
