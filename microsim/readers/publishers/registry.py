"""The known formats. Each reader returns None for a file that is not its own."""

from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import block_under
from microsim.readers.layout.structure import find_blocks
from microsim.readers.publishers import any_table, eurostat, hmd, ons, soa, ssa, us_census, wpp
from microsim.readers.publishers.recognised_file import RecognisedFile

TEXT_READERS = (
    hmd.read,
    wpp.read,
    wpp.read_package_table,
    eurostat.read,
    ssa.read,
    soa.read,
    us_census.read,
    us_census.read_estimates,
    ons.read_nomis,
)
WORKBOOK_READERS = (
    ons.read_projections,
    ons.read_time_series,
    ons.read_mid_year,
    ons.read_deaths_and_population,
    ons.read_life_tables,
    ons.read_life_expectancy,
    ons.read_parity,
)


def recognise(book: Book) -> RecognisedFile:
    if book.names != [""]:
        known = next(filter(None, (read(book) for read in WORKBOOK_READERS)), None)
        return known or any_table.read(book)
    [sheet] = book.chosen([""])
    blocks = find_blocks(sheet, book.source.header_rows)
    block = blocks[0] if blocks else block_under(sheet, 0)
    known = next(filter(None, (read(book, block) for read in TEXT_READERS)), None)
    return known or any_table.read(book, blocks)
