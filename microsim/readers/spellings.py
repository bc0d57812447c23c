"""Labels, years, sexes and ages in their many spellings."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

from microsim.readers.limits import FIRST_YEAR, LAST_AGE, LAST_YEAR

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

SEX_WORDS = {
    **dict.fromkeys(["female", "females", "woman", "women", "girl", "girls"], "female"),
    **dict.fromkeys(["male", "males", "man", "men", "boy", "boys"], "male"),
}
_SEXES = {**SEX_WORDS, "f": "female", "w": "female", "fem": "female", "m": "male"}
_TOTAL = re.compile(
    r"(grand )?totals?|_?t|all( ages| persons| people| sexes| years| origins| birthplaces)?"
    r"|all countries( of birth)?"
    r"|both( sexes)?|persons|people|sum|(fe)?males? (and|&) (fe)?males?"
)
_NAMED_AGES = {
    **dict.fromkeys(["birth", "births", "newborn", "newborns"], NEWBORN),
    **dict.fromkeys(["unk", "unknown", "not stated", "age unknown", "unknown age"], UNKNOWN_AGE),
    "y_open": REMAINING_AGES,
}
_AGE_FILLER = re.compile(r"aged?|years?|yrs?|old\b|of\b|(?<![a-z])y|[_ ]|(?<=\d)[.,]0+$")
_YEAR = re.compile(
    r"(?:mid|year|yr|[xy])?[-_ ]*(\d{4})(?:[.,]0+|[+*-]| ?\(?[pre]\)?)?"
    r"|(\d{4})[-/]\d\d[-/]\d\d(?:[ t]00:00:00)?"
    r"|(?:\d\d?[./-]\d\d?[./-]|\d\d?(?:st|th)?[ -][a-z]{3,9}[ -]|[a-z]{3,9} \d\d?,? )(\d{4})"
)
_PERIOD = re.compile(r"(?:mid[- ]?)?(\d{4}) ?(?:[-/]|to) ?(?:mid[- ]?)?(\d{4}|\d\d)")


def plain(text: str) -> str:
    """Lower case, single spaces, plain dashes, and no marks of footnotes."""
    text = re.sub(r"\[(note ?)?\w{1,2}\]", "", normalize("NFKC", text[:500]).casefold())
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split())


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(plain(text)))


def parse_sex(text: str) -> str | None:
    return "total" if is_total(text) else _SEXES.get(plain(text).rstrip("."))


def numbered_sex(code: str) -> str:
    """The codes of Nomis and the US Census Bureau."""
    return {"0": "total", "1": "male", "2": "female"}.get(code, code)


def parse_year(text: str) -> int | None:
    """A span such as 2022-23 counts as its first year, and 2017-2019 as its middle one."""
    text = plain(text)
    if found := _YEAR.fullmatch(text):
        year = int(found[found.lastindex or 1])
    elif found := _PERIOD.fullmatch(text):
        year = int(found[1]) + (int(found[2]) - int(found[1])) % 100 // 2
    else:
        return None
    return year if FIRST_YEAR <= year <= LAST_YEAR else None


def spans_years(text: str) -> bool:
    """True of 2015-2019, but not of 2015-16, which is one year from a day in 2015."""
    found = _PERIOD.fullmatch(plain(text))
    return found is not None and (int(found[2]) - int(found[1])) % 100 > 1


def parse_ages(text: str) -> Ages | None:
    text = plain(text)
    if is_total(text):
        return ALL_AGES
    if text in _NAMED_AGES:
        return _NAMED_AGES[text]
    text = _AGE_FILLER.sub("", re.sub(r"(?<=\d)[_ ](?=\d)", "-", text))
    numbers = [int(digits) for digits in re.findall(r"[0-9]+", text)]
    if not numbers or max(numbers) > (OPEN if len(numbers) == 2 else LAST_AGE):
        return None
    age, shape = numbers[0], re.sub(r"[0-9]+", "#", text)
    if shape in ("#", "#-"):  # the fertility database writes 12- for mothers of up to 12
        return Ages(age, age)
    if re.fullmatch(r"#(-|to|t)#", shape) and age <= min(numbers[1], LAST_AGE):
        return Ages(age, OPEN if numbers[1] > LAST_AGE else numbers[1])
    if re.fullmatch(r"#(\+|plus|(and|or|&)(over|older|above|more|up))|(>=|\u2265|ge)#", shape):
        return Ages(age, OPEN)
    if re.fullmatch(r"(under|below|lessthan|<|lt)#", shape) and age:
        return Ages(0, age - 1)
    if re.fullmatch(r"#(and|or|&)(under|younger|less)|(<=|\u2264|le)#", shape):
        return Ages(0, age)
    return None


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
