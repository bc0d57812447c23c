"""The user's own table of persons."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from microsim.demography.axes import OLDEST_AGE, SEXES
from microsim.engine.keys import digest, numbered
from microsim.engine.layout import NEVER, RESIDENT, Layout
from microsim.errors import MicrosimError, notify
from microsim.planning.life_course.variables import limits_of
from microsim.readers.layout.records import RecordTable
from microsim.readers.notes import listed
from microsim.readers.source import Source
from microsim.readers.spellings import OPEN, parse_ages, parse_sex
from microsim.settings import located

TRUTHS = {"true": 1, "yes": 1, "1": 1, "false": 0, "no": 0, "0": 0}


@located("population")
def read_persons(
    source: Source, layout: Layout, start: int, variables: Mapping[str, str]
) -> pd.DataFrame:
    """Columns as `founders.counted_people` gives them, with its ids, attributes and variables."""
    optional = ["id", "weight", "origin", "arrival", *layout.attributes, *variables]
    # A table without years is of the first year, so `year` can only confirm that.
    confirmed = ["year"] if source.year == start else []
    table = RecordTable(source, ["sex", "age"], optional, "weight", layout.attributes, confirmed)
    if len(layout.origins) > 1 and "origin" not in table:
        raise MicrosimError(
            f"{table.file}: needs a column 'origin', as the scenario tells people apart by where "
            f"they come from. Give each person one of: {', '.join(layout.origins)}."
        )
    if source.year and not confirmed:
        notify(f"{table.file}: its people of {source.year} start in {start}, at the ages given.")
    sexes: dict[str | None, int] = {sex: position for position, sex in enumerate(SEXES)}
    people = pd.DataFrame(
        {
            "place": RESIDENT,
            "origin": table.among("origin", layout.origins) if "origin" in table else 0,
            "sex": table.labels(
                "sex", lambda text: sexes.get(parse_sex(text)), "Write female or male."
            ),
            "age": _ages(table),
        }
    )
    people["arrival"] = (
        table.numbers("arrival", start - OLDEST_AGE, start, NEVER).clip(max=start - 1)
        if "arrival" in table
        else NEVER
    )
    if (unborn := people["arrival"].between(1, start - 2 - people["age"])).any():
        table.refuse(unborn, "arrival", "That is before the person was born.")
    if "weight" not in table and not source.unit:
        notify(f"{table.file}: has no column `weight`, so each row is one person.")
    people["weight"] = table.counts("weight") if "weight" in table else source.unit or 1.0
    people["stem"] = _stems(table, people)
    if "id" in table:
        people["id"] = [_as_typed(cell) for cell in table.frame["id"]]
    for name, values in layout.attributes.items():
        if name in table:
            people[name] = table.among(name, values)
    for name, kind in variables.items():
        if name in table:
            people[name] = _variable(table, name, kind)
    return people


def _variable(table: RecordTable, name: str, kind: str) -> Any:
    if kind == "bool":
        return table.labels(name, lambda text: TRUTHS.get(text.lower()), "Write true or false.")
    low, high = limits_of(kind)
    values = pd.Series(table.numbers(name, max(low, -1e300), min(high, 1e300)), table.frame.index)
    if kind.startswith("int") and (values % 1 != 0).any():
        table.refuse(values % 1 != 0, name, f"Its type, {kind}, holds only whole numbers.")
    return values


def _ages(table: RecordTable) -> "pd.Series[int]":
    """Surveys hide the oldest ages in one open group, such as 90+."""
    ages = table.labels("age", _age, f"Write a number from 0 to {OLDEST_AGE - 1}.")
    if groups := [cell for cell in table.frame["age"].unique() if _open_age(str(cell)) is not None]:
        notify(f"{table.file}: took everyone aged {listed(groups)} to be of the group's first age.")
    return ages.astype(int)


def _age(text: str) -> int | None:
    """In completed years."""
    try:
        age = float(text.replace(",", "."))
    except ValueError:
        age = _open_age(text) or np.nan
    return int(age) if 0 <= age < OLDEST_AGE else None


def _open_age(text: str) -> int | None:
    ages = parse_ages(text)
    return ages.first if ages and ages.last == OPEN else None


def _as_typed(cell: object) -> str:
    """A spreadsheet may hold the id 1042 as 1042.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _stems(table: RecordTable, people: pd.DataFrame) -> Any:
    """From the table's ids, or else from each row's rank among the like rows."""
    if "id" in table:
        ids = table.frame["id"]
        if (faulty := ids.isna() | ids.duplicated()).any():
            table.refuse(faulty, "id", "Every person needs an id of their own.")
        return np.array([digest("person", person) for person in ids], np.uint64)
    in_order = table.frame.sort_values(list(table.frame.columns), kind="stable").index
    cell = (people["origin"] * len(SEXES) + people["sex"]) * OLDEST_AGE + people["age"]
    rank = cell.loc[in_order].groupby(cell).cumcount().loc[people.index]
    return numbered(numbered(digest("person"), cell.to_numpy(np.int64)), np.asarray(rank, np.int64))
