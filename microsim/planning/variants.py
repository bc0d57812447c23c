"""Planning a scenario's variants so that none depends on which others are run."""

from dataclasses import replace

from microsim.errors import MicrosimError, collected_notes, notify
from microsim.planning.past import (
    as_it_stands,
    dated_changes,
    last_observed_census,
)
from microsim.planning.variant_plan import VariantPlan
from microsim.planning.variant_planner import VariantPlanner
from microsim.scenario.loading import LoadedScenario
from microsim.scenario.schema import Variant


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
            if str(error).startswith(tuple(scenario.variants.get(name, ()))):
                raise MicrosimError(f"variants.{name}.{error}") from error
            raise

    plans = {name: planned(name, variant) for name, variant in loaded.variants.items()}
    first = min(declared, key=lambda name: bool(scenario.variants.get(name)))  # or an empty one
    base = as_it_stands(scenario, declared[first], country)
    with collected_notes() as notes:
        try:
            reference = planner.plan(base)
        except MicrosimError:  # the top level leaves to the variants what a series needs
            base, reference = declared[first], planned(first, declared[first])
    until = last_observed_census(reference, country, planner.calendar)
    has_past = until > planner.calendar.years.start
    for note in notes * has_past:
        notify(note)

    def with_past(name: str, plan: VariantPlan, variant: Variant) -> VariantPlan:
        if not has_past:
            return replace(plan, projected_from=until)
        with collected_notes():  # they repeat those of the variant
            dated = dated_changes(base, variant, country, planner.layout.origins, until)
            past = planned(name, dated)
        return replace(plan, past=past, projected_from=until)

    own_flows = declared[first].migration.keys() - base.migration.keys() - country.flows.keys()
    own_attributes = declared[first].attributes.keys() - scenario.attributes.keys()
    if own_attributes or own_flows & {entry.event for entry in scenario.align}:
        # Part of the model itself stands in the variants.
        own = plans.get(first) or planned(first, declared[first])
        scaled = with_past(first, own, declared[first])
    else:
        scaled = replace(reference, projected_from=until)
    return {name: with_past(name, plan, declared[name]) for name, plan in plans.items()}, scaled
