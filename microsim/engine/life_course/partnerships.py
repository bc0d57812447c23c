"""Couples, which are widowed, separate and form at the end of the year.

Only a handle and a few flags are listed for every adult, as a country has tens of millions.
"""

from typing import Any

import numpy as np

from microsim.demography.axes import Ints
from microsim.engine.assumptions import PARTNER_ABROAD, Partnering
from microsim.engine.evaluator import PersonValues
from microsim.engine.families.links import DEAD, FREE
from microsim.engine.families.matching import Singles, match_partners
from microsim.engine.kernels.linking import look_up
from microsim.engine.keys import Keys
from microsim.engine.layout import AGE, PLACE, RESIDENT, SEX, Mask
from microsim.engine.year_step import YearStep


def pair_founders(step: YearStep[Any]) -> None:
    if rates := step.life_course.partnering:
        adults = step.evaluator().handles(_of_age(step, rates.from_age))
        _form(step, rates, adults, np.ones(len(adults.values), bool))


def update_partnerships(step: YearStep[Any]) -> None:
    """A couple ends if one of them dies or moves abroad. Nobody forms another in the same year."""
    links, rates = step.evaluator().population.links, step.life_course.partnering
    if links is None:
        return
    adults = step.evaluator().handles(_of_age(step, rates.from_age if rates else 0))
    # The handle -1, for no partner, is the only free one that a link can hold.
    partners_state = look_up(look_up(links.state, links.partner), adults.values)
    was_single = partners_state == FREE
    alone = np.flatnonzero(~was_single & (partners_state != RESIDENT))
    is_widowed = partners_state[alone] == DEAD
    parted = _separating(step, rates, adults) if rates else alone[:0]
    _record(step, "widowhood", adults, alone[is_widowed])
    _record(step, "separation", adults, alone[~is_widowed], PARTNER_ABROAD)
    _record(step, "separation", adults, parted)
    links.widowed[adults.values[alone[is_widowed]]] = True
    links.part(adults.values[np.append(alone, parted)])
    links.forget_the_gone()
    if rates:
        _record(step, "partnership", adults, _form(step, rates, adults, was_single))


def _record(
    step: YearStep[Any], kind: str, adults: PersonValues, rows: Ints, cause: str = ""
) -> None:
    if len(rows):
        step.record(kind, cause, "resident", adults.people(step.evaluator().population, rows))


def _of_age(step: YearStep[Any], from_age: int) -> Mask:
    return step.layout.only(PLACE, RESIDENT) & (step.layout.positions(AGE) >= from_age)


def _separating(step: YearStep[Any], rates: Partnering, adults: PersonValues) -> Ints:
    """A couple has the mean of its two chances, and the draw of the one with the lower id."""
    persons, among = step.evaluator(), _of_age(step, rates.from_age)
    links, keys = persons.population.family_links, step.keys("separation")
    chance = persons.values(rates.separate, among).values
    near = persons.population.pick(among * chance.max(initial=0), keys)
    rows = adults.starts[near.cells] + near.slots
    others = links.partner[adults.values[rows]]
    leads = links.is_resident(others) & (near.ids < links.ids[others])
    rows, others, draws = rows[leads], others[leads], near.event_draws(keys)[leads]

    couple_of = np.full(len(links.state), -1, np.int32)
    couple_of[others] = np.arange(len(others))
    couples = look_up(couple_of, adults.values)
    their_rows = np.flatnonzero(couples >= 0)
    both = chance[rows]
    both[couples[their_rows]] += chance[their_rows]
    parts = draws < both / 2
    return np.sort(np.append(rows[parts], their_rows[parts[couples[their_rows]]]))


def _form(step: YearStep[Any], rates: Partnering, adults: PersonValues, single: Mask) -> Ints:
    """Pair off some of those who are single, and give their rows."""
    links, paired = step.evaluator().population.family_links, []
    for path, (rows, singles) in enumerate(_singles_by_path(step, rates, adults, single)):

        def key(name: str, path: int = path) -> Keys:
            return step.keys(f"partners {name}")[path : path + 1]

        one, other = match_partners(singles, rates.rules, key)
        links.pair(singles.handle[one], singles.handle[other])
        paired += [rows[one], rows[other]]
    return np.sort(np.concatenate(paired))


def _singles_by_path(
    step: YearStep[Any], rates: Partnering, adults: PersonValues, single: Mask
) -> list[tuple[Ints, Singles]]:
    persons, layout = step.evaluator(), step.layout
    links = persons.population.family_links
    chance = persons.values(rates.form, _of_age(step, rates.from_age)).values
    rows = np.flatnonzero(single & (chance > 0))
    chance, handles = chance[rows].clip(max=1), adults.values[rows]
    people = adults.people(persons.population, rows)

    def of_cells(table: Ints, kind: type[np.integer[Any]]) -> Any:
        return look_up(layout.flat(table).astype(kind), people.cells)

    columns = {
        "ids": people.ids,
        "sex": of_cells(layout.positions(SEX), np.int8),
        "age": of_cells(layout.positions(AGE), np.uint8),
        "category": of_cells(rates.category, np.int16),
        "chance": chance,
        "handle": handles,
        "mother": look_up(links.mother, handles),
        "father": look_up(links.father, handles),
    }
    firsts = np.arange(len(layout.paths) + 1, dtype=np.int32) * layout.cells_per_path
    edges = people.cells.searchsorted(firsts)
    return [
        (rows[part], Singles(**{name: column[part] for name, column in columns.items()}))
        for part in map(slice, edges[:-1], edges[1:])
    ]
