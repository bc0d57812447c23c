"""ONS workbooks of population estimates."""

import re

import numpy as np

from microsim.errors import MicrosimError, notify
from microsim.readers.files.sheets import Book, text_of
from microsim.readers.layout.blocks import Block, require_block
from microsim.readers.layout.headings import describe_title
from microsim.readers.layout.recognised import Reading
from microsim.readers.places import match_country
from microsim.readers.publishers import ons
from microsim.readers.spellings import parse_year

_BY_SINGLE_YEAR = re.compile(r"Population estimates for (.+?), by sex and single year of age")
_AREA_SEX_MEASURE = re.compile(r"(\w+) (male|female) (deaths|pops?)")


def _area(book: Book, areas: list[str]) -> str:
    """England and Wales, unless the user names another."""
    place = str(book.source.file)
    if book.source.country:
        return match_country(book.source.country, areas, place)[0]
    [area, *_] = match_country("England and Wales", areas, place)
    if len(areas) > 1:
        notify(f"{place}: took England and Wales. Set `country` to choose another area.")
    return area


def read_time_series(book: Book) -> Reading | None:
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
    blocks = _by_open_age(block) if block.has("Age") else [block]
    return ons.reading(
        book,
        "population estimates",
        [one.labelled(measure="population", unit=unit) for one in blocks],
    )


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
        blocks.append(
            part.take(starts <= oldest).keep({name: name for name in keys + years}, False)
        )
    return blocks


def read_mid_year(book: Book) -> Reading | None:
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
        block = block.keep({name: name for name in block.header if name[:1].isdigit()})
        chosen.append(
            block.labelled(measure="population", unit=1, year=year, sex=sex, country=area)
        )
    return ons.reading(book, "mid-year population estimates", chosen)


def read_deaths_and_population(book: Book) -> Reading | None:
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
    return ons.reading(book, "deaths and population by age", blocks)
