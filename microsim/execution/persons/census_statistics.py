"""Means, totals, shares and quantiles of expressions, by group, at one census."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.formulas.faults import require_sound_table
from microsim.engine.formulas.nodes import Node, number
from microsim.engine.keys import PANELS, Keys
from microsim.engine.layout import PLACE, RESIDENT
from microsim.engine.population import Population
from microsim.errors import MicrosimError
from microsim.measures.statistics import QuantileOf
from microsim.pensions.headcount import ratio
from microsim.planning.life_course.binding import YearContext
from microsim.planning.life_course.functions import op
from microsim.planning.life_course.life_course_plan import PlannedStatistic

MOST_GROUPS = 2_000


@dataclass(frozen=True)
class CensusRows:
    """The residents in rows: one a person, or on the cohort engine one a cell."""

    values: Callable[[Node], Floats]
    path_ends: Ints
    weights: Floats | None = None


def census_rows(
    population: Population[Any], context: YearContext, keys: Callable[[str], Keys]
) -> CensusRows:
    layout = population.layout
    residents = layout.only(PLACE, RESIDENT)
    counts = layout.flat(population.counts() * residents).reshape(layout.shape)
    paths = len(layout.paths)
    if not population.has_persons:

        def by_cell(node: Node) -> Floats:
            return layout.flat(require_sound_table(context.formula(node), layout, counts))

        return CensusRows(by_cell, np.arange(1, paths + 1) * layout.cells_per_path, counts.ravel())
    from microsim.engine.evaluator import Evaluator

    persons = Evaluator(population, keys)  # type: ignore[arg-type]
    ends = counts.reshape(paths, -1).sum(axis=1).cumsum().astype(np.int64)
    return CensusRows(lambda node: persons.values(context.formula(node), residents).values, ends)


def take_statistic(
    planned: PlannedStatistic, rows: CensusRows, weight: float, with_panels: bool
) -> Iterator[tuple[str, Floats, Floats | None]]:
    """Each group's measure by path, and if there is one path, by panel."""
    settings = planned.settings
    panels = PANELS if with_panels and not isinstance(settings, QuantileOf) else 1
    labels, codes = _groups(planned, rows, panels)
    if not labels:
        return
    values, size = rows.values(planned.value), len(labels) * panels
    results: list[list[Any]] = []
    for part in map(slice, [0, *rows.path_ends[:-1]], rows.path_ends):
        weights = None if rows.weights is None else rows.weights[part]
        if isinstance(settings, QuantileOf):
            results.append([_quantiles(values[part], codes[part], weights, size, settings.at)] * 2)
        else:
            results.append(_sums(values[part], codes[part], weights, size))
    sums, people = np.array(results, float).reshape(-1, 2, len(labels), panels).swapaxes(0, 1)
    if isinstance(settings, QuantileOf):
        whole = by_panel = sums
    elif settings.kind == "total":
        whole, by_panel = sums.sum(-1, keepdims=True) * weight, sums * weight * panels
    else:
        whole = ratio(sums.sum(-1, keepdims=True), people.sum(-1, keepdims=True))
        by_panel = ratio(sums, people)
    by_number = any(named is None for *_, named in planned.groups)
    for group, label in enumerate(labels):
        if by_number and settings.kind == "total" and not people[:, group].any():
            continue  # which empty groups are met depends on which paths share a task
        name = ":".join(filter(None, [settings.name, label]))
        yield name, whole[:, group, 0], by_panel[0, group] if panels > 1 else None


def _groups(planned: PlannedStatistic, rows: CensusRows, panels: int) -> tuple[list[str], Floats]:
    """The groups' labels, and each row's group and panel as one code. The last is for nobody."""
    code, names = number(0), []
    for text, node, labels in planned.groups:
        if labels is None:
            numbers = _whole_numbers(planned, node, rows)
            labels = tuple(f"{text} = {n}" for n in numbers)
            node = op(
                "floor",
                op("divide", op("subtract", node, number(numbers.start)), number(numbers.step)),
            )
        names.append(labels)
        code = op("add", op("multiply", code, number(len(labels))), node)
    if (groups := prod(map(len, names))) > MOST_GROUPS:
        raise _too_many(planned, groups)
    if panels > 1:
        code = op("add", op("multiply", code, number(panels)), Node("panel"))
    codes = rows.values(op("if", planned.included, code, number(groups * panels)))
    if rows.weights is not None:  # an empty cell may lie outside every group
        codes = codes.clip(0, groups)
    return [", ".join(group) for group in product(*names)], codes


def _whole_numbers(planned: PlannedStatistic, node: Node, rows: CensusRows) -> range:
    """From the least that occurs to the greatest, in the longest step that misses none."""
    counted = rows.values(planned.included) * (1 if rows.weights is None else rows.weights)
    values = rows.values(node)[counted > 0].astype(np.int64)
    if not len(values):
        return range(0)
    low, high = int(values.min()), int(values.max())
    numbers = range(low, high + 1, int(np.gcd.reduce(values - low)) or 1)
    if len(numbers) > MOST_GROUPS:
        raise _too_many(planned, len(numbers))
    return numbers


def _too_many(planned: PlannedStatistic, groups: int) -> MicrosimError:
    return MicrosimError(
        f"measures.{planned.settings.name}.by: makes {groups:,} groups, above the limit of "
        f"{MOST_GROUPS:,}. Make them wider, as in X // 1000."
    )


def _sums(values: Floats, codes: Floats, weights: Floats | None, size: int) -> list[Any]:
    """By group, the sum of the values and the number of people."""
    if weights is not None:
        return [
            np.bincount(codes.astype(int), x, size + 1)[:size] for x in (values * weights, weights)
        ]
    from microsim.engine.kernels.pages import group_sums

    return list(group_sums(codes, values, size + 1)[:size].T)


def _quantiles(
    values: Floats, codes: Floats, weights: Floats | None, size: int, at: float
) -> Floats:
    order = np.argsort(groups := codes.astype(np.int16), kind="stable")
    ends, found = np.bincount(groups, minlength=size + 1).cumsum(), np.full(size, np.nan)
    for group, rows in enumerate(np.split(order, ends[:size])[:size]):
        rows = rows if weights is None else rows[weights[rows] > 0]
        if len(rows):
            own = None if weights is None else weights[rows]
            found[group] = np.quantile(values[rows], at, method="inverted_cdf", weights=own)
    return found
