"""Years, sexes and ages from a whole row or column of labels, in which each explains the others."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.headings import is_derived
from microsim.readers.source import Source
from microsim.readers.spellings import (
    ALL_AGES,
    NEWBORN,
    OPEN,
    UNKNOWN_AGE,
    Ages,
    label_of,
    parse_ages,
    parse_sex,
    parse_year,
    plain,
    unmarked,
)
from microsim.readers.vocabulary import folded, means, mentions, months, pattern, without

Parser = Callable[[str], Any]
ASIDE = "aside"
"""The meaning of a label such as "Median age", whose values are of something else."""

FOOTNOTE = re.compile(
    r"(sources?|notes?|footnotes?)\b[^:]{0,12}(:|$)|#(?![a-z/0]+[!?]|n/a)|[*\u00a9]|source\b", re.I
)
_PAIRS_OF_LETTERS = ("hf", "hm", "mk", "mv", "mn")
"""For men and for women, in French, Spanish, the Nordic languages, Dutch and Finnish."""
_GROUPS_LIKE_DATES = (Ages(1, 4), Ages(5, 9), Ages(10, 14))
USUAL_STEPS = {1, 4, 5, 10}


def map_cells(
    cells: CellArray, parse: Parser, spell: Callable[[object], str] = label_of
) -> CellArray:
    """Parse each distinct cell once."""
    codes, distinct = pd.factorize(cells)
    parsed: CellArray = np.fromiter(
        (parse(spell(cell)) for cell in distinct), object, len(distinct)
    )
    return parsed[codes]


def labels_among(cells: Iterable[object]) -> list[str]:
    """Each once, in order, without the empty one."""
    return [label_of(cell) for cell in dict.fromkeys(cells) if cell != ""]


def is_footnote(text: str) -> bool:
    return bool(FOOTNOTE.match(text)) or (":" in text and means(text.split(":")[0], "footnote"))


def sex_codes(source: Source) -> dict[str, str]:
    return {plain(label_of(code)): sex for code, sex in source.sex_codes.items()}


def sex_parser(source: Source) -> Parser:
    codes = sex_codes(source)
    return lambda text: codes.get(plain(text)) or parse_sex(text)


def has_sex_codes(cells: CellArray, source: Source) -> bool:
    codes = sex_codes(source)
    return bool(codes) and any(plain(label_of(cell)) in codes for cell in pd.unique(cells))


def _without_code(label: str) -> str:
    """As in "Y5: 5 years", or "2 Women"."""
    return re.sub(r"^(\S+ ?: |[A-Z_]*\d\S* (- )?|[A-Z_]{1,4} - )", "", label)


def names_a_total(label: str) -> bool:
    """Looser than `is_total`, for a line that is known to hold something else."""
    long_enough = [one[0] for one in pattern("total").finditer(folded(label)) if len(one[0]) > 1]
    return bool(long_enough) and not re.search(
        r"\d", unmarked(_without_code(label)).rstrip("0123456789 ")
    )


def years_of(labels: Sequence[str]) -> dict[str, Any]:
    def read(label: str) -> Any:
        if year := parse_year(label) or parse_year(_without_code(label)):
            return year
        return ASIDE if names_a_total(label) or is_derived(label) else None

    return {label: read(label) for label in labels}


def sexes_of(labels: Sequence[str], codes: Mapping[str, str] | None = None) -> dict[str, Any]:
    letters = {plain(label) for label in labels if len(label) == 1} - {"t"}
    pair = next((one for one in _PAIRS_OF_LETTERS if set(one) == letters), "")
    known = dict(zip(pair, ("male", "female"), strict=False)) | dict(codes or {})

    def read(label: str) -> Any:
        if sex := known.get(plain(label)) or parse_sex(label) or parse_sex(_without_code(label)):
            return sex
        rest = without(re.sub(r" \d+$", "", folded(label)), "sex", "total", "filler")
        if means(rest, "unknown") or is_derived(label):
            return ASIDE
        return parse_sex(rest) or ("total" if not rest and names_a_total(label) else None)

    return {label: read(label) for label in labels}


def ages_of(labels: Sequence[str]) -> dict[str, Any]:
    """Words that all the labels share are passed over."""
    numbered = [label for label in labels if re.search(r"\d", label)]
    start = re.sub(r"\d.*", "", commonprefix(numbered))
    end = re.sub(r"\d.*", "", commonprefix([label[::-1] for label in numbered[:-1]]))[::-1]

    def read(label: str) -> Any:
        ages = parse_ages(label) or _from_date(label)
        if not ages and (is_derived(label) or mentions(label, "part_of_year")):
            return ASIDE
        ages = (
            ages
            or parse_ages(_without_code(label))
            or parse_ages(re.sub(r"(?<=[a-z+])( \d\d?)+$", "", label))
        )
        if not ages and label in numbered and " " in start + end:
            ages = parse_ages(
                label.removeprefix(start).replace(end, " ") if end else label.removeprefix(start)
            )
        if not ages and mentions(label, "unknown"):
            return UNKNOWN_AGE
        is_sex = mentions(label, "female") != mentions(label, "male")
        return ages or (ALL_AGES if names_a_total(label) and not is_sex else None)

    return _fitted_together({label: read(label) for label in labels})


def _from_date(label: str) -> Ages | None:
    """A spreadsheet makes 5 September of 5-9, and October 2014 of 10-14."""
    text = folded(label)
    named = [number for number, month in enumerate(months(), 1) if month.search(text)]
    numbers = [int(digits) for digits in re.findall(r"[0-9]+", text)]
    if found := re.fullmatch(r"(\d{4}) (\d\d) (\d\d)( 00 00 00)?", text):
        numbers = [10, 14] if text.startswith("2014 10 01") else [int(found[2]), int(found[3])]
    elif len(text.split()) != 2 or len(named) != 1:
        return None
    return next((one for one in _GROUPS_LIKE_DATES if sorted(named + numbers) == list(one)), None)


def was_a_date(label: str) -> bool:
    return not parse_ages(label) and bool(_from_date(label))


def _fitted_together(ages: dict[str, Any]) -> dict[str, Any]:
    spans = {one for one in ages.values() if isinstance(one, Ages) and one.first >= 0}
    groups = {one for one in spans if one.first < one.last < OPEN}
    firsts, fitted = {one.first for one in spans}, dict(ages)
    # In 0-5, 5-10, 10-15, each group stops short of its second number.
    meeting = {one for one in groups if one.last in firsts}
    stops_short = (
        len(meeting) > len(groups) / 2
        and not any(
            Ages(one.first, one.first) in spans and one.last - one.first < 2 for one in meeting
        )
        and not any(one.last + 1 in firsts and one.last - one.first > 1 for one in meeting)
    )
    for label, one in ages.items():
        text = unmarked(label)
        if stops_short and one in groups and len(re.findall(r"\d+", text)) > 1:
            is_strict = "<" in text or mentions(text, "under")
            fitted[label] = one if is_strict else Ages(one.first, one.last - 1)
        elif one is None and (found := re.fullmatch(r"- ?(\d\d?)( \D+)?", text)) and firsts:
            if found[1] == "1" and 0 in firsts:
                fitted[label] = NEWBORN
            elif int(found[1]) + 1 == min(firsts):
                fitted[label] = Ages(0, int(found[1]))
        elif one in spans and len(spans) > 1 and one.first == max(firsts):
            if re.fullmatch(r"\d+ ?-( \D+)?", text):
                fitted[label] = Ages(one.first, OPEN)
            elif one.last == OPEN and not stops_short and re.match(r"[^\d=]+\d+\D*$", text):
                is_taken = any(other.last == one.first for other in spans)  # "over 84" after 80-84
                is_strict = re.match(
                    r">|\D*\b(over|above|more|plus|mas|uber|oltre)\b",
                    folded(text) if text[0] != ">" else text,
                )
                fitted[label] = Ages(one.first + bool(is_taken and is_strict), OPEN)
    return fitted


def read_line(key: str, labels: Sequence[str], source: Source) -> dict[str, Any]:
    """Each label's meaning, or None."""
    if key == "sex":
        return sexes_of(labels, sex_codes(source))
    return ages_of(labels) if key == "age" else years_of(labels)


def is_specific(meaning: object) -> bool:
    """Whether it is a year, a sex or an age, and no total."""
    return meaning not in (None, ASIDE, "total", ALL_AGES, UNKNOWN_AGE)


def step_regularly(ages: Sequence[int]) -> bool:
    """As ages do and counts do not: by one or five, and then from the start again."""
    steps = np.diff(ages)
    rising = np.isin(steps, list(USUAL_STEPS))
    again = (steps == 0) | (np.array(ages[1:]) == ages[0])
    return bool(rising.any() and (rising | again).mean() > 0.9)
