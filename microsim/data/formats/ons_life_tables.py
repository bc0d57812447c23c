"""ONS workbooks of life tables and of life expectancy."""

import re

from microsim.data.blocks import require_block
from microsim.data.formats import ons
from microsim.data.headings import describe_title
from microsim.data.labels import parse_year
from microsim.data.places import country_code
from microsim.data.reading import Reading
from microsim.data.sheets import Book


def read_life_tables(book: Book) -> Reading | None:
    """A sheet for each year or three-year period, which counts as its middle year."""
    periods = list(filter(parse_year, book.names))
    if "Notation" not in book.names or not periods:
        return None
    blocks = [
        require_block(sheet).labelled(year=parse_year(sheet.name), per=1)
        for sheet in book.chosen(periods)
    ]
    title = "".join(blocks[0].titles[:1])
    if country_code(area := title.removesuffix(" Back to contents").rpartition(", ")[2]):
        blocks = [block.labelled(country=area) for block in blocks]
    middle = ", each period under its middle year" if "-" in periods[0] else ""
    return ons.reading(book, f"life tables{middle}", blocks)


def read_life_expectancy(book: Book) -> Reading | None:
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
    return ons.reading(book, "life expectancy", blocks)
