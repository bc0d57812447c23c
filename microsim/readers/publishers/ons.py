"""Workbooks and extracts of the Office for National Statistics."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from microsim.errors import MicrosimError, notify
from microsim.readers.country_codes import country_code, match_country
from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block, block_under
from microsim.readers.layout.headings import Labels, describe_title
from microsim.readers.layout.structure import find_blocks, require_block
from microsim.readers.publishers.recognised_file import RecognisedFile, unused_sheets
from microsim.readers.spellings import numbered_sex, parse_year, text_of

CREDIT = "Office for National Statistics, under the Open Government Licence v3.0 (ons.gov.uk)."
MID_YEAR = "06-30"

_BY_SINGLE_YEAR = re.compile(r"Population estimates for (.+?), by sex and single year of age")
_AREA_SEX_MEASURE = re.compile(r"(\w+) (male|female) (deaths|pops?)")
_NPP_USUAL: dict[str, Labels] = {
    "Population": {"measure": "population"},
    "Fertility_assumptions": {"measure": "asfr", "per": 1000},
    "Mortality_assumptions": {"measure": "qx", "per": 100_000},
    "Births": {"measure": "births"},
    "Deaths": {"measure": "deaths"},
    "Total_migration": {},
}
_NPP_SHEETS = _NPP_USUAL | {"Population_in_age_groups": {"measure": "population"}}
_NOMIS_COLUMNS = {
    "GEOGRAPHY_CODE": "country",
    "PROJECTED_YEAR_NAME": "year",
    "GENDER": "sex",
    "C_AGE": "age",
    "OBS_VALUE": "population",
}
_NOMIS_AGES = {str(age + 1): str(age) for age in range(105)} | {"0": "total", "106": "105+"}


def _workbook(book: Book, contents: str, blocks: Sequence[Block], **more: Any) -> RecognisedFile:
    kind, left_out = f"an ONS workbook of {contents}", unused_sheets(book, blocks, shown=12)
    return RecognisedFile(kind, blocks, CREDIT, MID_YEAR, left_out=left_out, **more)


def _area(book: Book, areas: list[str]) -> str:
    """England and Wales, unless the user names another."""
    place = str(book.source.file)
    if book.source.country:
        return match_country(book.source.country, areas, place)[0]
    [area, *_] = match_country("England and Wales", areas, place)
    if len(areas) > 1:
        notify(f"{place}: took England and Wales. Set `country` to choose another area.")
    return area


def read_time_series(book: Book) -> RecognisedFile | None:
    """The long series: a sheet for each country and each grouping of ages."""
    if not {"Contents", "Table 1"} <= set(book.names):
        return None
    sheets = {
        found[1]: text_of(row[0])
        for row in book.sheet("Contents").cells
        if (found := _BY_SINGLE_YEAR.match(text_of(row[-1])))
    }
    if not sheets:
        return None
    if book.source.sheet:
        block = require_block(book.sheet(book.source.sheet))
    else:
        area = _area(book, list(sheets))
        block = require_block(book.sheet(sheets[area])).labelled(country=area)
    unit = 1000 if "(thousands)" in block.titles else 1
    block = block.labelled(measure="population", unit=unit)
    blocks = _by_open_age(block) if block.has("Age") else [block]
    return _workbook(book, "population estimates", blocks)


def _by_open_age(block: Block) -> list[Block]:
    """In years that have no figure for the oldest ages, the last age with one is open."""
    ages = [text_of(cell).removesuffix("+") for cell in block.column("Age")]
    starts = np.array([int(found[0]) if (found := re.match(r"\d+", age)) else -1 for age in ages])
    keys = [name for name in block.header if name and not parse_year(name)]
    years_by_age: dict[int, list[str]] = {}
    for year in filter(parse_year, block.header):
        given = np.array([isinstance(cell, float) for cell in block.column(year)])
        years_by_age.setdefault(int(starts[given].max(initial=-1)), []).append(year)
    blocks = []
    for oldest, years in years_by_age.items():
        labels = np.where(starts == oldest, f"{oldest}+", block.column("Age")).astype(object)
        part = block.with_column("Age", labels) if oldest >= 0 else block
        blocks.append(part.take(starts <= oldest).only(keys + years, report=False))
    return blocks


def read_mid_year(book: Book) -> RecognisedFile | None:
    """One year's edition: areas down and ages across, on a sheet for each sex."""
    usual = ["MYE2 - Females", "MYE2 - Males"]
    if not set(usual) <= set(book.names):
        return None
    blocks = [require_block(sheet) for sheet in book.chosen(usual)]
    if not all(block.has("Code", "Name", "All ages") for block in blocks):
        raise MicrosimError(f"{book.source.file}: only the MYE2 sheets are by age. Unset `sheet`.")
    area = _area(book, [*blocks[0].column("Name"), *blocks[0].column("Code")])
    chosen = []
    for block in blocks:
        year = describe_title(" ".join(block.titles[:1])).get("year")
        sex = describe_title(block.sheet.name).get("sex", "total")
        block = block.take((block.column("Name") == area) | (block.column("Code") == area))
        block = block.only(name for name in block.header if name[:1].isdigit())
        chosen.append(
            block.labelled(measure="population", unit=1, year=year, sex=sex, country=area)
        )
    return _workbook(book, "mid-year population estimates", chosen)


def read_deaths_and_population(book: Book) -> RecognisedFile | None:
    """Registered deaths and mid-year population, on sheets such as "EW male deaths"."""
    sheets = {name: found for name in book.names if (found := _AREA_SEX_MEASURE.fullmatch(name))}
    if not {"UK", "EW"} <= {found[1] for found in sheets.values()}:
        return None
    area = book.source.sheet or _area(book, ["UK", "EW"])
    blocks = []
    for sheet in book.chosen([name for name, found in sheets.items() if found[1] == area]):
        block = require_block(sheet).labelled(unit=1, **describe_title(sheet.name))
        block = block if book.source.sheet else block.labelled(country=area)
        ends = np.cumsum([text_of(cell).endswith("+") for cell in block.cells[:, 0]])
        blocks.append(block.take(np.r_[0, ends[:-1]] == 0))  # workings follow the open age
    return _workbook(book, "deaths and population by age", blocks)


def read_projections(book: Book) -> RecognisedFile | None:
    """The machine-readable workbooks of the national population projections (NPP).

    Years run from one 30 June to the next. Deaths are by age at the start, with a row for births in
    the year, while births and moves are by age on the day.
    """
    if not {"Population", "Fertility_assumptions", "Mortality_assumptions"} <= set(book.names):
        return None
    wanted = book.source.measure
    usual = [name for name in _NPP_USUAL if wanted and _NPP_USUAL[name].get("measure") == wanted]
    blocks = []
    for sheet in book.chosen(usual or [name for name in _NPP_USUAL if name in book.names]):
        block = require_block(sheet).labelled(unit=1, **_NPP_SHEETS.get(sheet.name, {}))
        if sheet.name == "Cross_border_rates":  # one set for all years, a column for each route
            years = filter(None, map(parse_year, require_block(book.sheet("Population")).header))
            block = block.labelled(year=min(years, default=None))
            block = block.rename({name: f"{name} per 1000" for name in block.header[2:]})
        blocks.append(block)
    return _workbook(book, "projections", blocks, basis="cohort", by_age_at_event=True)


def read_life_tables(book: Book) -> RecognisedFile | None:
    """A sheet for each year or three-year period, which counts as its middle year."""
    periods = list(filter(parse_year, book.names))
    if "Notation" not in book.names or not periods:
        return None
    blocks = [
        block.labelled(year=parse_year(sheet.name), per=1)
        for sheet in book.chosen(periods)
        for block in find_blocks(sheet) or [require_block(sheet)]
    ]
    title = "".join(blocks[0].titles[:1])
    if country_code(area := title.removesuffix(" Back to contents").rpartition(", ")[2]):
        blocks = [block.labelled(country=area) for block in blocks]
    middle = ", each period under its middle year" if "-" in periods[0] else ""
    return _workbook(book, f"life tables{middle}", blocks)


def read_life_expectancy(book: Book) -> RecognisedFile | None:
    sheets = [name for name in book.names if re.fullmatch(r"\w+ (Period|Cohort) ex", name)]
    if not sheets:
        return None
    blocks = [
        require_block(sheet).labelled(
            sex=describe_title(sheet.name).get("sex"),
            measure="cohort_ex" if "Cohort" in sheet.name else "ex",
        )
        for sheet in book.chosen(sheets)
    ]
    return _workbook(book, "life expectancy", blocks)


def read_parity(book: Book) -> RecognisedFile | None:
    """Fertility by parity. Only the totals over all parities are taken."""
    if not {"Heading descriptions", "Table"} <= set(book.names):
        return None
    [sheet] = book.chosen(["Table"])
    for position, row in enumerate(sheet.cells[:20]):
        if "botot" in row:
            block = block_under(sheet, position)
            _, year, age, *_ = block.header
            names = {year: "year", age: "age", "Total": "exposure", "botot": "births"}
            block = block.keep(names).labelled(sex="female", unit=1)
            return _workbook(book, "fertility by parity", [block])
    return None


def read_nomis(book: Book, block: Block) -> RecognisedFile | None:
    """Projections as the ONS's Nomis service gives them, with coded sexes and ages."""
    if not block.has(*_NOMIS_COLUMNS):
        return None
    block = block.keep(_NOMIS_COLUMNS).recode("sex", numbered_sex)
    block = block.recode("age", lambda code: _NOMIS_AGES.get(code, f"code {code}"))
    return RecognisedFile("a Nomis extract of an ONS projection", [block], CREDIT, MID_YEAR)
