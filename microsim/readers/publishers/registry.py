"""The known formats. Each reader returns None for a file that is not its own."""

import pkgutil

from microsim.readers.files.sheets import Book
from microsim.readers.layout.recognised import Reading
from microsim.readers.publishers import any_table

READERS = (
    "hmd:read",
    "wpp:read",
    "eurostat:read",
    "ssa:read",
    "us_census:read",
    "nomis:read",
    "ons_projections:read",
    "ons_estimates:read_time_series",
    "ons_estimates:read_mid_year",
    "ons_estimates:read_deaths_and_population",
    "ons_life_tables:read_life_tables",
    "ons_life_tables:read_life_expectancy",
    "ons_parity:read",
)


def recognise(book: Book) -> Reading:
    for reader in READERS:
        reading: Reading | None = pkgutil.resolve_name(f"{__package__}.{reader}")(book)
        if reading:
            return reading
    return any_table.read(book)
