"""Bulk CSV files of the United Nations' World Population Prospects."""

import re
from dataclasses import replace

import numpy as np

from microsim.readers.country_codes import iso_country
from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.headings import day_counted
from microsim.readers.publishers.recognised_file import RecognisedFile
from microsim.readers.spellings import label_of, parse_sex, parse_year, plain, text_of

CREDIT = "United Nations, World Population Prospects (population.un.org/wpp)."

_COLUMNS = {
    "Time": "year",
    "Sex": "sex",
    "AgeGrp": "age",
    "PopMale": "male population",
    "PopFemale": "female population",
    "DeathMale": "male deaths",
    "DeathFemale": "female deaths",
    "ASFR": "asfr per 1000",
    "Births": "births",
    "TPopulationMale1July": "male population",
    "TPopulationFemale1July": "female population",
    "DeathsMale": "male deaths",
    "DeathsFemale": "female deaths",
    "NetMigrations": "net migration",
    "TFR": "tfr",
    "SRB": "boys_per_100_girls",
}
_PACKAGE_MEASURES = {
    "pop": "population",
    "mx": "mx",
    "percentasfr": "asfr_share",
    "tfr": "tfr",
    "migration": "net_migration",
}
_PACKAGE_TABLE = re.compile(rf"(?i:({'|'.join(_PACKAGE_MEASURES)}))([FM]?)(?:proj|[15]?\.)")
_LIFE_TABLE = ("mx", "qx", "lx", "dx", "Lx", "Tx", "ex", "ax")


def read(book: Book, block: Block) -> RecognisedFile | None:
    if not block.has("LocID", "Location", "Time"):
        return None
    left_out = []
    if block.has("Variant"):
        variant = book.source.where.get("Variant", "Medium")
        chosen = np.array([plain(text_of(v)) == plain(variant) for v in block.column("Variant")])
        if chosen.any() and not chosen.all():
            block = block.take(chosen)
            left_out.append(f"every variant but {variant}")
    # Countries go by their ISO code, and regions, which have none, by their name.
    names = {"ISO3_code" if block.has("ISO3_code") else "Location": "country", "Variant": "Variant"}
    names = {old: new for old, new in (names | _COLUMNS).items() if block.has(old)}
    if "lx" in map(str.lower, block.header):
        block = block if {"lx", "Lx"} <= set(block.header) else _with_both_lx(block)
        names |= {name: name for name in _LIFE_TABLE if block.has(name)}
    # The files for 1 January and 1 July differ in nothing but their names.
    day = day_counted(book.file_name.replace("Population1", "Population 1")) or "07-01"
    block = _with_plain_ages(block).keep(names).labelled(unit=1000, per=1, decimal=_decimal(block))
    kind = "a file of the UN World Population Prospects"
    return RecognisedFile(kind, [block], CREDIT, day, left_out=left_out)


def read_package_table(book: Book, block: Block) -> RecognisedFile | None:
    """The tables of the UN's R packages, such as popF.txt, which only their names explain."""
    found = _PACKAGE_TABLE.match(book.file_name)
    place = next((name for name in ("name", "country") if block.has(name)), None)
    if not (found and place and block.has("country_code")):
        return None
    pairs = set(zip(block.column("country_code"), map(label_of, block.column(place)), strict=True))
    block = block.keep(
        {place: "country"}
        | {name: name for name in block.header if name == "age" or parse_year(name)}
    )
    numbers = {name: iso_country(label_of(code)) for code, name in pairs}
    block = block.recode("country", lambda name: getattr(numbers[name], "alpha3", name))
    measure = _PACKAGE_MEASURES[found[1].lower()]
    block = block.labelled(measure=measure, unit=1000, per=1, decimal=".")
    if sex := parse_sex(found[2]) or ("female" if measure == "asfr_share" else None):
        block = block.labelled(sex=sex)
    return RecognisedFile("a table of the UN's R package", [block], CREDIT, "07-01")


def _with_both_lx(block: Block) -> Block:
    """Where letter case no longer tells lx from Lx, their order does."""
    header = ["Lx" if name.lower() == "lx" else name for name in block.header]
    header[header.index("Lx")] = "lx"
    return replace(block, header=header)


def _decimal(block: Block) -> str:
    """Thousands to three places look like whole persons with a separator."""
    return "," if block.sheet.separator == ";" and "," in str(block.cells[:20, -1]) else "."


def _with_plain_ages(block: Block) -> Block:
    """Spreadsheets turn 1-4 into a date, so the labels are made from the start and the span."""
    if block.has("ISO3_code"):
        codes = block.column("ISO3_code")
        block = block.with_column("ISO3_code", np.where(codes == "", _regions(block), codes))
    if not block.has("AgeGrp", "AgeGrpStart", "AgeGrpSpan"):
        return block
    pairs = list(zip(block.column("AgeGrpStart"), block.column("AgeGrpSpan"), strict=True))
    labels = {pair: _label(*map(label_of, pair)) for pair in set(pairs)}
    return block.with_column("AgeGrp", [labels[pair] for pair in pairs])


def _regions(block: Block) -> list[str]:
    """Some regions are listed twice under one name."""
    pairs = list(zip(block.column("Location"), block.column("LocID"), strict=True))
    first = dict(reversed(pairs))
    return [name if first[name] == number else f"{name} ({number})" for name, number in pairs]


def _label(start: str, span: str) -> str:
    if start.isdecimal() and span.isdecimal() and len(start + span) < 7:
        return f"{start}-{int(start) + int(span) - 1}"
    return f"{start}+" if plain(span) == "-1" else f"{start} for {span}"
