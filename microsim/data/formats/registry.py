"""The known formats. Each reader returns None for a file that is not its own."""

from collections.abc import Callable

from microsim.data.formats import (
    eurostat,
    hmd,
    nomis,
    ons_estimates,
    ons_life_tables,
    ons_parity,
    ons_projections,
    own_table,
    ssa,
    us_census,
    wpp,
)
from microsim.data.reading import Reading
from microsim.data.sheets import Book

READERS: tuple[Callable[[Book], Reading | None], ...] = (
    hmd.read,
    wpp.read,
    eurostat.read,
    ssa.read,
    us_census.read,
    nomis.read,
    ons_projections.read,
    ons_estimates.read_time_series,
    ons_estimates.read_mid_year,
    ons_estimates.read_deaths_and_population,
    ons_life_tables.read_life_tables,
    ons_life_tables.read_life_expectancy,
    ons_parity.read,
)


def recognise(book: Book) -> Reading:
    for read in READERS:
        if reading := read(book):
            return reading
    return own_table.read(book)
