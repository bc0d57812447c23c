"""Years, sexes and ages from a whole row or column of labels, in which each explains the others."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.age_bounds import fitted_together
from microsim.readers.layout.headings import is_derived
from microsim.readers.source import Source
from microsim.readers.spellings import (
    ALL_AGES,
    UNKNOWN_AGE,
    Ages,
    common_prefix,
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
_PAIRS_OF_LETTERS = ("hf", "hm", "mk", "mn")
"""For men and for women, in French, Spanish, the Nordic languages and Finnish."""
_GROUPS_LIKE_DATES = (Ages(1, 4), Ages(5, 9), Ages(10, 14))
CODE_FOR_NO_AGE = "999"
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


def could_be_either_sex(labels: Sequence[str], source: Source) -> bool:
    """M is a man beside the Dutch V, and a woman beside the Spanish one."""
    letters = {plain(label) for label in labels if len(label) == 1} - {"t"}
    return letters == {"m", "v"} and "m" not in sex_codes(source)


def sexes_of(labels: Sequence[str], codes: Mapping[str, str] | None = None) -> dict[str, Any]:
    letters = {plain(label) for label in labels if len(label) == 1} - {"t"}
    pair = next((one for one in _PAIRS_OF_LETTERS if set(one) == letters), "")
    known = dict(zip(pair, ("male", "female"), strict=False)) | dict(codes or {})

    def read(label: str) -> Any:
        if label.isdecimal():
            return known.get(label)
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
    start = re.sub(r"\d.*", "", common_prefix(numbered))
    end = re.sub(r"\d.*", "", common_prefix([label[::-1] for label in numbered[:-1]]))[::-1]

    def read(label: str) -> Any:
        if ages := parse_ages(label) or _from_date(label):
            return ages
        if is_derived(label) or mentions(label, "part_of_year") or label == CODE_FOR_NO_AGE:
            return ASIDE
        spellings = [_without_code(label), re.sub(r"(?<=[a-z+])( \d\d?)+$", "", label)]
        if re.search("[ _]", start + end):
            spellings.append(label.removeprefix(start).replace(end or " ", " "))
        if ages := next(filter(None, map(parse_ages, spellings)), None):
            return ages
        if mentions(label, "unknown"):
            return UNKNOWN_AGE
        is_sex = mentions(label, "female") != mentions(label, "male")
        return ALL_AGES if names_a_total(label) and not is_sex else None

    return fitted_together({label: read(label) for label in labels})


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
