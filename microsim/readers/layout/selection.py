"""The options that choose a block's rows and columns.

`where`, `columns`, `drop` and `recode` act here on every table. The others do so on tables of
records only: a table by year, sex and age applies them once it is melted.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.demography.axes import SEXES
from microsim.errors import MicrosimError
from microsim.readers.country_codes import match_country
from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import Block, levels_of, with_levels
from microsim.readers.layout.headings import key_named, measure_named
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.layout.label_lines import has_sex_codes, map_cells, sex_parser
from microsim.readers.layout.numbers import is_figure
from microsim.readers.notes import listed
from microsim.readers.source import Source
from microsim.readers.spellings import is_total, label_of, parse_sex, parse_year, plain, text_of

ACROSS = "heading"
"""The name of a dimension that runs across the header, such as regions."""


def apply_options(block: Block, source: Source, applied: set[str]) -> Block:
    """Take the rows that `where` asks for, then rename or leave out `columns`."""
    for heading, wanted in source.where.items():
        is_across = any(plain(wanted) in map(plain, levels_of(one)) for one in block.header)
        if block.find(heading) is None and (is_across or heading == ACROSS):
            block = _columns_with(block, wanted)
        else:
            block = block.take(_rows_with(block, heading, wanted))
    block = block.rename(source.columns, "columns")
    applied |= {"where", "columns"}
    return block.without([at for at, name in enumerate(block.header) if name == "ignore"])


def relabel(block: Block, source: Source, applied: set[str]) -> Block:
    """Apply `drop` and `recode`, and add each label that they find to `applied`.

    "age: 99" is that label in one column only, and "row 7" is a row of the file.
    """
    if not (source.drop or source.recode):
        return block
    is_label = np.array(label_columns(block.header, block.cells))
    for label in [*source.drop, *source.recode]:
        name, _, text = label.partition(": ")
        at = block.find(name) if text else None
        # A number could be a value too, so it is looked for among the labels alone.
        anywhere = np.flatnonzero(is_label | (not is_figure(label)))
        columns, text = ([at], text) if at is not None else (anywhere, label)
        cells = np.zeros(block.cells.shape, bool)
        for column in columns:
            cells[:, column] = map_cells(block.cells[:, column], plain) == plain(text)
        levels = [[plain(one) == plain(label) for one in levels_of(name)] for name in block.header]
        across = np.array([any(one) for one in levels]) & ~is_label
        rows = cells.any(axis=1) | (np.char.add("row ", block.rows.astype(str)) == plain(label))
        if label in source.drop:
            block, is_label = (
                block.take(~rows).without(np.flatnonzero(across).tolist()),
                is_label[~across],
            )
        else:
            new, rows = source.recode[label], cells.any(axis=1)
            header = [
                with_levels(old, np.where(own, new, levels_of(old)).tolist()) if is_met else old
                for old, own, is_met in zip(block.header, levels, across, strict=True)
            ]
            block = replace(block, header=header, cells=np.where(cells, new, block.cells))
        if rows.any() or across.any():
            applied.add(f"{'drop' if label in source.drop else 'recode'} {label}")
    return block


def _columns_with(block: Block, wanted: str) -> Block:
    """The columns of values under this label, which is then of no more use."""
    is_label, header, others = label_columns(block.header, block.cells), [], []
    for at, heading in enumerate(block.header):
        rest = [
            text * (plain(text) != plain(wanted) and not (is_total(wanted) and is_total(text)))
            for text in levels_of(heading)
        ]
        header.append(
            heading if is_label[at] else with_levels(heading, rest if any(rest) else ["value"])
        )
        others += [at] * (not is_label[at] and tuple(rest) == levels_of(heading))
    if len(others) == is_label.count(False):
        found = sorted({text for at in others for text in levels_of(block.header[at]) if text})
        raise MicrosimError(
            f"{block.sheet.place}: `where` finds no '{wanted}' among the headings, which are: "
            f"{listed(found, 20)}."
        )
    return replace(block, header=header).without(others)


def _rows_with(block: Block, heading: str, wanted: str) -> np.ndarray:
    codes, cells = pd.factorize(block.cells[:, block.position(heading, "where")])
    chosen = np.array([plain(wanted) in (plain(text_of(c)), plain(label_of(c))) for c in cells])
    if not chosen.any():
        raise MicrosimError(
            f"{block.sheet.place}: `where` finds no '{wanted}' in the column '{heading}', "
            f"which holds: {', '.join(sorted(map(text_of, cells))[:20])}."
        )
    return np.asarray(chosen[codes])


def select_rows(
    block: Block, source: Source, values: str, labels: Collection[str], applied: set[str]
) -> Block:
    """`values` is the column that holds the table's measure, and `labels` are its other columns.

    A column that has served to choose rows is dropped, unless it is among the labels.
    """
    for key, choose in (("country", _of_country), ("measure", _of_measure), ("year", _of_years)):
        options = {name for name in (key, f"{key}s") if getattr(source, name, None)}
        if options and (at := _position(block, key)) is not None:
            block = block.take(choose(block, block.cells[:, at], source))
            if key in labels:
                block = block.rename({block.header[at]: key})
            elif plain(block.header[at]) not in labels:
                block = block.without([at])
            applied |= options
    if source.year and "year" not in applied and "year" in labels:
        block = block.adding_column("year", str(source.year))
        applied.add("year")
    if source.measure and "measure" not in applied:
        block = _with_values(block, measure_named(source.measure), values, labels, applied)
    return _of_sex(block, source, values == "probability", applied)


def _position(block: Block, key: str) -> int | None:
    """A column of that very name comes before one such as "gender" or "code"."""
    names = list(map(plain, block.header))
    keys = names if key in names else list(map(key_named, block.header))
    return keys.index(key) if key in keys else None


def _of_country(block: Block, cells: CellArray, source: Source) -> np.ndarray:
    names = map_cells(cells, str)
    return np.isin(names, match_country(source.country or "", pd.unique(names), block.sheet.place))


def _of_measure(block: Block, cells: CellArray, source: Source) -> np.ndarray:
    chosen = map_cells(cells, measure_named) == measure_named(source.measure or "")
    return _require_rows(chosen, block, f"has the `measure` '{source.measure}'")


def _of_years(block: Block, cells: CellArray, source: Source) -> np.ndarray:
    years = map_cells(cells, parse_year)
    for fault in np.flatnonzero(pd.isna(years))[:1]:
        raise MicrosimError(
            f"{block.place(fault)}: '{cells[fault]!s:.40}' is not a year. Write four digits."
        )
    chosen = np.ones(len(years), bool)
    if source.year:
        chosen = _require_rows(years == source.year, block, f"has the `year` {source.year}")
    if source.years:
        first, last = source.years
        chosen &= (first <= years) & (years <= last)
        _require_rows(chosen, block, f"lies in the `years` {first} to {last}")
    return chosen


def _require_rows(chosen: np.ndarray, block: Block, condition: str) -> np.ndarray:
    if not chosen.any():
        raise MicrosimError(f"{block.sheet.place}: nothing {condition}. Choose one that it has.")
    return chosen


def _with_values(
    block: Block, measure: str, values: str, labels: Collection[str], applied: set[str]
) -> Block:
    """The column of the measure stands in for the usual one."""
    for at, heading in enumerate(block.header):
        if measure_named(heading) == measure and plain(heading) not in set(labels) - {values}:
            applied.add("measure")
            usual = [i for i, name in enumerate(block.header) if plain(name) == values and i != at]
            return block.rename({heading: values}).without(usual)
    return block


def _of_sex(block: Block, source: Source, are_rates: bool, applied: set[str]) -> Block:
    if not (source.sex or source.sex_codes):
        return block
    if (at := _position(block, "sex")) is None:
        applied.add("sex")
        return block.adding_column("sex", source.sex) if source.sex else block
    heading, parse = block.header[at], sex_parser(source)
    if has_sex_codes(block.cells[:, at], source):
        applied.add("sex_codes")
    block = block.recode(heading, lambda text: parse(text) or text).rename({heading: "sex"})
    sexes = map_cells(block.cells[:, at], lambda text: parse_sex(text or "all"))
    if source.sex in SEXES:
        # A rate for everyone holds for each sex, which a count does not.
        ours = (sexes == source.sex) | ((sexes == "total") & are_rates)
        _require_rows(ours, block, f"has the `sex` '{source.sex}'")
        block = block.with_column("sex", np.where(ours, source.sex, block.cells[:, at]))
        block = block.take(ours | pd.isna(sexes))  # what is no sex stays, to be refused
    if source.sex != "both" or "total" in set(sexes) or set(SEXES) <= set(sexes):
        applied.add("sex")
    return block
