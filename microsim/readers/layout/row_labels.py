"""The labels of a block's rows, without footnotes. A label that makes no sense is refused."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.numbers import is_number
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import (
    is_total,
    label_of,
    parse_ages,
    parse_sex,
    parse_year,
    plain,
    text_of,
)

Parser = Callable[[str], Any]

FOOTNOTE = re.compile(
    r"(sources?|notes?|footnotes?)\b[^:]{0,12}(:|$)|#(?![a-z/0]+[!?]|n/a)|[*\u00a9]|source\b", re.I
)
_CURES = {
    "year": "is not a year. Write four digits, from 1500 to 2500",
    "cohort": "is not a year of birth. Write four digits",
    "age": "is not an age. Write it like 5, 5-9, Under 1 or 90+, up to 150",
    "sex": "is not a sex. Write female or male, or say what your codes mean with `sex_codes`, "
    'such as {1 = "male", 2 = "female"}',
}


def map_cells(
    cells: CellArray, parse: Parser, spell: Callable[[object], str] = label_of
) -> CellArray:
    """Parse each distinct cell once."""
    codes, distinct = pd.factorize(cells)
    parsed: CellArray = np.fromiter(
        (parse(spell(cell)) for cell in distinct), object, len(distinct)
    )
    return parsed[codes]


def _first_spelling() -> Parser:
    """Labels that differ only in case or in how an accent is stored are one label."""
    seen: dict[str, str] = {}
    return lambda text: seen.setdefault(plain(text).rstrip("."), text)


def _sex_codes(source: Source) -> dict[str, str]:
    return {plain(label_of(code)): sex for code, sex in source.sex_codes.items()}


def sex_parser(source: Source) -> Parser:
    codes = _sex_codes(source)
    return lambda text: codes.get(plain(text)) or parse_sex(text)


def has_sex_codes(cells: CellArray, source: Source) -> bool:
    codes = _sex_codes(source)
    return bool(codes) and any(plain(label_of(cell)) in codes for cell in pd.unique(cells))


def _parsers(source: Source) -> dict[str, Parser]:
    return {"year": parse_year, "cohort": parse_year, "age": parse_ages, "sex": sex_parser(source)}


def data_rows(block: Block, keys: dict[str, int], source: Source, notes: Notes) -> Block:
    """Leave out footnotes, headers that come again and totals over the years."""
    parsers = {key: parse for key, parse in _parsers(source).items() if key in keys}
    understood = np.zeros(len(block.rows), int)
    for key, parse in parsers.items():
        understood += pd.notna(map_cells(block.cells[:, keys[key]], parse))
    kept = np.ones(len(block.rows), bool)
    for position in np.flatnonzero(understood < max(len(parsers), 1)):
        row = [text_of(cell) for cell in block.cells[position]]
        first = next(filter(None, row), "")
        no_data = not understood[position] and not any(map(is_number, row))
        labels = [row[keys[key]] for key in ("year", "age") if key in keys]
        total = is_total(first) and all(not label or is_total(label) for label in labels)
        total |= "year" in keys and is_total(row[keys["year"]])
        kept[position] = not (no_data or total or FOOTNOTE.match(first) or row == block.header)
    if not kept.all():
        notes.left_out.append(f"notes and totals in rows {listed(block.rows[~kept].tolist())}")
    return block.take(kept)


def row_labels(
    block: Block, keys: dict[str, int], source: Source, notes: Notes
) -> dict[str, NDArray[Any]]:
    parsers, labels = _parsers(source), {}
    for key, position in keys.items():
        cells = block.cells[:, position]
        if key in ("year", "sex", "country", "origin") and "age" in keys:
            cells = _fill_down(cells, key, block, notes)
        if key == "sex" and has_sex_codes(cells, source):
            notes.applied.add("sex_codes")
        spell = text_of if key == "origin" else label_of  # a scenario names origins as typed
        labels[key] = map_cells(cells, parsers.get(key) or _first_spelling(), spell)
        for fault in np.flatnonzero(pd.isna(labels[key]))[:1]:
            raise MicrosimError(
                f"{block.place(fault)}: '{text_of(cells[fault]):.40}' {_CURES[key]}."
            )
    return labels


def _fill_down(cells: CellArray, key: str, block: Block, notes: Notes) -> CellArray:
    """Merged cells and pivot tables give a label only on the first row of its run."""
    empty = cells == ""
    if empty[0] or not empty.any():
        return cells
    notes.assumed.append(
        f"took the {key} from the row above in rows {listed(block.rows[empty].tolist())}"
    )
    return cells[np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells))))]
