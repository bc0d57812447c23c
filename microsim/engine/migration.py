"""Waves and regular flows of migrants."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.assumptions import Flow, Records, Wave
from microsim.engine.choosing import (
    SEX_AND_AGE,
    WHOLE_YEAR,
    aligned_counts,
    by_chance,
    by_number,
    with_risks,
)
from microsim.engine.keys import digest, numbered
from microsim.engine.layout import ABROAD, AGE, ORIGIN, PLACE, RESIDENT, Mask
from microsim.engine.population import Group
from microsim.engine.turn import Part, Turn

ORDER = ("return", "emigration", "immigration")


def migrate(turn: Turn[Group], part: Part) -> None:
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


def _source(turn: Turn[Group], movers: Flow | Wave) -> Mask:
    place = ABROAD if movers.kind == "return" else RESIDENT
    return turn.layout.only(PLACE, place) & turn.layout.only(ORIGIN, movers.origin)


def _share_by_age(turn: Turn[Group], part: Part) -> Floats:
    newborn = turn.layout.only(AGE, 0).reshape(-1)
    return np.where(newborn, part.last == WHOLE_YEAR.last, part.last - part.first)


def _counts(turn: Turn[Group], flow: Flow, part: Part) -> Floats:
    """A year's table of which `part` holds the right number at every age, the newborn's too."""
    table = aligned_counts(turn, flow.name, flow.table, flow.origin)
    return table * _share_by_age(turn, part) / (part.last - part.first)


def _pick_flow(turn: Turn[Group], flow: Flow, part: Part) -> Group:
    chance = _source(turn, flow).astype(float)
    if not flow.counted:
        chance = chance * turn.layout.spread(1 - (1 - flow.table) ** _share_by_age(turn, part))
    if flow.kind == "emigration":
        chance = with_risks(turn, "emigration", flow.name + part.name, chance, not flow.counted)
    if flow.counted:
        return by_number(turn, flow.name, _counts(turn, flow, part), chance, part)
    return by_chance(turn, flow.name, chance, part)


def _pick_wave(turn: Turn[Group], wave: Wave, part: Part) -> Group:
    among, began = _source(turn, wave), wave.years[0]
    present = turn.population.count_arrived(among, began)
    if wave.name not in turn.wave_sizes:
        size = np.array([wave.count]) if wave.share is None else wave.share * present
        turn.wave_sizes[wave.name] = size
    wanted = turn.portion(turn.wave_sizes[wave.name][:, None] / len(wave.years), part, wave.name)
    turn.report_shortfall(wave.name, wanted, present[:, None])
    keys = turn.keys(wave.name)
    return turn.population.pick_arrived(among, began, wanted[:, 0], wave.latest_first, keys)


def _move(turn: Turn[Group], movers: Flow | Wave, picked: Group) -> None:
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


def _arrive(turn: Turn[Group], flow: Flow, part: Part) -> None:
    population, layout, year = turn.population, turn.layout, turn.year.year
    queues = np.arange(SEX_AND_AGE)
    records = Records(
        cells=queues + flow.origin * layout.stride(ORIGIN),
        stems=numbered(digest("immigrant", flow.name, year, part.name), queues),
        columns={"arrival": np.full(SEX_AND_AGE, year, np.int16)},
    )
    copies = turn.portion(_counts(turn, flow, part).reshape(-1, SEX_AND_AGE), part, flow.name)
    arrivals = population.newcomers(records, copies)
    for attribute in turn.year.attributes:
        keys = turn.keys(f"first {attribute.name}")
        arrivals = population.deal(
            arrivals, layout.axis(attribute.name), attribute.immigrants, keys
        )
    turn.record("immigration", flow.name, "resident", arrivals)
    population.add(arrivals)
