"""Transitions, and totals to align with, from tables instead of settings."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import pandas as pd
from pydantic import ValidationError

from microsim.demography.axes import OLDEST_AGE
from microsim.errors import MicrosimError, collected_notes
from microsim.readers.layout.records import ALL, RecordTable
from microsim.readers.spellings import parse_year
from microsim.scenario.attributes import Alignment, Attribute, Transition
from microsim.settings import explain


def transition_rows(attribute: Attribute, origins: Sequence[str]) -> list[Transition]:
    """From the columns from, to, probability and, where they matter, age, sex, origin and year."""
    if attribute.transitions_table is None:
        return []
    table = RecordTable(
        attribute.transitions_table,
        ["from", "to", "probability"],
        ["age", "sex", "origin", "year"],
        values="probability",
        names=["from", "to"],
    )
    values, cells = attribute.values, list(map(_narrowing, table.cells(origins)))
    if "year" in table:
        for row, year in zip(cells, table.labels("year", parse_year, "Write a year."), strict=True):
            row["years"] = (year, year)
    groups: dict[tuple[Any, ...], dict[str, float]] = defaultdict(dict)
    first_rows: dict[tuple[Any, ...], int] = {}
    columns = (
        table.among("from", values),
        table.among("to", values),
        table.probabilities("probability"),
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


def alignment_rows(
    entry: Alignment, origins: Sequence[str], may_be_shares: bool = False
) -> list[Alignment]:
    """From the columns year, total (or share) and, where they matter, age, sex and origin."""
    if entry.file is None:
        return [entry]
    with collected_notes():
        has_shares = may_be_shares and "share" in RecordTable(
            entry.file, [], ["share"], "probability" if entry.file.per else "total"
        )
    if has_shares:
        table = RecordTable(entry.file, ["share"], ["year", "age", "sex", "origin"], "probability")
        key, values = "shares", table.probabilities("share").tolist()
    else:
        table = RecordTable(entry.file, ["year", "total"], ["age", "sex", "origin"], values="total")
        key, values = "totals", table.counts("total").tolist()
    years = table.labels("year", parse_year, "Write a year.") if "year" in table else repeat(None)
    targets = [{key: {year: x} if year else x} for x, year in zip(values, years, strict=False)]
    cells = table.cells(origins)
    for column, key in (("age", "ages"), ("sex", "sex"), ("origin", "origin")):
        if (own := getattr(entry, key)) is not None:
            outside = [key in row and not _lies_within(row[key], own, origins) for row in cells]
            if any(outside):
                shown = list(own) if key == "ages" else own
                cure = f"The entry's `{key}` is {shown}. Remove one, or choose rows with `where`."
                table.refuse(pd.Series(outside, table.frame.index), column, cure)
    return [
        entry.model_copy(update=_narrowing(row) | target)
        for row, target in zip(cells, targets, strict=True)
    ]


def _narrowing(row: dict[str, Any]) -> dict[str, Any]:
    return {key: label for key, label in row.items() if label != ALL}


def _lies_within(label: Any, own: str | tuple[int, int], origins: Sequence[str]) -> bool:
    """Whether a row is about some of the people that its entry is about."""
    if isinstance(own, str):
        return bool(label == own or (label == ALL and [own] == list(origins)))
    first, last = label or (0, OLDEST_AGE)
    return bool(own[0] <= first and min(last, OLDEST_AGE - 1) <= own[1])
