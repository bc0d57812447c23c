"""Couples, which are widowed, separate and form at the end of the year."""

from typing import Any

import numpy as np

from microsim.engine.assumptions import PARTNER_ABROAD, Partnering
from microsim.engine.families.links import DEAD, Handles
from microsim.engine.families.matching import Singles, match_partners
from microsim.engine.individuals import PersonGroup
from microsim.engine.layout import AGE, PLACE, RESIDENT, SEX, Mask
from microsim.engine.life_course.dependants import on_each_path
from microsim.engine.year_step import YearStep


def pair_founders(step: YearStep[Any]) -> None:
    if rates := step.life_course.partnering:
        adults, handles = _adults(step, rates.from_age)
        _form(step, rates, adults, handles, np.ones(len(handles), bool))


def update_partnerships(step: YearStep[Any]) -> None:
    """A couple ends if one of them dies or moves abroad. Nobody forms another in the same year."""
    links, rates = step.evaluator().population.links, step.life_course.partnering
    if links is None:
        return
    adults, handles = _adults(step, rates.from_age if rates else 0)
    partners = links.partner[handles]
    was_single = partners < 0
    alone = ~was_single & ~links.is_resident(partners)
    widowed = alone & (links.state[partners] == DEAD)
    parted = np.zeros(len(handles), bool)
    if rates:
        parted = _separating(step, rates, adults, handles, ~was_single & ~alone)
    record_for(step, "widowhood", adults, widowed)
    record_for(step, "separation", adults, alone & ~widowed, PARTNER_ABROAD)
    record_for(step, "separation", adults, parted)
    links.widowed[handles[widowed]] = True
    links.part(handles[alone | parted])
    links.forget_the_gone()
    if rates:
        _form(step, rates, adults, handles, was_single)
        record_for(step, "partnership", adults, was_single & (links.partner[handles] >= 0))


def record_for(
    step: YearStep[Any], kind: str, people: PersonGroup, chosen: Mask, cause: str = ""
) -> None:
    if chosen.any():
        step.record(kind, cause, "resident", people.among(chosen))


def _of_age(step: YearStep[Any], from_age: int) -> Mask:
    return step.layout.only(PLACE, RESIDENT) & (step.layout.positions(AGE) >= from_age)


def _adults(step: YearStep[Any], from_age: int) -> tuple[PersonGroup, Handles]:
    population = step.evaluator().population
    adults = population.everyone(_of_age(step, from_age))
    return adults, population.read("handle", adults)


def _separating(
    step: YearStep[Any], rates: Partnering, adults: PersonGroup, handles: Handles, together: Mask
) -> Mask:
    """A couple has the mean of its two chances, and the draw of the one with the lower id."""
    persons = step.evaluator()
    links = persons.population.family_links
    own = persons.values(rates.separate, _of_age(step, rates.from_age)).values
    draws, highest = adults.draws(step.keys("separation")), own.max(initial=0)
    rows = np.flatnonzero(together & (draws < highest))
    chance, parted = np.zeros(len(links.state)), np.zeros(len(links.state), bool)
    chance[handles] = own
    one, other = handles[rows], links.partner[handles[rows]]
    parts = (draws[rows] < (chance[one] + chance[other]) / 2) & (links.ids[one] < links.ids[other])
    parted[one[parts]] = parted[other[parts]] = True
    return parted[handles]


def _form(
    step: YearStep[Any], rates: Partnering, adults: PersonGroup, handles: Handles, single: Mask
) -> None:
    persons, layout = step.evaluator(), step.layout
    links = persons.population.family_links
    chance = persons.values(rates.form, _of_age(step, rates.from_age)).values
    sex, age = (layout.flat(layout.positions(axis)).astype(np.int64) for axis in (SEX, AGE))
    category = layout.flat(rates.category).astype(np.int64)
    for rows, key in on_each_path(step, adults, single & (chance > 0), "partners"):
        cells, own = adults.cells[rows], handles[rows]
        singles = Singles(
            ids=adults.ids[rows],
            sex=sex[cells],
            age=age[cells],
            category=category[cells],
            chance=chance[rows].clip(max=1),
            handle=own,
            mother=links.mother[own],
            father=links.father[own],
        )
        one, other = match_partners(singles, rates.rules, key)
        links.pair(own[one], own[other])
