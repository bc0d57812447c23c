"""A user's table of numbers by age, sex, origin, attribute and year, as arrays by cell."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NoReturn

import numpy as np

from microsim.demography.axes import SEXES, Floats, Ints
from microsim.engine.layout import AGE, ORIGIN, SEX, Layout
from microsim.errors import MicrosimError, suggest
from microsim.planning.attribute_chances import origin_index
from microsim.readers.layout.records import ALL, RecordTable
from microsim.readers.source import Source
from microsim.readers.spellings import is_total, name_for, parse_year, plain, spans_years
from microsim.scenario.life_course import Lookup, LookupRow
from microsim.settings import located

LARGEST = 1e15


@dataclass(frozen=True, eq=False)
class YearlyLookup:
    changes: tuple[int, ...]
    """The years in which the next table takes over."""
    tables: tuple[Floats, ...]

    def __call__(self, year: int) -> Floats:
        return self.tables[bisect_right(self.changes, year)]


@dataclass(frozen=True)
class _Entry:
    spans: Mapping[int, slice]
    """By axis, for the axes that it names."""
    years: tuple[int, int] | None
    value: float
    row: int = 0

    def cells(self, shape: Sequence[int]) -> tuple[slice, ...]:
        return tuple(self.spans.get(axis, slice(None)) for axis in range(-len(shape), 0))


def lookup_table(name: str, lookup: Lookup, layout: Layout) -> Callable[[int], Floats]:
    """For each year, an array that broadcasts against the cells. NaN is where no row applies."""
    with located(f"tables.{name}"):
        stated = [_entry(_labels(row, layout), row.years, row.value, layout) for row in lookup.rows]
        read = _file_entries(lookup.file, lookup.column, layout) if lookup.file else []
        named = {axis for entry in (*read, *stated) for axis in entry.spans}
        shape = [
            size if at in named else 1 for at, size in enumerate(layout.shape, -len(layout.shape))
        ]
        by_year = defaultdict(list)
        for entry in read:
            by_year[entry.years and entry.years[0]].append(entry)
        undated = by_year.pop(None, [])
        years = sorted(year for year in by_year if year)
        file = str(lookup.file and lookup.file.file)
        from_file = YearlyLookup(
            tuple(years),
            tuple(_settled([*undated, *by_year[year]], shape, file) for year in (None, *years)),
        )
    spans = [entry.years for entry in stated if entry.years]
    changes = sorted({*years, *(year for first, last in spans for year in (first, last + 1))})
    distinct: dict[bytes, Floats] = {}
    tables = []
    for year in (min(changes, default=0) - 1, *changes):
        table = from_file(year).copy()
        for entry in stated:
            if not entry.years or entry.years[0] <= year <= entry.years[1]:
                table[entry.cells(shape)] = entry.value
        tables.append(distinct.setdefault(table.tobytes(), table))
    return YearlyLookup(tuple(changes), tuple(tables))


def _labels(row: LookupRow, layout: Layout) -> dict[int, Any]:
    labels: dict[int, Any] = {AGE: row.ages, SEX: row.sex, ORIGIN: row.origin}
    for attribute, value in row.where.items():
        if attribute not in layout.attributes:
            cure = suggest(attribute, layout.attributes)
            raise MicrosimError(f"where: unknown attribute '{attribute}'. {cure}")
        if value not in (values := layout.attributes[attribute]):
            raise MicrosimError(f"where: {attribute} is never '{value}'. {suggest(value, values)}")
        labels[layout.axis(attribute)] = values.index(value)
    return labels


def _entry(
    labels: Mapping[int, Any],
    years: tuple[int, int] | None,
    value: float,
    layout: Layout,
    row: int = 0,
) -> _Entry:
    positions: dict[int, Callable[[Any], int]] = {
        SEX: SEXES.index,
        ORIGIN: partial(origin_index, layout=layout),
    }
    spans = {}
    for axis, label in labels.items():
        if label not in (None, ALL):
            first, last = label if axis == AGE else [positions.get(axis, int)(label)] * 2
            spans[axis] = slice(first, last + 1)
    return _Entry(spans, years, value, row)


def _file_entries(source: Source, column: str, layout: Layout) -> list[_Entry]:
    labels = ["age", "sex", "origin", "year", *layout.attributes]
    if plain(column) in map(plain, labels):
        raise MicrosimError(f"`column` cannot be '{column}', which says whom a row is about.")
    # As with probabilities, a row for both sexes holds for the one that `sex` chooses.
    values = plain(column) if source.measure else "probability"
    table = RecordTable(source, [plain(column)], labels, values, layout.attributes, ["per", "unit"])
    numbers = table.numbers(column, -LARGEST, LARGEST) * (source.unit or 1) / (source.per or 1)
    rows = [
        {AGE: cells.get("ages"), SEX: cells.get("sex"), ORIGIN: cells.get("origin")}
        for cells in table.cells(layout.origins)
    ]
    for attribute, names in layout.attributes.items():
        if attribute in table:
            found = table.labels(attribute, partial(_position, names=names), suggest("", names))
            for row, position in zip(rows, found, strict=True):
                row[layout.axis(attribute)] = position
    years: Iterable[Any] = [ALL] * len(rows)
    if "year" in table:
        years = table.labels("year", _year, "Write the first year in which the row holds.")
    return [
        _entry(row, None if year == ALL else (year, year), value, layout, number)
        for row, year, value, number in zip(rows, years, numbers, table.frame.index, strict=True)
    ]


def _position(text: str, names: Sequence[str]) -> int | tuple[()] | None:
    if name := name_for(text, names):
        return names.index(name)
    return ALL if not text or is_total(text) else None


def _year(text: str) -> int | tuple[()] | None:
    if not text or is_total(text):
        return ALL
    return None if spans_years(text) else parse_year(text)


def _settled(entries: Sequence[_Entry], shape: Sequence[int], file: str) -> Floats:
    """A row gives way to one that names all that it does and more. Others must agree."""
    layers: dict[frozenset[object], Ints] = {}  # each cell's entry, or -1
    values = np.array([*(entry.value for entry in entries), np.nan])

    def refuse(one: int, other: int) -> NoReturn:
        first, second = sorted((entries[one], entries[other]), key=lambda entry: entry.row)
        raise MicrosimError(
            f"{file}, row {second.row}: gives {second.value:g} to people for whom row {first.row} "
            f"gives {first.value:g}. Narrow or remove one of them, or choose rows with `where`."
        )

    for at, entry in enumerate(entries):
        named = frozenset([*entry.spans, *["year"] * bool(entry.years)])
        if named not in layers:
            layers[named] = np.full(shape, -1)
        held = layers[named][entry.cells(shape)]
        for other in held[(held >= 0) & (values[held] != entry.value)][:1]:
            refuse(other, at)
        held[...] = at
    for wider, narrower in combinations(sorted(layers, key=len), 2):
        if wider < narrower:
            layers[wider][layers[narrower] >= 0] = -1
    chosen = np.full(shape, -1)
    for layer in layers.values():
        if (clash := (chosen >= 0) & (layer >= 0) & (values[chosen] != values[layer])).any():
            refuse(chosen[clash][0], layer[clash][0])
        chosen = np.maximum(chosen, layer)
    return np.asarray(values[chosen])
