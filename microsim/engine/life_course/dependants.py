"""Dependent children: finding them mothers, and moving them together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from microsim.demography.axes import AGES, FEMALE, Ints
from microsim.engine.families.family_moves import choose_mothers
from microsim.engine.families.mothers import assign_mothers
from microsim.engine.formulas.nodes import Node
from microsim.engine.individuals import PersonGroup
from microsim.engine.keys import Keys
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT, SEX, Mask
from microsim.engine.year_step import YearStep

YOUNGEST_FATHER = 15
WIDEST_TILT, SPARE_WOMEN = 10, 20
"""Movers are chosen among this multiple of the women who are due at an age, and so many more."""


def on_each_path(
    step: YearStep[Any], people: PersonGroup, chosen: Mask, purpose: str
) -> Iterator[tuple[Ints, Callable[[str], Keys]]]:
    """The rows of the chosen people, who are in the order of their paths, and that path's keys."""

    def key(path: int, name: str) -> Keys:
        return step.keys(f"{purpose} {name}")[path : path + 1]

    rows = np.flatnonzero(chosen)
    paths = people.cells[rows] // step.layout.cells_per_path
    for path, part in enumerate(
        np.split(rows, paths.searchsorted(range(1, len(step.layout.paths))))
    ):
        yield part, partial(key, path)


def find_founders_mothers(step: YearStep[Any]) -> None:
    """A child who was born abroad gets a mother of the same origin; any other gets anyone."""
    population, layout = step.evaluator().population, step.layout
    if (links := population.links) is None:
        return
    residents, ages = layout.only(PLACE, RESIDENT), layout.positions(AGE)
    young = residents & (ages < step.life_course.dependent_under)
    women = residents & layout.only(SEX, FEMALE)
    for origin in range(len(layout.origins)):
        own = layout.only(ORIGIN, origin)
        others = women & own if origin else women
        find_mothers(step, population.everyone(young & own), population.everyone(others))
    age_of = step.evaluator().by_handle(Node("cells", value=ages))
    children = step.evaluator().handles(young).values
    mothers = links.mother[children]
    fathers = links.father_of_child(mothers)
    is_old_enough = age_of[fathers] >= age_of[children] + YOUNGEST_FATHER
    links.father[children] = np.where(is_old_enough, fathers, -1)
    links.mother[children[mothers == links.partner[children]]] = -1


def find_mothers(step: YearStep[Any], people: PersonGroup, others: PersonGroup) -> None:
    """Give the dependent children among some people a mother among the others."""
    population, layout, assumed = step.evaluator().population, step.layout, step.life_course
    ages, their_ages = (layout.position_of(group.cells, AGE) for group in (people, others))
    handles, theirs = (population.read("handle", group) for group in (people, others))
    is_woman = layout.position_of(others.cells, SEX) == FEMALE
    for (children, key), (women, _) in zip(
        on_each_path(step, people, ages < assumed.dependent_under, "mothers"),
        on_each_path(step, others, is_woman, "mothers"),
        strict=True,
    ):
        rows = assign_mothers(
            people.ids[children],
            ages[children],
            others.ids[women],
            their_ages[women],
            assumed.mothers_ages,
            key,
        )
        population.family_links.mother[handles[children[rows >= 0]]] = theirs[
            women[rows[rows >= 0]]
        ]


def in_families(step: YearStep[Any], event: str, picked: Any) -> Any:
    """Choose again among a flow's women, so that their children can stand for the flow's own."""
    population, layout = step.evaluator().population, step.layout
    links, chance = population.family_links, step.chances_met[event]
    place = layout.position_of(np.array(layout.flat(chance).argmax()), PLACE)
    is_young = layout.positions(AGE) < step.life_course.dependent_under
    young = population.everyone(layout.only(PLACE, int(place)) & is_young)
    handles, is_dependant = population.read("handle", young), np.zeros(len(links.state), bool)
    is_dependant[handles] = links.state[links.mother[handles]] == place
    is_dependant[links.mother[handles]] = False  # a young mother moves in her own right
    dependants = young.among(is_dependant[handles])

    def is_woman(group: PersonGroup) -> Mask:
        female = layout.position_of(group.cells, SEX) == FEMALE
        return np.asarray(female & ~is_dependant[population.read("handle", group)])

    keys = step.keys(event)
    due = population.expected_events(chance).sum(
        axis=tuple(range(1, chance.ndim - 2)), keepdims=True
    )
    width = WIDEST_TILT + SPARE_WOMEN / np.where(due > 0, due, np.inf)
    near = population.pick(chance * width * layout.only(SEX, FEMALE), keys)
    near = near.among(is_woman(near))
    rank, row_of = (
        near.event_draws(keys) / population.chances(near, chance),
        np.full(len(links.state), -1),
    )
    row_of[population.read("handle", near)] = np.arange(len(rank))
    mothers = row_of[links.mother[population.read("handle", dependants)]]
    women, children = is_woman(picked), is_dependant[population.read("handle", picked)]
    goes = np.zeros(len(rank) + 1, bool)
    paths = (
        on_each_path(step, *one, event)
        for one in [
            (near, rank >= 0),
            (dependants, mothers >= 0),
            (picked, women),
            (picked, children),
        ]
    )
    for (rows, _), (followers, _), *wanted in zip(*paths, strict=True):
        numbers = [np.bincount(_ages(picked)[own], minlength=len(AGES)) for own, _ in wanted]
        goes[rows] = choose_mothers(
            _ages(near)[rows],
            rank[rows],
            numbers[0],
            rows.searchsorted(mothers[followers]),
            _ages(dependants)[followers],
            numbers[1],
        )
    return _joined(
        picked.among(~women & ~children), near.among(goes[:-1]), dependants.among(goes[mothers])
    )


def _ages(group: PersonGroup) -> Ints:
    return group.layout.position_of(group.cells, AGE).astype(np.int64)


def _joined(*groups: PersonGroup) -> PersonGroup:
    """In the store's order, as a picked group must be."""
    cells, ids, slots = (
        np.concatenate([getattr(group, part) for group in groups])
        for part in ("cells", "ids", "slots")
    )
    return replace(groups[0], cells=cells, ids=ids, slots=slots).at(np.lexsort((slots, cells)))
