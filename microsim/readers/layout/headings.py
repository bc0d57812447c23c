"""What the name of a column, a title or the name of a file says about the values."""

import re
from functools import lru_cache
from typing import Any

from microsim.readers.spellings import SEX_WORDS, is_total, parse_ages, parse_sex, parse_year, plain

Labels = dict[str, Any]
"""Some of: year, sex, age, measure, country, per, unit."""

_KEYS = {
    "cohort": r"cohort|birth (year|cohort)|year of birth",
    "year": r"(calendar |reference |census |mid )?years?|yr|time( period)?|period|date",
    "age": r"x|(attained |single year of |mothers? s? ?)?ages?"
    r"( (x|group|grp|band|class|code|(in )?years|last birthday|of mother))?",
    "sex": r"sex|gender",
    "country": r"country( code| name)?|code|geo|geography|location|iso ?3?( code)?",
    "origin": r"origin( group)?|country of birth|birthplace",
    "measure": r"measure|indicator|variable|flow",
}
# Longer phrases come first, so that a title's "death rates" is not also read as "deaths".
_MEASURES = {
    "sex_ratio": r"sex ratio at birth|boys per girl",
    "qx": r"n?q ?x|q|(death|mortality) probabilit(y|ies)|probabilit(y|ies) (death|dying)",
    "mx": r"n?m ?x|asdr|(central )?(death|mortality) rates?|central rates?",
    "asfr": r"asfr( ?rr)?|f ?x|fertility( rates?)?|birth rates?",
    "ex": r"e ?x|life expectancy|expectations? life",
    "net_migration": r"net( ?migra(tions?|nts))?",
    "immigration": r"immigra(tion|nts)|inflows?|arrivals|(international )?in",
    "emigration": r"emigra(tion|nts)|outflows?|departures|(international )?out",
    "migrants": r"migrants|migration",
    "exposure": r"exposures?( to risk)?|person years",
    "deaths": r"deaths?",
    "births": r"(live )?births?",
    "population": r"pops?|populations?( size| estimates?)?|residents",
}
_VAGUE = {
    "rate": r"rates?",
    "probability": r"probabilit(y|ies)|prob|chance",
    "count": r"counts?|n|persons|people",
    "value": r"(obs )?values?|mortality|",
}
_LIFE_TABLE = {"lx": "lx", "dx": "dx", "tx": "Tx", "ax": "ax"}
_TOO_SHORT_FOR_TITLES = {"q", "in", "out", "net", "birth", "death"}
_FILLER = r"\b(number|of|the|total|both sexes|age specific|mid year|mid|1 jan(uary)?|1 july?)\b"
_PER = r"\bper (1 ?0[0 ]*\b|thousand|mille|cent|woman)( (women|persons|people|population))?"
_UNIT = r"\b(in )?(thousands?|millions?|1? ?000 ?s|x ?1 ?000)\b|\b(in 1 ?)?(?<!\d )000$"
_AS_RATE = {"births": "asfr", "deaths": "mx", "value": "rate"}
_AMOUNTS = {"thousand": 1000, "mille": 1000, "cent": 100, "woman": 1}

COUNTS = frozenset(
    {"population", "exposure", "deaths", "births", "count"}
    | {"immigration", "emigration", "net_migration", "migrants"}
)
RATES = frozenset({"mx", "qx", "asfr", "rate", "probability"})
VAGUE = frozenset(_VAGUE)
KNOWN = COUNTS | RATES | {"ex", "Lx", "sex_ratio", *_LIFE_TABLE.values()}


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """`PopMale`, `pop_male` and `Pop. (male)` all give `pop male`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-zA-Z]{3})(?=\d)", " ", text[:500])
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def slug(text: str) -> str:
    return words(text).replace(" ", "_")


@lru_cache(maxsize=4096)
def key_named(heading: str) -> str | None:
    """The axis that a column of labels holds."""
    text = words(re.split(r"[\\/]", heading)[0])
    return next((key for key, pattern in _KEYS.items() if re.fullmatch(pattern, text)), None)


def describe_column(heading: str) -> Labels:
    """The labels that a heading gives to the values under it."""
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
    return _describe_phrase(heading)


def _describe_phrase(heading: str) -> Labels:
    labels, text = _scale(words(heading))
    rest = []
    for word in text.split():
        if word in SEX_WORDS or (word in ("f", "m") and not re.search(r"\b[fm] x", text)):
            labels["sex"] = parse_sex(word)
        elif year := parse_year(word):
            labels["year"] = year
        else:
            rest.append(word)
    if {"total", "both"} & set(rest):
        labels["total"] = True
    text = " ".join(re.sub(_FILLER, "", " ".join(rest)).split())
    tail = re.search(r"(?<![a-z\d])(aged?[ _]?)?\d{1,3}(\+|[-_]\d{1,3}|_?plus)?$", plain(heading))
    if tail and not {"per", "unit"} & set(labels) and (ages := parse_ages(tail[0])):
        stem = describe_column(heading[: -len(tail[0])].strip(" _"))
        if stem.get("measure", "value") in KNOWN | VAGUE:
            return {**stem, "age": ages}
    if (symbol := text.replace(" ", "")) in _LIFE_TABLE:
        return {**labels, "measure": "Lx" if "Lx" in heading else _LIFE_TABLE[symbol]}
    patterns = {**_MEASURES, **_VAGUE}.items()
    measure = next((name for name, pattern in patterns if re.fullmatch(pattern, text)), None)
    if measure is None:
        scale, name = _scale(words(heading))
        return {**scale, "measure": slug(name) or "value"}
    if "per" in labels:
        measure = _AS_RATE.get(measure, measure)
    return labels if measure == "value" else {**labels, "measure": measure}


def measure_named(text: str) -> str:
    """Our name for a measure that a user names."""
    return text if text in KNOWN else describe_column(text).get("measure", slug(text))


def describe_title(title: str) -> Labels:
    """What a title or a file's name says beyond doubt: one sex, one measure, one year."""
    labels, text = _scale(words(title))
    found: dict[str, set[Any]] = {
        "sex": {SEX_WORDS[word] for word in text.split() if word in SEX_WORDS},
        "year": {parse_year(word) for word in text.split()} - {None},
        "measure": set(),
    }
    for name, pattern in _MEASURES.items():
        for match in re.finditer(rf"\b({pattern})\b", text := text.replace(" of ", " ")):
            if match[0] not in _TOO_SHORT_FOR_TITLES:
                found["measure"].add(name)
                text = text.replace(match[0], "")
    labels |= {key: values.pop() for key, values in found.items() if len(values) == 1}
    if "per" in labels and labels.get("measure") in _AS_RATE:
        labels["measure"] = _AS_RATE[labels["measure"]]
    return labels


def _scale(text: str) -> tuple[Labels, str]:
    if found := re.search(_PER, text):
        per = _AMOUNTS.get(found[1]) or float(found[1].replace(" ", "")[:12])
        return {"per": per}, text.replace(found[0], " ")
    if found := re.search(_UNIT, text):
        return {"unit": 1e6 if "million" in found[0] else 1e3}, text.replace(found[0], " ")
    return {}, text


def day_counted(text: str) -> str | None:
    """The reference date that a text names, as month and day."""
    text = words(text)
    days = {
        "01-01": r"\b(1 ?(st )?jan|jan(uary)? 1\b|\d{4} 01 01|01 01 \d{4})",
        "07-01": r"\b(1 ?(st )?jul|july? 1\b|\d{4} 07 01)",
        "06-30": r"\b(30 ?(th )?jun|june? 30|mid ?(year|\d{4})|\d{4} 06 30|30 06 \d{4})",
        "12-31": r"\b(31 ?(st )?dec|dec(ember)? 31|\d{4} 12 31|31 12 \d{4})",
    }
    return next((day for day, pattern in days.items() if re.search(pattern, text)), None)
