"""The known formats. Each reader returns None for a file that is not its own."""

from microsim.readers.files.books import Book
from microsim.readers.publishers import any_table, eurostat, hmd, ons, ssa, us_census, wpp
from microsim.readers.publishers.recognised_file import RecognisedFile

READERS = (
    hmd.read,
    wpp.read,
    eurostat.read,
    ssa.read,
    us_census.read,
    ons.read_nomis,
    ons.read_projections,
    ons.read_time_series,
    ons.read_mid_year,
    ons.read_deaths_and_population,
    ons.read_life_tables,
    ons.read_life_expectancy,
    ons.read_parity,
)


def recognise(book: Book) -> RecognisedFile:
    return next(filter(None, (read(book) for read in READERS)), None) or any_table.read(book)
