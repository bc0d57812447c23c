"""The user's tables of persons, of transitions and of totals to align with."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pydantic import ValidationError

from microsim.data.cells import read_frame
from microsim.data.labels import parse_ages, parse_sex, parse_year, plain
from microsim.data.source import Source
from microsim.demography.axes import OLDEST_AGE, SEXES, Floats
from microsim.engine.keys import digest, numbered
from microsim.engine.layout import NEVER, RESIDENT, Layout
from microsim.errors import MicrosimError, notify, suggest
from microsim.scenario.attributes import Alignment, Attribute, Transition
from microsim.settings import explain


class OwnTable:
    """A file's columns, converted with errors that name the row."""

    def __init__(self, source: Source | Path, needed: Sequence[str], optional: Iterable[str]):
        self.file = source.file if isinstance(source, Source) else source
        self.frame = read_frame(source)
        for column in needed:
            if column not in self.frame:
                found = ", ".join(self.frame.columns)
                raise MicrosimError(f"{self.file}: needs a column '{column}'. It has: {found}.")
        if unused := sorted(set(self.frame.columns) - {*needed, *map(plain, optional)}):
            notify(f"{self.file}: left out the columns {', '.join(unused)}.")

    def __contains__(self, column: str) -> bool:
        return plain(column) in self.frame

    def labels(self, column: str, read: Callable[[str], Any], cure: str) -> "pd.Series[Any]":
        """Each cell's meaning. `read` gives None for text that it does not know."""
        cells = self.frame[plain(column)].astype(object).fillna("")
        meanings = {
            cell: read(f"{cell:.15g}" if isinstance(cell, float) else str(cell))
            for cell in cells.unique()
        }
        if unknown := [cell for cell, meaning in meanings.items() if meaning is None]:
            self.refuse(cells == unknown[0], column, cure)
        return cells.map(meanings.get)

    def among(self, column: str, names: Sequence[str]) -> "pd.Series[Any]":
        """Positions in a list of names, whatever the letter case."""
        loose = {plain(name): position for position, name in enumerate(names)}
        exact = {name: position for position, name in enumerate(names)}
        return self.labels(
            column, lambda text: exact.get(text, loose.get(plain(text))), suggest("", names)
        )

    def numbers(self, column: str, low: float, high: float, blank: float = np.nan) -> Floats:
        cells = self.frame[plain(column)]
        values = pd.to_numeric(cells, errors="coerce").where(cells.notna(), blank)
        if not (fine := values.between(low, high) | (cells.isna() & ~np.isnan(blank))).all():
            self.refuse(~fine, column, f"Write a number from {low:g} to {high:g}.")
        return values.to_numpy(float)

    def refuse(self, rows: "pd.Series[bool]", column: str, cure: str) -> NoReturn:
        row = rows.idxmax()
        cell = self.frame[plain(column)].loc[row]
        what = "is empty" if pd.isna(cell) else f"cannot be '{cell!s:.40}'"
        raise MicrosimError(f"{self.file}, row {row}: {column} {what}. {cure}")

    def cells(self) -> list[dict[str, Any]]:
        """For each row, the `ages`, `sex` and `origin` that it is about. Empty means all."""
        readers: dict[str, tuple[str, Callable[[str], Any], str]] = {
            "age": ("ages", _age_span, "Write an age, or a group such as 65-69 or 85+."),
            "sex": ("sex", _sex_or_all, "Write female, male or both."),
            "origin": ("origin", str, ""),
        }
        rows: list[dict[str, Any]] = [{} for _ in self.frame.index]
        for column, (key, read, cure) in readers.items():
            if column in self:
                for row, value in zip(rows, self.labels(column, read, cure), strict=True):
                    row |= {key: value} if value else {}
        return rows


def _age_span(text: str) -> tuple[int, ...] | None:
    ages = parse_ages(text or "all")
    if ages is None or ages.first >= 0:
        return ages and (min(ages.first, OLDEST_AGE), min(ages.last, OLDEST_AGE))
    return () if ages == parse_ages("all") else None


def _sex_or_all(text: str) -> str | None:
    sex = parse_sex(text or "all")
    return "" if sex == "total" else sex


def read_persons(
    source: Source, layout: Layout, start: int, numeric: Iterable[str]
) -> pd.DataFrame:
    """Columns as `founders.counted_people` gives them, and any attributes that the table has."""
    numeric = list(numeric)
    optional = ["id", "weight", "origin", "arrival", *layout.attributes, *numeric]
    needed = ["sex", "age", *["origin"] * (len(layout.origins) > 1)]
    table = OwnTable(source, needed, optional)
    sexes = {sex: position for position, sex in enumerate(SEXES)}
    people = pd.DataFrame(
        {
            "place": RESIDENT,
            "origin": table.among("origin", layout.origins) if "origin" in table else 0,
            "sex": table.labels(
                "sex", lambda text: sexes.get(parse_sex(text)), "Write female or male."
            ),  # type: ignore[arg-type]
            "age": table.numbers("age", 0, OLDEST_AGE - 1e-9).astype(int),
        }
    )
    people["arrival"] = (
        table.numbers("arrival", start - OLDEST_AGE, start, NEVER).clip(max=start - 1)
        if "arrival" in table
        else NEVER
    )
    people["weight"] = table.numbers("weight", 0, 1e12) if "weight" in table else 1.0
    people["stem"] = _stems(table, people)
    for name, values in layout.attributes.items():
        if name in table:
            people[name] = table.among(name, values)
    for name in numeric:
        if name in table:
            people[name] = table.numbers(name, -1e300, 1e300)
    return people


def _stems(table: OwnTable, people: pd.DataFrame) -> Any:
    """From the table's ids, or else from each row's rank among the like rows."""
    if "id" in table:
        ids = table.frame["id"]
        if (faulty := ids.isna() | ids.duplicated()).any():
            table.refuse(faulty, "id", "Every person needs an id of their own.")
        return np.array([digest("person", person) for person in ids], np.uint64)
    in_order = table.frame.sort_values(list(table.frame.columns), kind="stable").index
    cell = (people["origin"] * len(SEXES) + people["sex"]) * OLDEST_AGE + people["age"]
    rank = cell.loc[in_order].groupby(cell).cumcount().loc[people.index]
    return numbered(numbered(digest("person"), cell.to_numpy()), rank.to_numpy())


def transition_rows(attribute: Attribute) -> list[Transition]:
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


def alignment_rows(entry: Alignment) -> list[Alignment]:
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
