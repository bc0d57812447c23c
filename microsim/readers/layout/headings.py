"""What the name of a column, a title or the name of a file says about the values."""

import re
from functools import lru_cache
from typing import Any

from microsim.readers.spellings import is_total, parse_ages, parse_sex, parse_year, plain, unmarked
from microsim.readers.vocabulary import folded, means, mentions, months, pattern, without, words

Labels = dict[str, Any]
"""Some of: year, sex, age, measure, country, per, unit."""

KEYS = ("cohort", "year", "age", "sex", "country", "origin", "measure")
# Longer phrases come first, so that a title's "death rates" is not also read as "deaths".
_MEASURES = (
    *("sex_ratio", "tfr", "asfr_share", "qx", "mx", "asfr", "ex", "lx", "net_migration"),
    *("immigration", "emigration", "migrants", "exposure", "deaths", "births", "population"),
)
_VAGUE = ("rate", "probability", "count", "value")
_LIFE_TABLE = {"lx": "lx", "dx": "dx", "tx": "Tx", "ax": "ax"}
_SYMBOL = re.compile(
    r"(?<![A-Za-z])n?([qmldLTepQE])[ _]?\(?[xX](?:, ?[nN])?(?![A-Za-z])|^n?([qmldLTe])$"
)
_TOO_SHORT_FOR_TITLES = {"q", "in", "out", "net", "birth", "death", "ex"}
AS_RATE = {"births": "asfr", "deaths": "mx", "value": "rate", "count": "rate"}

COUNTS = frozenset(
    {"population", "exposure", "deaths", "births", "count"}
    | {"immigration", "emigration", "net_migration", "migrants"}
)
RATES = frozenset({"mx", "qx", "asfr", "rate", "probability"})
VAGUE = frozenset(_VAGUE)
KNOWN = COUNTS | RATES | {"ex", "Lx", "sex_ratio", "tfr", "asfr_share", *_LIFE_TABLE.values()}


def slug(text: str) -> str:
    return words(text).replace(" ", "_")


@lru_cache(maxsize=4096)
def key_named(heading: str) -> str | None:
    """The axis that a column of labels holds. Brackets and footnote numbers are passed over."""
    first = re.split(r"[\\/:]", heading[:200])[0]
    bare = re.sub(r"(?s)\(.*\)|(?<=[a-z])( \d\d?)+$", "", first)
    spellings = [first] if parse_ages(first) else [first, bare]
    return next((key for text in spellings for key in KEYS if means(text, key)), None)


def is_derived(text: str) -> bool:
    """Whether it names a percentage, a median or the like."""
    return "%" in text or mentions(text, "derived")


def is_understood(heading: str) -> bool:
    """Whether it says anything of the values under it."""
    return bool(heading) and describe_column(heading).get("measure", "value") in KNOWN | VAGUE


def describe_column(heading: str) -> Labels:
    """The labels that a heading gives to its values. An unknown phrase is a measure of its own."""
    return dict(_described(heading))


@lru_cache(maxsize=8192)
def _described(heading: str) -> Labels:
    if is_total(heading):
        return {"total": True}
    if year := parse_year(heading):
        return {"year": year}
    if (ages := parse_ages(heading)) and ages.first >= 0:
        return {"age": ages}
    if sex := parse_sex(heading):
        return {"sex": sex}
    if (symbol := re.sub(r"[()_]", "", heading)).lower() in _LIFE_TABLE:
        return {"measure": "Lx" if symbol == "Lx" else _LIFE_TABLE[symbol.lower()]}
    labels, rest = labels_in(heading)
    if not {"per", "unit"} & set(labels) and (aged := _with_age(heading)):
        return aged
    text = without(rest, "filler")
    if (symbol := text.replace(" ", "").removeprefix("n")) in _LIFE_TABLE:
        return {**labels, "measure": "Lx" if re.search(r"L\W?x", heading) else _LIFE_TABLE[symbol]}
    measure = next(
        (one for one in (*_MEASURES, *_VAGUE) if means(rest, one) or means(text, one)),
        None if text else "value",
    )
    if measure is None or ("%" in heading and measure not in RATES):
        scale, name = _scale(words(f"{heading} percent" if measure else heading))
        return {**scale, "measure": slug(name) or "value"}
    if "per" in labels:
        measure = AS_RATE.get(measure, measure)
    return labels if measure == "value" else {**labels, "measure": measure}


def labels_in(heading: str) -> tuple[Labels, str]:
    """The scale, sex and year in a phrase, and its other words."""
    labels, text = _scale(folded(unmarked(heading) if heading[-1:] in ")*" else heading))
    labels |= {"per": 1000} if "\u2030" in heading else {}
    rest, sexes = [], set()
    for word in text.split():
        is_letter = word in ("f", "m") and not re.search(r"\b[fm] x", text)
        if is_letter or means(word, "female", "male"):
            sexes.add(parse_sex(word))
        elif word.isdigit() and (year := parse_year(word)):
            labels["year"] = year
        else:
            rest.append(word)
    if sexes:
        labels["sex"] = sexes.pop() if len(sexes) == 1 else "total"
    if {"total", "both"} & set(rest):
        labels["total"] = True
    return labels, " ".join(rest)


def _with_age(heading: str) -> Labels | None:
    """For a heading with an age in it, such as pop_0, "Women aged 15 to 19" or "Men 5 Deaths"."""
    parts = re.split(r"(?<=[ _])(?=\S)|(?<=[a-z]{3})(?=\d)", heading[:120])[:12]
    numbered = [at for at, part in enumerate(parts) if re.match(r"[<>]?\d{1,3}(?!\d)", part)]
    for first in range(max(numbered[0] - 2, 0), numbered[0] + 1) if numbered else ():
        for last in range(len(parts), numbered[0], -1):
            ages = parse_ages("".join(parts[first:last]).strip(" _,:;"))
            rest = "".join(parts[:first] + parts[last:]).strip(" _,:;-")
            is_age = ages and ages.first >= 0 and not day_counted("".join(parts[first:][:3]))
            if is_age and is_understood(rest) and "age" not in (labels := describe_column(rest)):
                return {**labels, "age": ages}
    return None


def measure_within(phrase: str) -> str | None:
    """The measure that a longer heading is about: that of its symbol, or the only one it names."""
    if is_derived(re.sub("(?i)interval", "", phrase)):
        return None
    measure = describe_title(phrase).get("measure")
    if (found := _SYMBOL.search(phrase)) and measure not in ("qx", "mx", "ex", "lx"):
        letter = found[1] or found[2]
        return f"{letter if letter in 'LT' else letter.lower()}x"
    if measure in ("immigration", "emigration") and mentions(phrase, "net"):
        return None
    return AS_RATE.get(measure or "", measure) if mentions(phrase, "rate") else measure


def measure_named(text: str) -> str:
    """Our name for a measure that a user names."""
    return text if text in KNOWN else describe_column(text).get("measure", slug(text))


def describe_title(title: str) -> Labels:
    """What a title or a file's name says beyond doubt: one sex, one measure, one year."""
    labels, text = _scale(folded(title))
    found: dict[str, set[Any]] = {
        "sex": {sex for sex in ("female", "male") if mentions(title, sex)},
        "year": {parse_year(word) for word in text.split() if word.isdigit()} - {None},
        "measure": set(),
    }
    if len(periods := set(re.findall(r"\b\d{4} ?[-/_] ?\d\d(?:\d\d)?\b", plain(title)))) == 1:
        found["year"] = _middle_of(periods.pop(), found["year"])
    for name in _MEASURES:
        for match in pattern(name).finditer(text):
            if match[0] not in _TOO_SHORT_FOR_TITLES:
                found["measure"].add(name)
                text = text.replace(match[0], "")
    if len(found["measure"]) > 1 and (bare := re.sub(r"\(.*?\)", "", title)) != title:
        found["measure"] = {describe_title(bare).get("measure")} - {None}
    labels |= {key: values.pop() for key, values in found.items() if len(values) == 1}
    if "per" in labels and labels.get("measure") in AS_RATE:
        labels["measure"] = AS_RATE[labels["measure"]]
    return labels


def is_a_title(text: str) -> bool:
    """Whether it says what a table's values are, where a section says only whose they are."""
    return bool(describe_title(text).keys() & {"measure", "unit", "per"})


def _middle_of(period: str, years: set[int]) -> set[int]:
    """A life table for 2017-2019 is one of 2018, unless the title has other years too."""
    middle = parse_year(period)
    is_alone = middle and all(abs(year - middle) <= 2 for year in years)
    return {middle} if middle and is_alone else years


def _scale(text: str) -> tuple[Labels, str]:
    per, people, thousand, million = (
        pattern(entry).pattern for entry in ("per", "people", "thousand", "million")
    )
    rate = rf"{per} (one )?(?P<base>1 ?0[0 ]*\b|{thousand}|cent\b|woman\b)( ?{people})?"
    if found := re.search(rate, text):
        base = found["base"].replace(" ", "")[:12]
        amount = float(base) if base.isdigit() else {"cent": 100, "woman": 1}.get(base, 1000)
        return {"per": amount}, text.replace(found[0], " ")
    units = (
        rf"(?P<u1e4>(10|ten) thousands?)|(?P<u1e5>lakhs?)|(?P<u1e2>hundreds)|(?P<u1e6>{million})"
    )
    units += rf"|{thousand}|1? ?000 ?(s|tal)\b|x ?1 ?000\b"
    # Not "to the nearest thousand", nor "cities of 1 million".
    count = rf"(?<!nearest )(?<!\b\d )(?<!\b\d\d )\b([ie]n |em )?({units})(?! or )"
    if found := re.search(rf"{count}|\bin 1 ?000\b|\b(?<!\d )000$", text):
        sizes = (float(name[1:]) for name, words in found.groupdict().items() if words)
        return {"unit": next(sizes, 1e3)}, text.replace(found[0], " ")
    return {}, text


def day_counted(text: str) -> str | None:
    """The reference date that a text names, as month and day."""
    text = folded(text)
    for day, month in ((1, 1), (1, 7), (30, 6), (31, 12)):
        name = months()[month - 1].pattern.removeprefix(r"\b")
        in_words = rf"\b0?{day} ?(st|th|er|o)? ?(de )?{name}|\b{name} 0?{day}\b"
        in_digits = rf"\d{{4}} {month:02} {day:02}\b|\b0?{day} 0?{month}( \d{{4}}|(?<=31 12)$)"
        if re.search(f"{in_words}|{in_digits}", text):
            return f"{month:02}-{day:02}"
    phrases = {"mid_year": "06-30", "mean_population": "07-01", "end_of_year": "12-31"}
    return next((day for entry, day in phrases.items() if mentions(text, entry)), None)
