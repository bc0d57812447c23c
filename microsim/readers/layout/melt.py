"""A block of any layout, long or wide, as one row for each value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.country_codes import match_country
from microsim.readers.layout.blocks import Block, without_spare_columns
from microsim.readers.layout.headings import (
    KNOWN,
    VAGUE,
    Labels,
    describe_column,
    key_named,
    measure_named,
    slug,
)
from microsim.readers.layout.implied_labels import ImpliedLabels
from microsim.readers.layout.numbers import MISSING, is_number, numbers_in
from microsim.readers.layout.row_labels import data_rows, row_labels
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import ALL_AGES, spans_years, text_of

RESERVED = ("year", "sex", "age", "last_age", "measure", "value", "place", "row")
_REMARKS = {"note", "notes", "comment", "comments", "flag", "flags", "source", "status", "remarks"}


def melt(block: Block, source: Source, vague: Mapping[str, str], notes: Notes) -> pd.DataFrame:
    """The RESERVED columns, and one for each further column of labels."""
    block = without_spare_columns(data_rows(block, _keys(block), source, notes))
    if not block.rows.size:
        raise MicrosimError(f"{block.sheet.place}: there are no rows of data under the header.")
    keys, columns, constants = _roles(block, notes)
    down = row_labels(block, keys, source, notes)
    if source.country and "country" in down:
        names = match_country(source.country, pd.unique(down["country"]), block.sheet.place)
        ours = pd.Series(down.pop("country")).isin(names).to_numpy()
        notes.applied.add("country")
        if not ours.all():
            notes.left_out.append(f"every country but {names[0]}")
        block, down = block.take(ours), {key: labels[ours] for key, labels in down.items()}
    dates = {*block.header, *(block.cells[:, keys["year"]] if "year" in keys else ())}
    if periods := sorted(filter(spans_years, map(text_of, dates))):
        notes.assumed.append(f"put periods such as {periods[0]} under their middle year, undivided")
    values = numbers_in(block, list(columns), source, notes.applied)
    implied = ImpliedLabels(block, source, notes, [*block.titles, *constants])

    # A table's measures are named across it, or else down one column.
    if "measure" in down:
        codes, named = pd.factorize(down.pop("measure"))
        described = [
            _describe_cell(name, one, len(columns)) for name in named for one in columns.values()
        ]
        which = codes[:, None] * len(columns) + np.arange(len(columns))
    else:
        described = list(columns.values())
        which = np.broadcast_to(np.arange(len(columns)), values.shape)
    wanted = source.measure and measure_named(source.measure)
    measures = implied.measures([one.get("measure", "value") for one in described], wanted, vague)
    unit, per = np.array(list(map(implied.scale, measures, described))).T

    def label(key: str, otherwise: Any) -> Any:
        """By row or column; `otherwise` gives the label from the measure."""
        if key in down:
            return np.repeat(down[key], len(columns))
        across = np.fromiter((one.get(key) for one in columns.values()), object, len(columns))
        labels = np.tile(across, len(values))
        if (lacking := pd.isna(labels)).any():
            used = set(which.ravel()[lacking].tolist())
            fill = (otherwise(name) if at in used else None for at, name in enumerate(measures))
            labels[lacking] = np.fromiter(fill, object)[which.ravel()[lacking]]
        return labels

    by_age = "age" in down or any("age" in one for one in columns.values())
    age_codes, ages = pd.factorize(label("age", lambda _: ALL_AGES))
    first, last = np.array(ages.tolist())[age_codes].T
    if "cohort" in down and "year" not in down:
        years = label("cohort", None).astype(int) + first.clip(min=0)
    else:
        years = label("year", lambda _: implied.year()).astype(int)
    frame = {
        "year": years,
        "sex": label("sex", lambda measure: implied.sex(measure, by_age)),
        "age": first,
        "last_age": last,
        "measure": pd.Index(measures).take(which.ravel()),
        "value": _scaled(values, unit[which], per[which]).ravel(),
        "place": block.sheet.place,
        "row": np.repeat(block.rows, len(columns)),
    }
    others = {key: label(key, None) for key in down if key not in frame}
    return pd.DataFrame(frame | others).infer_objects()


def _scaled(values: np.ndarray, unit: np.ndarray, per: np.ndarray) -> np.ndarray:
    """Rounded so that 37.853 thousand is 37853 exactly."""
    with np.errstate(over="ignore"):
        return np.asarray(np.where(unit > 1, (values * unit).round(6), values * unit) / per)


def _describe_cell(name: str, column: Labels, columns: int) -> Labels:
    """Beside a column of measures, a heading such as "lower" qualifies them."""
    labels = describe_column(name)
    if not labels.keys() <= {"measure", "per", "unit"}:
        labels = {"measure": slug(name)}
    if columns > 1 and column.get("measure", "value") not in VAGUE:
        return column | labels | {"measure": f"{slug(name)}_{column['measure']}"}
    return column | labels


def _keys(block: Block) -> dict[str, int]:
    keys: dict[str, int] = {}
    for position, heading in enumerate(block.header):
        if key := key_named(heading):
            keys.setdefault(key, position)
    return keys


def _roles(block: Block, notes: Notes) -> tuple[dict[str, int], dict[int, Labels], list[str]]:
    """The columns of labels, the columns of values, and text that is the same in every row."""
    keys, columns, constants, unused = _keys(block), {}, [], list(block.unused)
    for position, heading in enumerate(block.header):
        if position in keys.values():
            continue
        labels = describe_column(heading)
        if key_named(heading) or slug(heading) in _REMARKS:
            unused.append(heading)
        elif labels.get("measure", "count") in KNOWN or _mostly_numbers(block, position):
            columns[position] = labels
        elif len(distinct := set(block.cells[:, position])) == 1:
            constants.append(text_of(distinct.pop()))
            unused.append(heading)
        else:
            name = slug(heading) or "group"
            keys[f"{name}_label" if name in RESERVED else name] = position
    if sum("year" in labels for labels in columns.values()) > 1 and "year" not in keys:
        unused += [block.header[at] for at, labels in columns.items() if "year" not in labels]
        columns = {at: labels for at, labels in columns.items() if "year" in labels}
    if not columns:
        raise MicrosimError(f"{block.sheet.place}: no column holds numbers. Add one of values.")
    if unused:
        notes.left_out.append(f"the columns {listed(unused)}")
    return keys, _with_totals(columns, keys, block), constants


def _mostly_numbers(block: Block, position: int) -> bool:
    given = [cell for cell in block.cells[:1000, position] if cell not in MISSING]
    return sum(map(is_number, given)) > len(given) / 2


def _with_totals(
    columns: dict[int, Labels], keys: dict[str, int], block: Block
) -> dict[int, Labels]:
    """A column of totals is over whichever label the other columns differ in."""
    across = {key for labels in columns.values() for key in labels}
    for key in sorted(across & keys.keys() & {"year", "age"}):
        raise MicrosimError(
            f"{block.sheet.place}: it has {key}s both down and across. Check its header row."
        )
    total = {"sex": "total"} if "sex" in across else {}
    return {at: total | one if "total" in one else one for at, one in columns.items()}
