"""ONS workbooks of life tables and of life expectancy."""

import re

from microsim.readers.files.sheets import Book
from microsim.readers.layout.blocks import require_block
from microsim.readers.layout.headings import describe_title
from microsim.readers.layout.recognised import Reading
from microsim.readers.places import country_code
from microsim.readers.publishers import ons
from microsim.readers.spellings import parse_year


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
