"""A block of any layout, long or wide, as one row for each value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.country_codes import match_country
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import (
    KNOWN,
    RATES,
    VAGUE,
    Labels,
    day_counted,
    is_derived,
    measure_named,
    slug,
)
from microsim.readers.layout.label_lines import labels_among
from microsim.readers.layout.numbers import DASHES, numbers_in
from microsim.readers.layout.selection import ACROSS
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import ALL_AGES, Ages, common_prefix
from microsim.readers.tidy.column_meanings import describe_columns, describe_line, joined
from microsim.readers.tidy.further_columns import with_dimensions
from microsim.readers.tidy.implied_labels import ImpliedLabels
from microsim.readers.tidy.roles import Roles, roles_of
from microsim.readers.tidy.row_labels import Down, row_labels
from microsim.readers.tidy.scales import with_dashes_as_zero
from microsim.readers.tidy.year_labels import PART_OF_YEAR, dates_of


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
    dates = dates_of(block, roles, columns, notes)
    down, constants, units = with_dimensions(block, roles, down, source, notes)
    notes.clues += constants
    values = numbers_in(block, list(columns), source, notes.applied)
    described, which = _described(down, columns, values.shape, source, loosely)
    titles = [*block.titles, *constants, *_shared_headings(described)]
    if "age" in roles.keys:  # as in "Population 0-4", "Population 5-9"
        titles.append(common_prefix(labels_among(block.cells[:100, roles.keys["age"]])))
    implied = ImpliedLabels(block, source, notes, titles, file_name)
    measures = _measures(described, implied, source, vague, notes)
    unit, per = np.array(list(map(implied.scale, measures, described))).T

    def label(key: str, otherwise: Any) -> Any:
        """By row or column; `otherwise` gives the label from the measure."""
        if key in down:
            return np.repeat(down[key], len(columns))
        own = (
            one.get(key) or otherwise(name) for one, name in zip(described, measures, strict=True)
        )
        return np.fromiter(own, object)[which.ravel()]

    if "%" in "".join([*titles, *block.header]) and {*measures} <= RATES and per.max() == 1:
        notes.assumed.append("took its rates as they stand. For percentages, set `per` to 100")
    if "cohort" in down and "age" not in down and not any("age" in one for one in described):
        down |= _ages_on_the_day(down, titles, implied)
    by_age = "age" in down or any("age" in one for one in described)
    age_codes, ages = pd.factorize(label("age", lambda _: ALL_AGES if by_age else implied.ages()))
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
    if _needs_headings(described, measures):
        others[ACROSS] = label(ACROSS, lambda _: "all")
    if dates is not None:
        others[PART_OF_YEAR] = np.broadcast_to(dates, values.shape).ravel()
    table = pd.DataFrame(frame | others).infer_objects()
    is_dash, cells = np.isnan(values), block.cells[:, list(columns)]
    is_dash[is_dash] = [one in DASHES and one not in source.missing for one in cells[is_dash]]
    return with_dashes_as_zero(table, is_dash.ravel(), notes)


def _needs_headings(described: Sequence[Labels], measures: Sequence[str]) -> bool:
    """Whether some columns differ in nothing but a heading such as "Urban"."""
    cells = {
        (name, *map(one.get, ("year", "sex", "age", ACROSS)))
        for name, one in zip(measures, described, strict=True)
    }
    return len({cell[:-1] for cell in cells}) < len(cells)


def _ages_on_the_day(down: Down, titles: Sequence[str], implied: ImpliedLabels) -> Down:
    """At the turn of a year, a year of birth is one age."""
    day = day_counted(" and ".join(titles))
    if day not in ("01-01", "12-31") or "year" in down:
        return {}
    ages = implied.year() - (day == "01-01") - down["cohort"].astype(int)
    if ages.min() < 0:
        return {}
    return {"age": np.fromiter((Ages(age, age) for age in ages.tolist()), object)}


def _has_a_census_year(down: Down, implied: ImpliedLabels) -> bool:
    """Whether the ages and years of birth are all those of one year, which something names."""
    pairs = zip(down.get("cohort", ()), down.get("age", ()), strict=False)
    years = {born + ages.first for born, ages in pairs if born and ages.first == ages.last >= 0}
    is_one = bool(years) and max(years) - min(years) <= 1 < len(set(down["cohort"]))
    return is_one and bool(implied.source.year or implied.find("year"))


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
    return {at: total | one if "total" in one else one for at, one in columns.items()}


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
                above = column if own in VAGUE else column | {"measure": "value"}
                described.append(joined([("", above), (name, labels)]))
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
    """If no heading is a measure, unknown ones are places or the like, and become labels."""
    named = [one.get("measure", "value") for one in described]
    wanted = source.measure and measure_named(source.measure)
    phrases = [one.get("phrase", "") for one in described]
    if wanted not in named and not set(named) & (KNOWN | VAGUE):
        are_own = len(set(phrases)) > 1 and all(one.islower() for one in phrases)  # such as beta1
        meant = wanted or (None if are_own else implied.measure_in_title())
        for at, (one, phrase) in enumerate(zip(described, phrases, strict=True)):
            if meant and not is_derived(phrase or named[at]) and len(set(phrases)) > 1:
                one[ACROSS] = ", ".join(filter(None, [one.get(ACROSS), one.pop("phrase", "")]))
                named[at] = "value"
            elif meant and not (wanted or is_derived(phrase or named[at])):
                named[at] = meant  # the one heading says only how it was counted
    for name, one in zip(named, described, strict=True):
        if name in KNOWN and "phrase" in one and wanted in (None, name):
            notes.assumed.append(f"took '{one['phrase']:.60}' to be {name}")
    return implied.measures(named, wanted, vague)
