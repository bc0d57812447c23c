"""Limits on data files, which lie well above real use and make a refusal quick."""

from collections.abc import Iterator
from contextlib import contextmanager

from microsim.errors import MicrosimError

MEGABYTE = 2**20

FILE_BYTES = 256 * MEGABYTE
"""A file that is read whole, on disk and again when unpacked."""
STREAMED_BYTES = 16_384 * MEGABYTE
"""An unpacked bulk file of the UN or Eurostat, of which one country is kept."""
LINE_BYTES = MEGABYTE
CELLS = 25_000_000
"""Rows times columns of one sheet, and years times sexes times ages of one table."""
COLUMNS = 5_000
FOLDER_FILES = 2_000
FIRST_YEAR, LAST_YEAR = 1500, 2500
LAST_AGE = 150
ROUNDING = 2e-7
"""The relative error of a number that was computed, or saved in single precision."""


def check_size(place: str, rows: int, columns: int) -> None:
    if columns > COLUMNS or rows * columns > CELLS:
        raise MicrosimError(
            f"{place}: {rows:,} rows of {columns:,} columns are past the limit of "
            f"{CELLS:,} cells or {COLUMNS:,} columns. Keep only what you need."
        )


def larger_than(limit: int, name: str) -> MicrosimError:
    return MicrosimError(
        f"{name}: it holds more than the limit of {limit / MEGABYTE:,g} MB. "
        "Keep only the part that you need, or for a bulk file of the UN or Eurostat set `country`."
    )


@contextmanager
def memory_reported(name: object) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise MicrosimError(
            f"{name}: there is not enough memory to read it. Keep only the part that you need, or "
            "allow more memory."
        ) from None
