"""Waves and regular flows of migrants."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from microsim.demography.axes import AGES, Floats
from microsim.engine.assumptions import (
    NET_MIGRATION,
    AttributeChances,
    Flow,
    ScheduledWave,
)
from microsim.engine.events.choosing import (
    aligned_counts,
    by_chance,
    chance_for_number,
    with_own_risk,
    with_risks,
)
from microsim.engine.keys import digest
from microsim.engine.layout import ABROAD, AGE, ORIGIN, PLACE, RESIDENT, Mask
from microsim.engine.population import Group
from microsim.engine.year_step import YearPart, YearStep

ORDER = ("return", "emigration", "immigration")


def size_waves(step: YearStep[Group]) -> None:
    """Before anyone moves or dies, so that a share is of those at the opening census."""
    for wave in step.assumptions.waves:
        if wave.name not in step.wave_sizes:
            size, among = np.array([wave.count]), _source(step, wave)
            if wave.share is not None:
                size = wave.share * step.population.count_arrived(among, wave.years[0])
            step.wave_sizes[wave.name] = size


def sized_flows(step: YearStep[Group], opening: Floats) -> list[Flow]:
    """In the order in which they move, and for the size of each path's population."""

    def sized(flow: Flow) -> Flow:
        if flow.per_head is None:
            return flow
        growth = (
            _by_path(opening * step.layout.only(PLACE, RESIDENT)) / flow.per_head.population - 1
        )
        return replace(flow, table=flow.table * (1 + flow.per_head.share * growth[:, None, None]))

    return sorted(map(sized, step.assumptions.flows), key=lambda flow: ORDER.index(flow.kind))


def migrate(step: YearStep[Group], flows: list[Flow], part: YearPart) -> None:
    """Move a part of the year's migrants. All who are born in the year move in the last part."""
    if part.first == part.last:
        return
    for wave in step.assumptions.waves:
        _move(step, wave, _pick_wave(step, wave, part))
    for flow in flows:
        if flow.kind != "immigration":
            _move(step, flow, _pick_flow(step, flow, part))
    inflows = [flow for flow in flows if flow.kind == "immigration"]
    for flow in _for_net_migration(step, inflows, part):
        _arrive(step, flow, part)


def _for_net_migration(step: YearStep[Group], inflows: list[Flow], part: YearPart) -> list[Flow]:
    """Arrivals come last, so they can make up whatever the year's balance lacks so far."""
    if (stated := step.assumptions.net_migration) is None:
        return inflows
    nobody = np.zeros(len(step.layout.paths))
    returned, left, arrived = (_by_path(step.flows.get(kind, nobody)) for kind in ORDER)
    planned = sum((_by_path(flow.table * _share_by_age(part)) for flow in inflows), nobody)
    step.report_unaligned(NET_MIGRATION, planned)
    needed = stated.persons * part.last + left - returned
    unscaled = step.unaligned[NET_MIGRATION][:, 0]
    wanted = stated.strength * needed + (1 - stated.strength) * unscaled - arrived
    factor = np.divide(wanted, planned, out=nobody.copy(), where=planned > 0).clip(min=0)
    return [replace(flow, table=flow.table * factor[:, None, None]) for flow in inflows]


def _by_path(counts: Floats) -> Floats:
    return np.asarray(counts.reshape(len(counts), -1).sum(axis=1))


def _source(step: YearStep[Group], movers: Flow | ScheduledWave) -> Mask:
    place = ABROAD if movers.kind == "return" else RESIDENT
    return step.layout.only(PLACE, place) & step.layout.only(ORIGIN, movers.origin)


@lru_cache(maxsize=8)
def _share_by_age(part: YearPart) -> Floats:
    shares = np.full(len(AGES), part.share)
    shares[0] = part.last == 1
    return shares


def _in_part(table: Floats, part: YearPart) -> Floats:
    """A year's table of which `part` holds the right number at every age, the newborn's too."""
    return table * _share_by_age(part) / part.share


def _pick_flow(step: YearStep[Group], flow: Flow, part: YearPart) -> Group:
    chance = _source(step, flow).astype(float)
    if not flow.counted:
        chance = chance * step.layout.spread(1 - (1 - flow.table) ** _share_by_age(part))
    if flow.kind == "emigration":
        chance = with_risks(step, "emigration", flow.name + part.name, chance, not flow.counted)
    step, chance = with_own_risk(step, flow.name, chance, part)
    table = step.layout.spread(flow.table)
    if not flow.counted:
        picked = by_chance(step, flow.name, chance, part)
    elif _aligned_attributes(step, flow):  # the table does not say who has which value
        chance = chance_for_number(step, flow.name, _in_part(table, part), chance, part)
        picked = by_chance(step, flow.name, chance, part)
    else:
        table = _in_part(aligned_counts(step, flow.name, table, flow.origin, part), part)
        chance = chance_for_number(step, flow.name, table, chance, part)
        picked = step.pick(flow.name + part.name, chance, counted=True)
    if flow.with_children and step.assumptions.life_course:
        from microsim.engine.life_course.dependants import in_families

        picked = in_families(step, flow.name + part.name, picked)
    return picked


def _pick_wave(step: YearStep[Group], wave: ScheduledWave, part: YearPart) -> Group:
    among, began = _source(step, wave), wave.years[0]
    if wave.kind == "emigration":  # not the children who were born since
        among = among & (step.layout.positions(AGE) > step.year - began)
    present = step.population.count_arrived(among, began)
    wanted = step.portion(step.wave_sizes[wave.name][:, None] / len(wave.years), part, wave.name)
    step.report_shortfall(wave.name, wanted, present[:, None])
    keys = step.keys(wave.name)
    return step.population.pick_arrived(among, began, wanted[:, 0], wave.latest_first, keys)


def _move(step: YearStep[Group], movers: Flow | ScheduledWave, picked: Group) -> None:
    population = step.population
    if movers.kind == "return":
        home = population.set_category(picked, PLACE, RESIDENT)
        step.record("return", movers.name, "resident", home)
        population.move(picked, home)
    elif movers.may_return:
        step.record("emigration", movers.name, "abroad", picked)
        population.move(picked, population.set_category(picked, PLACE, ABROAD))
    else:
        step.record("emigration", movers.name, "left", picked)
        population.remove(picked)


def _arrive(step: YearStep[Group], flow: Flow, part: YearPart) -> None:
    """Arrivals are counted by sex, age and any attributes that an alignment names."""
    population, layout, year = step.population, step.layout, step.year
    named = _aligned_attributes(step, flow)
    table = layout.spread(flow.table)
    for attribute in named:
        axis = layout.axis(attribute.name)
        table = table * np.concatenate([*layout.of_origin(attribute.immigrants, flow.origin)], axis)
    table = _in_part(aligned_counts(step, flow.name, table, flow.origin, part), part)
    counts = step.portion(table.reshape(len(table), -1), part, flow.name)
    key = digest("immigrant", flow.name, year, part.name)
    arrived = population.immigrants(counts.reshape(-1, *table.shape[1:]), flow.origin, year, key)
    for attribute in step.assumptions.attributes:
        if not any(attribute is one for one in named):
            arrived = step.assign_attribute(arrived, attribute.name, attribute.immigrants, "first")
    if step.assumptions.life_course:
        from microsim.engine.life_course.entrants import immigrant

        arrived = immigrant(step, arrived, flow)
    step.record("immigration", flow.name, "resident", arrived)
    population.add(arrived)


def _aligned_attributes(step: YearStep[Group], flow: Flow) -> list[AttributeChances]:
    """Those by which the flow's totals tell people apart."""
    alignment = step.assumptions.alignments.get(flow.name)
    return [
        attribute
        for attribute in step.assumptions.attributes
        if alignment and alignment.pools.shape[step.layout.axis(attribute.name)] > 1
    ]
