"""Transitions, and totals to align with, from tables instead of settings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from microsim.data.labels import parse_year
from microsim.errors import MicrosimError
from microsim.scenario.attributes import Alignment, Attribute, Transition
from microsim.settings import explain
from microsim.study.planning.own_table import OwnTable


def transition_rows(attribute: Attribute, origins: Sequence[str]) -> list[Transition]:
    """From the columns from, to, probability and, where they matter, age, sex, origin and year."""
    if attribute.transitions_table is None:
        return []
    table = OwnTable(
        attribute.transitions_table, ["from", "to", "probability"], ["age", "sex", "origin", "year"]
    )
    values, cells = attribute.values, table.cells()
    if "year" in table:
        for row, year in zip(cells, table.labels("year", parse_year, "Write a year."), strict=True):
            row["years"] = (year, year)
    groups: dict[tuple[Any, ...], dict[str, float]] = defaultdict(dict)
    first_rows: dict[tuple[Any, ...], int] = {}
    columns = (
        table.among("from", values),
        table.among("to", values),
        table.numbers("probability", 0, 1),
    )
    for number, row, value, to, chance in zip(table.frame.index, cells, *columns, strict=True):
        key = (*row.items(), ("from", values[value]))
        if values[to] in groups[key]:
            raise MicrosimError(f"{table.file}, row {number}: repeats an earlier row. Remove one.")
        groups[key][values[to]] = chance
        first_rows.setdefault(key, number)
    rows = []
    for key, to in groups.items():
        try:
            rows.append(Transition.model_validate({**dict(key), "to": to}))
        except ValidationError as error:
            raise MicrosimError(f"{table.file}, row {first_rows[key]}: {explain(error)}") from None
    return rows


def alignment_rows(entry: Alignment, origins: Sequence[str]) -> list[Alignment]:
    """From the columns year, total and, where they matter, age, sex and origin."""
    if entry.file is None:
        return [entry]
    table = OwnTable(entry.file, ["year", "total"], ["age", "sex", "origin"])
    years, totals = (
        table.labels("year", parse_year, "Write a year."),
        table.numbers("total", 0, 1e12),
    )
    return [
        entry.model_copy(update={**cells, "totals": {year: total}})
        for cells, year, total in zip(table.cells(), years, totals, strict=True)
    ]
