"""Notes on settings, variants and rules that change nothing."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE
from microsim.engine.layout import ABROAD, PLACE, Layout, Mask
from microsim.errors import notify
from microsim.planning.attribute_chances import cells_of, holding
from microsim.planning.expected import Expected
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.timelines.timeline import Timeline
from microsim.planning.variant_plan import VariantPlan
from microsim.scenario.attributes import Cells, RiskRow, Transition
from microsim.scenario.overrides import EVERY_FLOW, FORECAST_KEYS, as_list
from microsim.scenario.schema import Variant
from microsim.settings import is_changed


def note_idle_settings(plan: Plan, expected: Mapping[str, Expected]) -> None:
    for note in (
        *_idle_keys(plan),
        *_idle_moves(plan, expected),
        *_idle_risks(plan),
        *_hidden_rows(plan),
        *_idle_adjustments(plan),
        *_idle_variants(plan, expected),
    ):
        notify(note)


def _idle_keys(plan: Plan) -> Iterator[str]:
    scenario, years = plan.scenario, plan.census_years
    lines = [line for variant in plan.variants.values() for line in variant.timelines]
    uncertain = {line.component for line in lines if line.uncertain}
    if plan.sampled and scenario.forecast_uncertainty is True and not uncertain:
        yield (
            "no provider here samples its rates, so the limits hold no forecast uncertainty. "
            'Set errors = "empirical" on mortality, fertility or migration.all.'
        )
    elif plan.sampled and scenario.forecast_uncertainty is not True:
        for name in sorted({*scenario.varied} - uncertain - {"economy"}):
            yield f"forecast_uncertainty: {name} does not vary, as no provider of it samples rates."
    elif plan.sampled and (held := _held_on_paths(plan, uncertain)):
        yield (
            f"the limits leave out {' and '.join(held)}, which the paths do not sample. To add "
            'that, set errors = "empirical" there; errors = "own" says that you mean it.'
        )
    yield from _idle_forecasts(plan)
    if outside := [year for year in scenario.headline_years if year not in years]:
        yield (
            f"headline_years: {', '.join(map(str, outside))} cannot be shown, as the run covers "
            f"{years[0]} to {years[-1]}."
        )
    if plan.loaded.table.get("pensions") == []:
        yield f"pensions: is empty, so the run has the default rule: {', '.join(plan.rules)}."
    sampling = plan.has_persons and scenario.events == "sample"
    if not sampling and is_changed(scenario, "sample_size"):
        yield 'sample_size: has no effect without the engine `individuals` and events = "sample".'
    if plan.path_by_path and (scenario.paths_per_task or 1) > 1:
        yield "paths_per_task: has no effect, as your own code sees one path at a time."
    if len(plan.paths) == 1 and is_changed(scenario, "level"):
        yield "level: has no effect, as there are no limits without several `paths`."
    for key in ("who_pays_from", "who_pays_by"):
        if is_changed(scenario, key) and not any(v.mortality for v in plan.variants.values()):
            yield f"{key}: has no effect, as the table `who_pays` needs death rates."
    if (people := scenario.population) and people.total is None and is_changed(people, "ages"):
        yield "population.ages: has no effect, as it describes a `total`."


def _held_on_paths(plan: Plan, uncertain: Collection[str]) -> list[str]:
    name, baseline = next(iter(plan.variants.items()))
    meant = {keys[0] for keys, one in plan.loaded.variants[name].series().items() if one.errors}
    forecast = (line.component for line in baseline.timelines if line.fit is not None)
    return [one for one in dict.fromkeys(forecast) if one not in (*uncertain, *meant)]


def _idle_forecasts(plan: Plan) -> Iterator[str]:
    for name, variant in plan.variants.items():
        stated = plan.loaded.variants[name].migration
        every, flows = stated.get(EVERY_FLOW), [flow.timeline.name for flow in variant.flows]
        for key in (key for key in FORECAST_KEYS if every and is_changed(every, key)):
            own_values = (getattr(plan.loaded.variants[name].flow(flow), key) for flow in flows)
            if getattr(every, key) not in own_values:
                yield f"migration.all.{key}: has no effect, as no flow takes it from there."
        for flow in variant.flows:
            own = stated.get(flow.timeline.name)
            if own and own.errors == "empirical" and not flow.counted:
                yield (
                    f"migration.{flow.timeline.name}.errors: has no effect, as the flows of "
                    "persons carry the errors, and this is a probability."
                )


def _idle_moves(plan: Plan, expected: Mapping[str, Expected]) -> Iterator[str]:
    variants = plan.variants.values()
    moves = [(move.kind, move.may_return) for one in variants for move in (*one.flows, *one.waves)]  # type: ignore[attr-defined]
    founded_abroad = plan.layout.position_of(plan.founders.templates.cells, PLACE).any()
    if any(kind == "return" for kind, _ in moves) and not (
        founded_abroad or any(may for _, may in moves)
    ):
        yield "nobody is abroad to return. Set `may_return` on a flow or wave of emigrants."
    else:
        yield from _idle_returns(plan, expected)
    for name, variant in plan.variants.items():
        for wave in variant.waves:
            if any(year in variant.net_migration for year in wave.years):
                yield (
                    f"waves.{wave.name}: the stated net migration still holds, so immigration "
                    "changes to make up for the wave. To add the wave to it, use `until`."
                )
            if wave.kind == "emigration" and wave.share and wave.years[0] in plan.calendar.years:
                census = expected[name].censuses[wave.years[0] - plan.start]
                if not census[..., wave.origin, :, :].any():
                    yield (
                        f"waves.{wave.name}: moves nobody, as nobody has the origin "
                        f"'{plan.layout.origins[wave.origin]}' in {wave.years[0]}."
                    )


def _idle_returns(plan: Plan, expected: Mapping[str, Expected]) -> Iterator[str]:
    for name, variant in plan.variants.items():
        after = {one.year: one.people for one in expected[name].steps if name in one.variants}
        for wave in variant.waves:
            if wave.kind != "return" or not wave.share or wave.years[0] - 1 not in after:
                continue
            if not after[wave.years[0] - 1][ABROAD:, wave.origin].any():
                yield (
                    f"waves.{wave.name}: moves nobody, as nobody of the origin "
                    f"'{plan.layout.origins[wave.origin]}' is abroad in {wave.years[0]}. Set "
                    "`may_return` on a flow or wave that takes them there."
                )


def _idle_risks(plan: Plan) -> Iterator[str]:
    variants = plan.variants.values()
    happens = {
        "death": any(one.mortality for one in variants),
        "birth": any(one.fertility for one in variants),
        "emigration": any(f.kind in ("emigration", "net") for one in variants for f in one.flows),
    }
    for name in plan.layout.attributes:
        stated = [variant.attributes[name] for variant in plan.loaded.variants.values()]
        planned = [yearly[plan.start] for one in variants for yearly in one.attributes]
        events = {event for one in planned if one.name == name for event in one.risks}
        for event in sorted(events):
            if not happens[event]:
                key = f"risks.{event}" if any(event in one.risks for one in stated) else None
                series = "flow of emigrants (waves take no notice)" if event[0] == "e" else event
                place = f"attributes.{name}.{key or f'risks_table, for {event}'}"
                yield f"{place}: has no effect, as there is no {series}."
        if any(row.sex == "male" for one in stated for row in one.risks.get("birth", ())):
            yield f"attributes.{name}.risks.birth: a row for men has no effect. Risks are mothers'."
        if any(one.normalise for one in stated) and not events:
            yield f"attributes.{name}.normalise: has no effect without `risks`."


def _hidden_rows(plan: Plan) -> Iterator[str]:
    """Rows that later ones of the same list override for everyone."""
    for owner, stated in {"": plan.scenario, **plan.loaded.variants}.items():
        for name, attribute in stated.attributes.items():
            lists: dict[tuple[str, ...], tuple[Cells, ...]] = {
                (key,): getattr(attribute, key)
                for key in ("start", "newborns", "immigrants", "transitions")
            }
            lists |= {("risks", event): rows for event, rows in attribute.risks.items()}
            for key, inherited_too in lists.items():
                keys = ("attributes", name, *key)
                rows = _written(plan, owner, keys, inherited_too)
                for number, row in enumerate(rows, 1):
                    if _is_hidden(row, rows[number:], name, plan.layout):
                        yield (
                            f"{_place(owner, keys)}: row {number} has no effect, as later rows "
                            "cover the same people. Put the general rows first."
                        )
                        break


def _is_hidden(row: Cells, after: Sequence[Cells], name: str, layout: Layout) -> bool:
    def people(one: Cells) -> Mask:
        cells = cells_of(one, layout)
        if isinstance(one, RiskRow):
            named = [at for at, value in enumerate(layout.attributes[name]) if value in one.risks]
            return cells & np.isin(layout.positions(layout.axis(name)), named)
        return cells & holding(one.where, layout) if isinstance(one, Transition) else cells

    later = [one for one in after if _overrides(one, row)]
    left = people(row) & (AGES < OLDEST_AGE)
    for one in later:
        left = left & ~people(one)
    return bool(later) and not left.any()


def _overrides(later: Cells, row: Cells) -> bool:
    if not (isinstance(later, Transition) and isinstance(row, Transition)):
        return True
    (first, last), (begins, ends) = (one.years or (0, 9999) for one in (later, row))
    return later.value == row.value and first <= begins and ends <= last


def _place(variant: str, keys: tuple[str, ...]) -> str:
    return ".".join([*["variants", variant] * bool(variant), *keys])


def _idle_adjustments(plan: Plan) -> Iterator[str]:
    """The scenario's own are idle if they act in no variant. A variant's must act in it."""
    owners: list[tuple[str, Variant, list[VariantPlan]]] = [
        ("", plan.scenario, list(plan.variants.values())),
        *((name, plan.loaded.variants[name], [one]) for name, one in plan.variants.items()),
    ]
    for name, stated, variants in owners:
        for keys, series in stated.series().items():
            lines = [line for one in variants for line in _timelines(one, keys)]
            for adjustment in _written(plan, name, (*keys, "adjust"), series.adjust):
                if not any(adjustment in line.acting for line in lines):
                    place = _place(name, keys)
                    cure = (
                        "Check its years, ages and sex." if lines else "Nothing there is running."
                    )
                    yield (
                        f"{place}: `adjust` from {adjustment.first} changes nothing in the run's "
                        f"years. {cure}"
                    )
                elif keys[-1] == EVERY_FLOW and adjustment.total and len(variants[0].flows) > 1:
                    yield "migration.all.adjust: its `total` holds for each flow, not their sum."


def _timelines(variant: VariantPlan, keys: tuple[str, ...]) -> list[Timeline]:
    lines = variant.timelines + (variant.past.timelines if variant.past else [])
    return [
        line for line in lines if line.component == keys[0] and keys[-1] in (line.name, EVERY_FLOW)
    ]


def _written(plan: Plan, variant: str, keys: tuple[str, ...], entries: Any) -> Any:
    """Those of a list's entries that are written there, and not inherited."""
    table: Any = plan.scenario.variants.get(variant, {}) if variant else plan.loaded.table
    own = reduce(lambda t, key: t.get(key, ()) if isinstance(t, Mapping) else (), keys, table)
    return entries[len(entries) - len(as_list(own)) :]


def _differ_in_persons(one: VariantPlan, other: VariantPlan) -> bool:
    """In what the cohort engine cannot see."""
    moves = [[flow.with_children for flow in variant.flows] for variant in (one, other)]
    return one.life_course is not other.life_course or (
        moves[0] != moves[1] and any(map(any, moves))
    )


def _idle_variants(plan: Plan, expected: Mapping[str, Expected]) -> Iterator[str]:
    earlier: list[str] = []
    swept = plan.loaded.swept.get("variant", {})
    for name, variant in plan.variants.items():
        has_changes = bool(plan.scenario.changes_of(name))
        all_observed = variant.projected_from >= plan.census_years[-1]
        # The first may spell out the scenario's own values, and a sweep may pass through them.
        may_repeat = name in (next(iter(plan.loaded.declared_variants)), *swept)
        others = earlier + [REFERENCE] * (has_changes and (all_observed or not may_repeat))
        others = [o for o in others if not _differ_in_persons(variant, plan.with_reference[o])]
        like = next((o for o in others if expected[name].parts_from(expected[o]) is None), None)
        earlier.append(name)
        if like is None:
            continue
        note = (
            f"variants.{name}: gives the same population in every year as "
            + (f"'{like}'" if like else "the scenario without it")
            + ", on the central forecast" * plan.sampled
            + "."
        )
        if has_changes and all_observed:
            note += (
                f" Its undated settings act from {variant.projected_from}, the last observed "
                "census. For a hindcast, set `observed_until`."
            )
        yield note
