"""Waves and regular flows of migrants."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.assumptions import AttributeChances, Flow, Records, ScheduledWave
from microsim.engine.events.choosing import (
    WHOLE_YEAR,
    aligned_counts,
    by_chance,
    chance_for_number,
    with_risks,
)
from microsim.engine.keys import digest, numbered
from microsim.engine.layout import ABROAD, AGE, ORIGIN, PLACE, RESIDENT, SEX, Mask
from microsim.engine.population import Group
from microsim.engine.year_step import Part, YearStep

ORDER = ("return", "emigration", "immigration")


def size_waves(turn: YearStep[Group]) -> None:
    """Before anyone moves or dies, so that a share is of those at the opening census."""
    for wave in turn.year.waves:
        if wave.name not in turn.wave_sizes:
            size = np.array([wave.count])
            if wave.share is not None:
                size = wave.share * turn.population.count_arrived(
                    _source(turn, wave), wave.years[0]
                )
            turn.wave_sizes[wave.name] = size


def migrate(turn: YearStep[Group], part: Part) -> None:
    """Move a part of the year's migrants. All who are born in the year move in the last part."""
    if part.first == part.last:
        return
    for wave in turn.year.waves:
        _move(turn, wave, _pick_wave(turn, wave, part))
    for flow in sorted(turn.year.flows, key=lambda flow: ORDER.index(flow.kind)):
        if flow.kind == "immigration":
            _arrive(turn, flow, part)
        else:
            _move(turn, flow, _pick_flow(turn, flow, part))


def _source(turn: YearStep[Group], movers: Flow | ScheduledWave) -> Mask:
    place = ABROAD if movers.kind == "return" else RESIDENT
    return turn.layout.only(PLACE, place) & turn.layout.only(ORIGIN, movers.origin)


def _share_by_age(turn: YearStep[Group], part: Part) -> Floats:
    newborn = turn.layout.only(AGE, 0).reshape(-1)
    return np.where(newborn, part.last == WHOLE_YEAR.last, part.share)


def _in_part(turn: YearStep[Group], table: Floats, part: Part) -> Floats:
    """A year's table of which `part` holds the right number at every age, the newborn's too."""
    return table * _share_by_age(turn, part) / part.share


def _pick_flow(turn: YearStep[Group], flow: Flow, part: Part) -> Group:
    chance = _source(turn, flow).astype(float)
    if not flow.counted:
        chance = chance * turn.layout.spread(1 - (1 - flow.table) ** _share_by_age(turn, part))
    if flow.kind == "emigration":
        chance = with_risks(turn, "emigration", flow.name + part.name, chance, not flow.counted)
    if not flow.counted:
        return by_chance(turn, flow.name, chance, part)
    table = turn.layout.spread(flow.table)
    if _aligned_attributes(turn, flow):  # the table does not say who has which value
        chance = chance_for_number(turn, flow.name, _in_part(turn, table, part), chance, part)
        return by_chance(turn, flow.name, chance, part)
    table = _in_part(turn, aligned_counts(turn, flow.name, table, flow.origin, part), part)
    chance = chance_for_number(turn, flow.name, table, chance, part)
    return turn.population.pick(chance, turn.keys(flow.name + part.name), counted=True)


def _pick_wave(turn: YearStep[Group], wave: ScheduledWave, part: Part) -> Group:
    among, began = _source(turn, wave), wave.years[0]
    if wave.kind == "emigration":  # not the children who were born since
        among = among & (turn.layout.positions(AGE) > turn.year.year - began)
    present = turn.population.count_arrived(among, began)
    wanted = turn.portion(turn.wave_sizes[wave.name][:, None] / len(wave.years), part, wave.name)
    turn.report_shortfall(wave.name, wanted, present[:, None])
    keys = turn.keys(wave.name)
    return turn.population.pick_arrived(among, began, wanted[:, 0], wave.latest_first, keys)


def _move(turn: YearStep[Group], movers: Flow | ScheduledWave, picked: Group) -> None:
    population = turn.population
    if movers.kind == "return":
        home = population.put(picked, PLACE, RESIDENT)
        turn.record("return", movers.name, "resident", home)
        population.move(picked, home)
    elif movers.may_return:
        turn.record("emigration", movers.name, "abroad", picked)
        population.move(picked, population.put(picked, PLACE, ABROAD))
    else:
        turn.record("emigration", movers.name, "left", picked)
        population.remove(picked)


def _arrive(turn: YearStep[Group], flow: Flow, part: Part) -> None:
    """Arrivals are counted by sex, age and any attributes that an alignment names."""
    population, layout, year = turn.population, turn.layout, turn.year.year
    named = _aligned_attributes(turn, flow)
    table = layout.spread(flow.table)
    cells = layout.positions(SEX) * layout.stride(SEX) + layout.positions(AGE)
    for attribute in named:
        axis = layout.axis(attribute.name)
        shares = np.concatenate(list(layout.of_origin(attribute.immigrants, flow.origin)), axis)
        table, cells = table * shares, cells + layout.positions(axis) * layout.stride(axis)
    records = Records(
        cells=cells.reshape(-1) + flow.origin * layout.stride(ORIGIN),
        stems=numbered(digest("immigrant", flow.name, year, part.name), np.arange(cells.size)),
        columns={"arrival": np.full(cells.size, year, np.int16)},
    )
    table = _in_part(turn, aligned_counts(turn, flow.name, table, flow.origin, part), part)
    copies = turn.portion(table.reshape(-1, cells.size), part, flow.name)
    arrivals = population.newcomers(records, copies)
    for attribute in turn.year.attributes:
        if not any(attribute is one for one in named):
            keys = turn.keys(f"first {attribute.name}")
            axis = layout.axis(attribute.name)
            arrivals = population.deal(arrivals, axis, attribute.immigrants, keys)
    turn.record("immigration", flow.name, "resident", arrivals)
    population.add(arrivals)


def _aligned_attributes(turn: YearStep[Group], flow: Flow) -> list[AttributeChances]:
    """Those by which the flow's totals tell people apart."""
    alignment = turn.year.alignments.get(flow.name)
    return [
        attribute
        for attribute in turn.year.attributes
        if alignment and alignment.pools.shape[turn.layout.axis(attribute.name)] > 1
    ]
