"""The user's categorical attributes, from rows of settings to tables by cell."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats
from microsim.engine.assumptions import AttributeChances, Risk
from microsim.engine.layout import AGE, ORIGIN, SEX, Layout, Mask
from microsim.errors import MicrosimError, notify, suggest
from microsim.planning.rows_from_files import risk_rows, transition_rows
from microsim.planning.timelines.timeline import Calendar
from microsim.scenario.attributes import Attribute, Cells, RiskRow, ShareRow, Transition
from microsim.settings import located


def origin_index(origin: str | None, layout: Layout) -> int:
    if origin is not None and origin not in layout.origins:
        raise MicrosimError(f"unknown origin '{origin}'. {suggest(origin, layout.origins)}")
    return layout.origins.index(origin) if origin else 0


def cells_of(row: Cells, layout: Layout, age_shift: int = 0) -> Mask:
    first, last = row.ages or (-1, OLDEST_AGE)
    age = layout.positions(AGE) - age_shift
    cells = (first <= age) & (age <= last)
    if row.sex:
        cells = cells & layout.only(SEX, SEXES.index(row.sex))
    if row.origin:
        cells = cells & layout.only(ORIGIN, origin_index(row.origin, layout))
    return cells


def holding(where: Mapping[str, str], layout: Layout) -> Mask:
    """The cells whose attributes have these values."""
    cells = np.array(True)
    for name, value in where.items():
        if name not in layout.attributes:
            cure = suggest(name, layout.attributes)
            raise MicrosimError(f"where: unknown attribute '{name}'. {cure}")
        if value not in (values := layout.attributes[name]):
            raise MicrosimError(f"where: {name} is never '{value}'. {suggest(value, values)}")
        cells = cells & layout.only(layout.axis(name), values.index(value))
    return cells


def shares_by_cell(
    rows: Sequence[ShareRow], values: Sequence[str], layout: Layout, key: str
) -> Floats:
    """By (value, *cells). Every origin, sex and age needs a row."""
    shape = np.broadcast_shapes(*(layout.positions(axis).shape for axis in (ORIGIN, SEX, AGE)))
    table = np.zeros((len(values), *shape))
    for row in rows:
        table = np.where(cells_of(row, layout), _column(row.shares, values, layout), table)
    oldest = 0 if key == "newborns" else OLDEST_AGE - 1
    uncovered = (table.sum(axis=0) == 0) & (oldest >= AGES)
    if uncovered.any():
        *_, origin, sex, age = np.argwhere(uncovered)[0]
        raise MicrosimError(
            f"{key}: no shares for age {age}, {SEXES[sex]}, origin '{layout.origins[origin]}'. "
            "Begin with a row for everyone."
        )
    return table


def yearly_attributes(
    name: str, attribute: Attribute, layout: Layout, calendar: Calendar
) -> dict[int, AttributeChances]:
    values, axis = attribute.values, layout.axis(name)
    if not (
        attribute.start or (attribute.immigrants and (attribute.newborns or attribute.inherited))
    ):
        raise MicrosimError("give `start`, the shares that people start with.")
    key = "immigrants" if attribute.immigrants else "start"
    immigrants = shares_by_cell(getattr(attribute, key), values, layout, key)
    newborns = None
    if not attribute.inherited:
        newborns = shares_by_cell(attribute.newborns or attribute.start, values, layout, "newborns")
    risks = _risks(name, attribute, layout)
    for row in (*attribute.default_transitions, *attribute.transitions):
        with located("transitions"):
            if name in row.where:
                raise MicrosimError(f"where: is for other attributes. For {name}, use `from`.")
            holding(row.where, layout)
    from_table = transition_rows(name, attribute, layout)
    rows = [*attribute.default_transitions, *from_table, *attribute.transitions]
    _note_idle_rows(name, attribute, from_table, calendar.years)

    @cache
    def chances(active: tuple[int, ...]) -> AttributeChances:
        """Years with the same rows share one table."""
        table = _transitions((rows[i] for i in active), values, layout, axis) if active else None
        return AttributeChances(name, immigrants, newborns, table, risks, attribute.normalise)

    return {
        year: chances(tuple(i for i, row in enumerate(rows) if _covers(row, year)))
        for year in calendar.followed
    }


def _risks(name: str, attribute: Attribute, layout: Layout) -> dict[Risk, Floats]:
    """Each event's, by cell. A table has only the axes that its rows name."""

    def by_cell(rows: Iterable[RiskRow]) -> Floats:
        table = np.ones(layout.positions(layout.axis(name)).shape)
        for row in rows:
            cells = cells_of(row, layout) if row.ages or row.sex or row.origin else True
            for value, risk in row.risks.items():
                table = np.where(cells & holding({name: value}, layout), risk, table)
        return table

    with located("risks"):
        risks = {event: by_cell(rows) for event, rows in attribute.risks.items()}
    for event, rows in risk_rows(name, attribute, layout.origins).items():
        both = by_cell([*rows, *attribute.risks.get(event, ())])
        if event in risks and (both == risks[event]).all():
            notify(
                f"attributes.{name}.risks_table: has no effect on {event}, as `risks.{event}` "
                f"comes after it. To use the table, set risks.{event} = false."
            )
        risks[event] = both
    return risks


def _covers(row: Transition, year: int) -> bool:
    return not row.years or row.years[0] <= year <= row.years[1]


def _note_idle_rows(
    name: str, attribute: Attribute, from_table: Sequence[Transition], years: range
) -> None:
    stated = [*attribute.default_transitions, *attribute.transitions]
    for row in stated:
        if row.years and not any(_covers(row, year) for year in years):
            notify(
                f"attributes.{name}.transitions: the row for {row.years[0]} to {row.years[1]} "
                f"lies outside the run's years, {years[0]} to {years[-1]}."
            )
    if not attribute.transitions_table:
        return
    spans = {row.years: row for row in from_table}.values()
    missing = [year for year in years if not any(_covers(row, year) for row in spans)]
    unmoved = [year for year in missing if not any(_covers(row, year) for row in stated)]
    if unmoved or len(missing) == len(years):
        notify(
            f"{attribute.transitions_table.file}: has no rows for {len(missing)} of the run's "
            f"{len(years)} years, first {missing[0]}, so it changes nobody's {name} then. Add "
            "those years, or leave out the column `year`."
        )


def _transitions(
    rows: Iterable[Transition], values: Sequence[str], layout: Layout, axis: int
) -> Floats:
    """Chances by (next value, *cells). Rows are by age at the opening census."""
    table = np.stack([layout.only(axis, value) for value in range(len(values))]).astype(float)
    for row in rows:
        cells = cells_of(row, layout, age_shift=1) & layout.only(axis, values.index(row.value))
        table = np.where(cells & holding(row.where, layout), _column(row.to, values, layout), table)
    return table


def _column(shares: Mapping[str, float], values: Sequence[str], layout: Layout) -> Floats:
    column = np.array([shares.get(value, 0.0) for value in values])
    return np.asarray(column / column.sum()).reshape(-1, *[1] * len(layout.shape))
