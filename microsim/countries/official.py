"""A folder of official files whose names and layouts a country's calibration knows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.demography.axes import SEXES, Floats
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.readers.layout.records import read_frame
from microsim.readers.series.tidy_tables import read_table
from microsim.readers.source import Source

CURE = "Use the editions that docs/countries.md lists."
EARLIEST_OPEN_AGE = 85


def require(folder: Path, names: Sequence[str]) -> tuple[Path, ...]:
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise MicrosimError(
            f"{folder}: missing {', '.join(missing)}. Add the official files that "
            "docs/countries.md lists, or leave out --data to use the built-in country."
        )
    return tuple(folder / name for name in names)


@contextmanager
def known_layout(file: Path) -> Iterator[None]:
    """Name the file in the error for any row, column or year that the block does not find."""
    try:
        with collected_notes(then=notify):
            yield
    except (LookupError, TypeError, ValueError) as error:
        raise MicrosimError(f"{file}: not the table expected ({error!s:.120}). {CURE}") from None


@contextmanager
def table(
    file: Path, keys: Sequence[str], values: Sequence[str], sheet: str | None = None
) -> Iterator[pd.DataFrame]:
    """Columns of counts, indexed by `keys`."""
    with known_layout(file):
        frame = read_frame(Source(file=file, sheet=sheet), note_titles=False)
        counts = frame[list(values)].astype(float)
        if (faulty := ~(counts >= 0).all(axis=1)).any():
            raise MicrosimError(
                f"{file}: row {faulty.idxmax()} has an empty or negative count. {CURE}"
            )
        yield frame.set_index(list(keys))[list(values)].astype(float).sort_index()


def by_age(
    source: Source, measure: str, years: range, ages: range, sexes: Sequence[str] = SEXES
) -> Floats:
    """One measure by (year, sex, age), as published: an open group stands at its first age."""
    with known_layout(source.file):
        frame = read_table(source, note_gaps=False).frame  # a gap that matters is an error below
        values = frame[frame["measure"] == measure].set_index(["year", "sex", "age"])["value"]
        cells = values.reindex(pd.MultiIndex.from_product([years, sexes, ages]))
        counts = cells.to_numpy(float).reshape(len(years), len(sexes), len(ages))
    past_open_group = np.isnan(counts)[..., ::-1].cumprod(axis=-1)[..., ::-1].astype(bool)
    missing = np.isnan(counts) & ~(past_open_group & (np.array(ages) > EARLIEST_OPEN_AGE))
    if missing.any():
        year, sex, age = cells.index[missing.argmax()]
        raise MicrosimError(f"{source.file}: no {measure} for {year}, {sex}, age {age}. {CURE}")
    return np.where(np.isnan(counts), 0.0, counts)
