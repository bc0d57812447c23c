"""A block of any layout, long or wide, as one row for each value."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.country_codes import country_code, match_country
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import (
    KNOWN,
    VAGUE,
    Labels,
    day_counted,
    describe_column,
    measure_named,
    slug,
)
from microsim.readers.layout.label_lines import labels_among, map_cells
from microsim.readers.layout.numbers import DASHES, numbers_in
from microsim.readers.layout.selection import ACROSS
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import ALL_AGES, parse_year, period_of
from microsim.readers.tidy.column_meanings import describe_columns, describe_line, joined
from microsim.readers.tidy.dimensions import RESERVED, needless
from microsim.readers.tidy.implied_labels import ImpliedLabels
from microsim.readers.tidy.roles import Roles, roles_of
from microsim.readers.tidy.row_labels import Down, first_spelling, row_labels
from microsim.readers.tidy.scales import with_dashes_as_zero

PART_OF_YEAR = "part_of_year"
"""The dimension that tells dates or periods apart, where several fall under one year."""


def melt(
    block: Block,
    source: Source,
    vague: Mapping[str, str],
    notes: Notes,
    file_name: str,
    loosely: bool,
) -> pd.DataFrame:
    """The RESERVED columns, and one for each further dimension."""
    roles = roles_of(block, source)
    if not roles.values and block.rows.size:
        raise MicrosimError(f"{block.sheet.place}: no column holds numbers. Add one of values.")
    block, down = row_labels(block, roles, source, notes)
    if not block.rows.size:
        raise MicrosimError(f"{block.sheet.place}: there are no rows of data under the header.")
    block, down = _of_country(block, down, source, notes)
    columns = _columns(block, roles, source, loosely, notes)
    dates = _dates(block, roles, columns, notes)
    down, constants, units = _with_dimensions(block, roles, down, source, notes)
    notes.clues += constants
    values = numbers_in(block, list(columns), source, notes.applied)
    described, which = _described(down, columns, values.shape, source, loosely)
    titles = [*block.titles, *constants, *_shared_headings(described)]
    implied = ImpliedLabels(block, source, notes, titles, file_name)
    measures = _measures(described, implied, source, vague, notes)
    unit, per = np.array(list(map(implied.scale, measures, described))).T

    def label(key: str, otherwise: Any) -> Any:
        """By row or column; `otherwise` gives the label from the measure."""
        if key in down:
            return np.repeat(down[key], len(columns))
        used = set(np.unique(which).tolist())
        own = (
            one.get(key) or (otherwise(name) if at in used else None)
            for at, (one, name) in enumerate(zip(described, measures, strict=True))
        )
        return np.fromiter(own, object)[which.ravel()]

    by_age = "age" in down or any("age" in one for one in described)
    age_codes, ages = pd.factorize(label("age", lambda _: ALL_AGES))
    first, last = np.array(ages.tolist())[age_codes].T
    has_years = "year" in down or any("year" in one for one in described)
    if "cohort" in down and not has_years and not _has_a_census_year(down, implied):
        years = label("cohort", None).astype(int) + first.clip(min=0)
    else:
        years = label("year", lambda _: implied.year()).astype(int)
    frame = {
        "year": years,
        "sex": label("sex", lambda measure: implied.sex(measure, by_age)),
        "age": first,
        "last_age": last,
        "measure": pd.Index(measures).take(which.ravel()),
        "value": _scaled(values, np.where(units > 1, units, unit[which]), per[which]).ravel(),
        "place": block.sheet.place,
        "row": np.repeat(block.rows, len(columns)),
    }
    others = {key: label(key, None) for key in down if key not in frame}
    if len({(name, one.get(ACROSS)) for name, one in zip(measures, described, strict=True)}) > len(
        set(measures)
    ):
        others[ACROSS] = label(ACROSS, lambda _: "all")
    if dates is not None:
        others[PART_OF_YEAR] = np.broadcast_to(dates, values.shape).ravel()
    table = pd.DataFrame(frame | others).infer_objects()
    is_dash = (
        np.isin(block.cells[:, list(columns)], [one for one in DASHES if one not in source.missing])
        if np.isnan(values).any()
        else False
    )
    return with_dashes_as_zero(table, np.ravel(is_dash & np.isnan(values)), notes)


def _has_a_census_year(down: Down, implied: ImpliedLabels) -> bool:
    """With one row for each age, years of birth are those of a count in a single year."""
    if "age" not in down:
        return False
    sums = {
        born + ages.first
        for born, ages in zip(down["cohort"], down["age"], strict=True)
        if ages.first >= 0
    }
    return len(sums) == 1 < len(set(down["cohort"])) and bool(
        implied.source.year or implied.find("year")
    )


def _scaled(values: np.ndarray, unit: np.ndarray, per: np.ndarray) -> np.ndarray:
    """Rounded so that 37.853 thousand is 37853 exactly."""
    with np.errstate(over="ignore"):
        return np.asarray(np.where(unit > 1, (values * unit).round(6), values * unit) / per)


def _of_country(block: Block, down: Down, source: Source, notes: Notes) -> tuple[Block, Down]:
    if not (source.country and "country" in down):
        return block, down
    names = match_country(source.country, pd.unique(down["country"]), block.sheet.place)
    ours = pd.Series(down.pop("country")).isin(names).to_numpy()
    notes.applied.add("country")
    if not ours.all():
        notes.left_out.append(f"every country but {names[0]}")
    return block.take(ours), {key: labels[ours] for key, labels in down.items()}


def _columns(
    block: Block, roles: Roles, source: Source, loosely: bool, notes: Notes
) -> dict[int, Labels]:
    headings = [block.header[at] for at in roles.values]
    described = describe_columns(headings, source, loosely, list(roles.keys))
    columns = dict(zip(roles.values, described, strict=True))
    across, unused = {key for labels in described for key in labels}, list(block.unused)
    if any(text in source.sex_codes for one in headings for text in levels_of(one)):
        notes.applied.add("sex_codes")
    if sum("year" in labels for labels in described) > 1 and "year" not in roles.keys:
        unused += [block.header[at] for at, labels in columns.items() if "year" not in labels]
        columns = {at: labels for at, labels in columns.items() if "year" in labels}
    for key in sorted(across & roles.keys.keys() & {"year", "age"}):
        if len({one[key] for one in described if key in one}) > 1 or key == "age":
            raise MicrosimError(
                f"{block.sheet.place}: it has {key}s both down and across. Name its "
                "`header_rows`, or leave one of the two out with `columns`."
            )
    if unused:
        notes.left_out.append(f"the columns {listed(unused)}")
    # A column of totals is over whichever label the other columns differ in.
    total = {"sex": "total"} if "sex" in across else {}
    return {
        at: total | one if "total" in one or len(levels_of(block.header[at])) > 1 else one
        for at, one in columns.items()
    }


def _dates(block: Block, roles: Roles, columns: Mapping[int, Labels], notes: Notes) -> Any:
    """Note the periods and the day. Where dates share a year, give them by row or by column."""
    if "year" in roles.keys:
        texts = map_cells(block.cells[:, roles.keys["year"]], str)[:, None]
    else:
        own = (next(filter(parse_year, levels_of(block.header[at])), "") for at in columns)
        texts = np.fromiter(own, object)
    labels = [label for label in labels_among(pd.unique(texts.ravel())) if parse_year(label)]
    spans = [span for span in map(period_of, labels) if span and span[1] - span[0] > 1]
    if spans:
        first = next(label for label in labels if period_of(label) == spans[0])
        notes.assumed.append(f"put periods such as {first} under their middle year")
        meet = {one[0] for one in spans} & {one[1] for one in spans}
        for start, end in spans:  # 2015-2020 runs from one mid-year to another
            notes.periods[(start + end) // 2] = end - start + (not meet and (end - start) % 5 > 0)
    parts = {
        label: day_counted(label)
        or re.sub(r"\b\d{4}\b(?![-/]\d{4})|^\W+|\W+$", "", label).strip("-/. ")
        for label in labels
    }
    if len({(parse_year(label), part) for label, part in parts.items()}) == len(
        set(map(parse_year, labels))
    ):
        notes.clues += labels[-1:]
        return None
    return map_cells(texts.ravel(), lambda text: parts.get(text) or "all").reshape(texts.shape)


def _with_dimensions(
    block: Block, roles: Roles, down: Down, source: Source, notes: Notes
) -> tuple[Down, list[str], np.ndarray]:
    """With the further labels that tell rows apart; the constant ones; and each row's unit."""
    labels, headings, constants, units = dict(down), {}, [], np.ones((len(block.rows), 1))
    for at in roles.others:
        name = slug(block.name(at)) or "group"
        while name in (*RESERVED, *labels):
            name += "_label"
        labels[name], headings[name] = (
            map_cells(block.cells[:, at], first_spelling()),
            block.name(at),
        )
        if len(distinct := labels_among(pd.unique(labels[name]))) == 1:
            constants += distinct
        elif len(distinct) < 4 and any(describe_column(one).keys() == {"unit"} for one in distinct):
            units = map_cells(labels[name], lambda one: describe_column(one).get("unit", 1)).astype(
                float
            )[:, None]
    kept = {"territory", *map(slug, source.sum)}
    optional = [name for name in headings if name not in kept]
    if len(places := set(down.get("country", ()))) > 1 and not any(map(country_code, places)):
        optional += ["country"] * ("country" not in kept)
    dates = {"date": block.cells[:, roles.keys["year"]]} if "year" in roles.keys else {}
    spare = needless(labels | dates, optional)
    if spare:
        notes.left_out.append(f"the columns {listed([headings.get(one, one) for one in spare])}")
    return {name: one for name, one in labels.items() if name not in spare}, constants, units


def _described(
    down: Down, columns: Mapping[int, Labels], shape: tuple[int, ...], source: Source, loosely: bool
) -> tuple[list[Labels], np.ndarray]:
    """Each distinct description, and which one each cell has. Measures may also run down."""
    if "measure" not in down:
        return list(columns.values()), np.broadcast_to(np.arange(len(columns)), shape)
    codes, named = pd.factorize(down.pop("measure"))
    described = []
    for name, labels in zip(named, describe_line(list(named), source, loosely), strict=True):
        for column in columns.values():
            own = column.get("measure", "value")
            if len(columns) > 1 and own not in VAGUE:  # a heading such as "lower" qualifies it
                described.append(column | labels | {"measure": f"{slug(name)}_{own}"})
            else:
                described.append(
                    joined(
                        [
                            ("", column if own in VAGUE else column | {"measure": "value"}),
                            (name, labels),
                        ]
                    )
                )
    return described, codes[:, None] * len(columns) + np.arange(len(columns))


def _shared_headings(described: Sequence[Labels]) -> list[str]:
    """A phrase over all the columns is a title."""
    shared = {one.get(ACROSS) for one in described}
    return list(filter(None, shared)) if len(shared) == 1 else []


def _measures(
    described: list[Labels],
    implied: ImpliedLabels,
    source: Source,
    vague: Mapping[str, str],
    notes: Notes,
) -> list[str]:
    """If no heading is the `measure`, unknown ones are places or the like, and become labels."""
    named = [one.get("measure", "value") for one in described]
    wanted = source.measure and measure_named(source.measure)
    if wanted and wanted not in named and len(set(named)) > 1 and not set(named) & (KNOWN | VAGUE):
        for one in described:
            one[ACROSS] = ", ".join(filter(None, [one.get(ACROSS), one.get("phrase")]))
        named = ["value"] * len(named)
    for name, one in zip(named, described, strict=True):
        if name in KNOWN and "phrase" in one and wanted in (None, name):
            notes.assumed.append(f"took '{one['phrase']:.60}' to be {name}")
    return implied.measures(named, wanted, vague)
