"""Notes on variants that part from observed years, outside totals or the overall rates."""

from collections.abc import Iterator, Mapping

from microsim.engine.assumptions import NET_MIGRATION
from microsim.errors import notify
from microsim.planning.expected import Expected
from microsim.planning.plan import REFERENCE, Plan


def note_changed_history(plan: Plan, expected: Mapping[str, Expected]) -> None:
    start, until = plan.start, plan.reference.projected_from
    for name in plan.variants:
        years = expected[name].parts_from(expected[REFERENCE])
        if years is not None and start + years <= until:
            notify(
                f"variants.{name}: a change that is dated in observed years makes its population "
                f"differ from {start + years}. The years up to {until} are then no longer history."
            )
    if until > start and (keys := list(dict.fromkeys(_changes_to_history(plan, until)))):
        notify(
            f"{', '.join(keys)}: this acts before {until}, the last observed census, so those "
            "years are no longer history. To change only later years, put it in a variant, or "
            "start later."
        )


def note_missed_totals(plan: Plan, expected: Mapping[str, Expected]) -> None:
    """The reference's own troubles, which no table shows unless some variant is the same."""
    reference, years = expected[REFERENCE], plan.calendar.years
    aligned = [year for year in years if plan.alignments[year]]
    parted = {
        name: expected[name].parts_from(reference) or len(years) + 1 for name in plan.variants
    }
    unseen = [year for year in aligned if year + 1 - years.start >= max(parted.values())]
    if not unseen:
        return
    if all(map(plan.scenario.changes_of, plan.scenario.variants)):
        notify(
            f"align: no variant meets the totals of {unseen[0]}. They are met by the scenario as "
            "it stands, and every variant changes that. Add an empty variant to see it."
        )
    for year in unseen:
        for event in sorted(reference.missed[year - years.start] & plan.alignments[year].keys()):
            notify(f"align: the total of '{event}' in {year} is more than there are people for.")
            return


def note_own_factors(plan: Plan, expected: Mapping[str, Expected]) -> None:
    """A variant that finds its own factors cancels the effects of whatever else it changes."""
    reference = expected[REFERENCE]
    for name, variant in plan.variants.items():
        own_risks = variant.normalised_risks - plan.reference.normalised_risks
        for attribute, event in sorted(own_risks)[:1]:
            place = f"variants.{name}" + f".attributes.{attribute}" * bool(attribute)
            notify(
                f"{place}: the scenario itself does not normalise these risks of {event}, so this "
                f"variant does, and no change in {attribute or 'them'} can move its overall rates. "
                "To compare policies, put the risks outside the variants."
            )
        alone = {
            event
            for own, shared in zip(expected[name].unaligned, reference.unaligned, strict=True)
            for event, due in own.items()
            if due.any() and not (event in shared and shared[event].any())
        } - {NET_MIGRATION}
        for event in sorted(alone):
            notify(
                f"variants.{name}: the scenario itself has no '{event}' to align, so this variant "
                "meets the totals whatever else it changes."
            )


def _changes_to_history(plan: Plan, until: int) -> Iterator[str]:
    """Among the scenario's own settings, which act from its start."""
    scenario, past = plan.scenario, plan.reference.during(plan.start)
    for keys, one in scenario.series().items():
        key = ".".join(keys)
        if one.enabled is False:
            yield key
        if any(adjustment.first < until for adjustment in one.adjust):
            yield f"{key}.adjust"
    for flow in past.flows:
        if (
            flow.timeline.first_forecast_year <= plan.start
            and flow.timeline.name in scenario.migration
        ):
            yield f"migration.{flow.timeline.name}"
    yield from (f"waves.{name}" for name, wave in scenario.waves.items() if wave.first < until)
    if scenario.fertility.relative:
        yield "fertility.relative"
