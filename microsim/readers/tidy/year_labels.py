"""What a table's labels of years say beyond the year: periods, and days within it."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import day_counted
from microsim.readers.layout.label_lines import labels_among, map_cells
from microsim.readers.notes import Notes, listed
from microsim.readers.spellings import parse_year, period_of, spans_years
from microsim.readers.tidy.roles import Roles
from microsim.readers.vocabulary import folded, months

PART_OF_YEAR = "part_of_year"
"""The dimension that tells dates or periods apart, where several fall under one year."""


def dates_of(block: Block, roles: Roles, columns: Iterable[int], notes: Notes) -> CellArray | None:
    """By row or by column, if some share a year."""
    if "year" in roles.keys:
        texts = map_cells(block.cells[:, roles.keys["year"]], str)[:, None]
    else:
        own = (next(filter(parse_year, levels_of(block.header[at])), "") for at in columns)
        texts = np.fromiter(own, object)
    labels = list(filter(parse_year, labels_among(pd.unique(texts.ravel()))))
    if periods := list(filter(spans_years, labels)):
        notes.assumed.append(f"put periods such as {periods[0]} under their middle year")
        notes.periods |= _lengths(list(filter(None, map(period_of, periods))))
    parts = {label: day_counted(label) or _beside_the_year(label) for label in labels}
    years = list(map(parse_year, labels))
    partial = [label for label in labels if _names_part_of_a_year(label)]
    if partial and any(map(str.isdecimal, labels)):
        notes.assumed.append(f"took {listed(partial)} for a whole year. If it is not, `drop` it")
    if len(set(zip(years, parts.values(), strict=True))) == len(set(years)):
        notes.clues += labels[-1:]
        return None
    return map_cells(texts.ravel(), lambda text: parts.get(text) or "all").reshape(texts.shape)


def _lengths(periods: list[tuple[int, int]]) -> dict[int, int]:
    """By middle year. 2015-2019 has five years, and so has 2015-2020, from mid-year to mid-year."""
    meet = {first for first, _ in periods} & {last for _, last in periods}
    return {
        (first + last) // 2: last - first + (not meet and (last - first) % 5 > 0)
        for first, last in periods
    }


def _beside_the_year(label: str) -> str:
    return "period" if spans_years(label) else re.sub(r"\d{4}", "", label).strip("-/. ")


def _names_part_of_a_year(label: str) -> bool:
    text = folded(label)
    is_named = re.search(r"[qm]\d|\dq|quarter", text) or any(one.search(text) for one in months())
    return bool(is_named) and not day_counted(label)
