"""What variants have in common: the scenario as it stands, and the years that were observed."""

from collections.abc import Sequence
from typing import TypeVar

from microsim.demography.country import Country
from microsim.planning.rows_from_files import transition_rows
from microsim.planning.timelines.timeline import Calendar
from microsim.planning.variant_plan import VariantPlan
from microsim.scenario.attributes import Attribute
from microsim.scenario.components import Migration, Series
from microsim.scenario.overrides import EVERY_FLOW
from microsim.scenario.schema import Scenario, Variant

SomeSeries = TypeVar("SomeSeries", bound=Series)


def as_it_stands(scenario: Scenario, first: Variant, country: Country) -> Variant:
    """The top-level settings, completed from the first variant where they cannot stand alone."""
    own = {key: getattr(scenario, key) for key in Variant.model_fields}
    for key in ("mortality", "fertility"):
        if own[key].enabled and not (getattr(country, key) or _has_values(own[key])):
            own[key] = getattr(first, key).model_copy(update={"adjust": own[key].adjust})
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


def last_observed_census(plan: VariantPlan, country: Country, calendar: Calendar) -> int:
    """The latest count of the population, or the census that every series reaches as observed."""
    counted = int(country.population["year"].max())
    reached = min((line.last_observed_census for line in plan.timelines), default=counted)
    return max(calendar.years.start, min(max(counted, reached), calendar.observed_until or 9999))


def dated_changes(
    base: Variant, variant: Variant, country: Country, origins: Sequence[str], until: int
) -> Variant:
    """The scenario as it stands, with only those changes of the variant that name their years."""

    def dated(series: SomeSeries, own: Series, last: int = until - 1) -> SomeSeries:
        changes = [one for one in own.adjust if one.first <= last or one in series.adjust]
        return series.model_copy(update={"adjust": tuple(changes)})

    own = {key: getattr(base, key) for key in Variant.model_fields}
    for key in ("mortality", "fertility"):
        if getattr(country, key) or _has_values(own[key]):
            # A mid-year census comes after half of its calendar year's births and deaths.
            own[key] = dated(own[key], getattr(variant, key), until)
    own["migration"] = {
        name: dated(base.migration.get(name, Migration()), variant.migration.get(name, Migration()))
        for name in dict.fromkeys([*country.flows, *base.migration, EVERY_FLOW])
    }
    own["waves"] = variant.waves
    own["attributes"] = {
        name: _with_dated_rows(attribute, variant.attributes[name], origins, until)
        for name, attribute in base.attributes.items()
    }
    return Variant.model_construct(**own)


def _with_dated_rows(
    base: Attribute, own: Attribute, origins: Sequence[str], until: int
) -> Attribute:
    rows = [*own.default_transitions, *own.transitions]
    if own.transitions_table != base.transitions_table:
        rows = [*own.default_transitions, *transition_rows(own, origins), *own.transitions]
    inherited = (*base.default_transitions, *base.transitions)
    dated = [row for row in rows if row.years and row.years[0] < until and row not in inherited]
    return base.model_copy(update={"transitions": (*base.transitions, *dated)})


def _has_values(series: Series) -> bool:
    return bool(series.files) or series.provider != type(series)().provider


def _without_effects(attribute: Attribute) -> Attribute:
    entry = {"values", "start", "newborns", "inherited", "immigrants"}
    return Attribute.model_construct(**{key: getattr(attribute, key) for key in entry})
