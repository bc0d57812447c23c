"""Labels, years, sexes and ages in their many spellings."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from microsim.readers.limits import FIRST_YEAR, LAST_AGE, LAST_YEAR
from microsim.readers.vocabulary import folded, means, months, pattern, unaccented, without
from microsim.readers.vocabulary import plain as plain

OPEN = 999
"""The last age of an open group."""
EVERYONE = "all"
"""The origin of people whom a table does not divide by origin."""


class Ages(NamedTuple):
    first: int
    last: int


NEWBORN = Ages(-1, -1)
ALL_AGES = Ages(-2, -2)
UNKNOWN_AGE = Ages(-3, -3)
REMAINING_AGES = Ages(-4, -4)
"""Eurostat's open group, which starts after the last age that has a value."""

_SEX_LETTERS = {"f": "female", "w": "female", "m": "male"}
_NAMED_AGES = {
    "newborn": NEWBORN,
    "infant": Ages(0, 0),
    "unknown": UNKNOWN_AGE,
    "remaining_ages": REMAINING_AGES,
}
_FOOTNOTE_MARK = re.compile(r"(?<=.)( ?\((\w|\d\d)\)| \d[)/]|[ *\u2020\u2021#]+)+$")
_PERIOD = re.compile(r"(?:mid[- ]?)?(\d{4}) ?(?:[-/_]|to|a) ?(?:mid[- ]?)?(\d{4}|\d\d)")
_DATE = re.compile(r"(\d{4})[-/.]\d\d?[-/.]\d\d?(?:[ t]00:00:00)?|\d\d?[-/.]\d\d?[-/.](\d{4})")
_NO_AGE = re.compile(r"[1-9]\d{3,}(\.\d*)?|\d+\.\d*[1-9]\d*")
_INTERVAL = re.compile(r"([\[(])(-1|\d{1,3})(?:\.0)?, ?(\d{1,3}|[iI]nf)(?:\.0)?([)\]])")
"""As pandas and R write a group."""
LONGEST_SHORT_PERIOD = 10


def unmarked(text: str) -> str:
    """Plain, and without a closing mark such as (a), 1) or a star."""
    return _FOOTNOTE_MARK.sub("", plain(text)[:200])


def is_total(text: str) -> bool:
    if means(text := unmarked(text), "total"):
        return True
    both = pattern("female").search(text := folded(text)) and pattern("male").search(text)
    return bool(both) and not without(text, "female", "male", "total", "years_old")


def parse_sex(text: str) -> str | None:
    if is_total(text):
        return "total"
    text = folded(unmarked(text))
    return _SEX_LETTERS.get(text) or next((s for s in ("female", "male") if means(text, s)), None)


def numbered_sex(code: str) -> str:
    """The codes of Nomis and the US Census Bureau."""
    return {"0": "total", "1": "male", "2": "female"}.get(code, code)


def period_of(text: str) -> tuple[int, int] | None:
    """Its first and last year. 2021-07 is a month, and no period."""
    if not (found := _PERIOD.fullmatch(unaccented(unmarked(text)))):
        return None
    first, last = int(found[1]), int(found[2])
    if last < 100:
        length = (last - first) % 100
        return (first, first + length) if length <= LONGEST_SHORT_PERIOD or last > 12 else None
    return (first, last) if first <= last else None


@lru_cache(maxsize=4096)
def parse_year(text: str) -> int | None:
    """A span such as 2022-23 counts as its first year, and 2017-2019 as its middle one."""
    if period := period_of(text):
        year = sum(period) // 2
    elif found := _DATE.fullmatch(text := unmarked(text)):
        year = int(found[1] or found[2])
    else:
        year = _year_among_words(text)
    return year if FIRST_YEAR <= year <= LAST_YEAR else None


def _year_among_words(text: str) -> int:
    """Beside it may stand a day, a month, a quarter or a word such as "provisional"."""
    if re.fullmatch(r"-?[\d.,]+", text):
        return int(text[:4]) if re.fullmatch(r"\d{4}([.,]0*)?", text) else 0
    rest = without(" ".join(re.findall(r"\d+|[^\W\d_]+", unaccented(text))), "date")
    for month in months():
        rest = month.sub("", rest)
    years = [part for part in rest.split() if not re.fullmatch(r"\d\d?", part)]
    is_year = len(years) == 1 and re.fullmatch("[0-9]{4}", years[0])
    is_number = re.fullmatch(r"\d+( \d+)+", text) and not re.fullmatch(r"\d{4} \d", text)
    return int(years[0]) if is_year and not is_number else 0


def spans_years(text: str) -> bool:
    """True of 2015-2019, but not of 2015-16, which is one year from a day in 2015."""
    return (period := period_of(text)) is not None and period[1] - period[0] > 1


@lru_cache(maxsize=4096)
def parse_ages(text: str) -> Ages | None:
    """From its numbers, and the signs that its words stand for."""
    if _NO_AGE.fullmatch(text):
        return None
    if is_total(text):
        return ALL_AGES
    if found := _INTERVAL.fullmatch(text):
        first, last = int(found[2]) + (found[1] == "("), float(found[3]) - (found[4] == ")")
        return Ages(first, OPEN if last > LAST_AGE else int(last)) if 0 <= first <= last else None
    text = unaccented(unmarked(text)).lstrip(". ")
    for entry, ages in _NAMED_AGES.items():
        if means(text, entry) or (
            entry == "unknown" and means(without(folded(text), "age"), entry)
        ):
            return ages
    text = re.sub(r"(?<=\d)[.,]0+$", "", text)
    numbers = [int(digits) for digits in re.findall(r"[0-9]+", text)]
    is_code = re.match(r"[a-xz]\d", text)
    if not numbers or numbers[0] > LAST_AGE or is_code:
        return None
    age, last, shape = numbers[0], numbers[-1], _signs(text)
    if shape in ("#", "#-"):  # the fertility database writes 12- for mothers of up to 12
        return Ages(age, age)
    if shape in ("#-#", "##", "#~#") and age <= last <= OPEN:
        return Ages(age, OPEN if last > LAST_AGE else last)
    if shape in ("#-<#", "#~<#", "#<#") and age < last <= LAST_AGE:
        return Ages(age, last - 1)
    if shape in ("#+", "+#", "+=#", "#-+", "#++"):
        return Ages(age, OPEN)
    if shape == "<#" and age:
        return Ages(0, age - 1)
    return Ages(0, age) if shape in ("#<", "<=#", "~#") else None


def _signs(text: str) -> str:
    """ "From 5 to under 10 years" is #~<#."""
    text = text.translate({0x2265: "+=", 0x2264: "<=", ord(">"): "+", ord("&"): " "})
    text = " ".join(re.findall(r"[0-9]+|[^\W\d_]+|[^\w\s()]|(?<=\d)\.(?=\d)", text))
    text = re.sub(
        r"\ble\b", "< =", re.sub(r"(?<=[a-z]) [.'/]|(?<=\d) -(?= [a-z])(?!.*\d)", "", text)
    )
    text = re.sub(r"^alter\b", "", text)  # German for both "age" and, unaccented, "older"
    for entry, sign in (("to", "~"), ("under", "<"), ("over", "+"), ("years_old", "")):
        text = pattern(entry).sub(sign, text)
    return re.sub(r"[0-9]+", "#", text).replace(" ", "")


def text_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def label_of(cell: object) -> str:
    """Like `text_of`, but a whole number is plain however it was saved: 1 for 1.0 or 1E+00."""
    text = text_of(cell)
    if re.fullmatch(r"-?\d{1,4}[.,]0{1,2}|-?\d([.,]\d{1,9})?[eE]\+?0?\d", text):
        return text_of(float(text.replace(",", ".")))
    return text


def name_for(label: str, names: Sequence[str]) -> str | None:
    """The name that a label spells: exactly, in another letter case, or as the same number."""
    for spelling in (str, plain, _as_number):
        found = [name for name in names if spelling(name) == spelling(label)]
        if len(found) == 1:
            return found[0]
    return None


def _as_number(text: str) -> str:
    """A spreadsheet saves the label 1.10 as 1.1, and 1 as 1.00."""
    text = label_of(text)
    return text_of(float(text)) if re.fullmatch(r"\d{1,7}(\.\d{1,7})?", text) else text


def common_prefix(labels: Sequence[str]) -> str:
    """That of `os.path` is deprecated from Python 3.15."""
    by_place = map(set, zip(*labels, strict=False))
    return "".join(map(set.pop, takewhile(lambda letters: len(letters) == 1, by_place)))
