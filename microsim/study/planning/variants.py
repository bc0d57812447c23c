"""Planning a scenario's variants so that none depends on which others are run."""

from dataclasses import replace

from microsim.errors import MicrosimError, collected_notes, notify
from microsim.scenario.loading import Settled
from microsim.scenario.schema import Variant
from microsim.study.planning.past import (
    as_it_stands,
    dated_changes,
    last_observed_census,
)
from microsim.study.planning.planner import Blame, VariantPlanner
from microsim.study.planning.variant import VariantPlan


def plan_variants(
    settled: Settled, planner: VariantPlanner
) -> tuple[dict[str, VariantPlan], VariantPlan]:
    """Those that are run, and the reference for normalisation and alignment."""
    scenario, declared, country = settled.scenario, settled.declared_variants, planner.country
    plans = {
        name: planner.plan(variant, _blame(settled, name))
        for name, variant in settled.variants.items()
    }
    first = min(declared, key=lambda name: bool(scenario.variants.get(name)))  # or an empty one
    base = as_it_stands(scenario, declared[first], country)
    with collected_notes() as notes:
        try:
            reference = planner.plan(base, settled.blamed)
        except MicrosimError:  # the top level leaves to the variants what a series needs
            base, reference = declared[first], planner.plan(declared[first], _blame(settled, first))
    until = last_observed_census(reference, country, planner.calendar)
    has_past = until > planner.calendar.years.start
    for note in notes * has_past:
        notify(note)

    def with_past(name: str, plan: VariantPlan, variant: Variant) -> VariantPlan:
        if not has_past:
            return replace(plan, projected_from=until)
        with collected_notes():  # they repeat those of the variant
            dated = dated_changes(base, variant, country, planner.layout.origins, until)
            past = planner.plan(dated, _blame(settled, name))
        return replace(plan, past=past, projected_from=until)

    own_flows = declared[first].migration.keys() - base.migration.keys() - country.flows.keys()
    own_attributes = declared[first].attributes.keys() - scenario.attributes.keys()
    if own_attributes or own_flows & {entry.event for entry in scenario.align}:
        # Part of the model itself stands in the variants.
        own = plans.get(first) or planner.plan(declared[first], _blame(settled, first))
        scaled = with_past(first, own, declared[first])
    else:
        scaled = replace(reference, projected_from=until)
    return {name: with_past(name, plan, declared[name]) for name, plan in plans.items()}, scaled


def _blame(settled: Settled, variant: str) -> Blame:
    """A fault is placed in the variant only if the variant touches that part."""
    own = settled.scenario.variants.get(variant, {})
    return lambda place: settled.blamed(
        f"variants.{variant}.{place}" if place.split(".")[0] in own else place
    )
