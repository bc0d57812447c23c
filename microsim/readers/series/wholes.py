"""The whole of a table that is also divided by region, marital status or the like."""

from dataclasses import replace

from microsim.errors import MicrosimError, notify
from microsim.readers.layout.headings import COUNTS
from microsim.readers.notes import listed, option_to_add
from microsim.readers.series.tidy_tables import COLUMNS, TidyTable
from microsim.readers.tidy.dimensions import total_among
from microsim.readers.tidy.year_labels import PART_OF_YEAR


def divisions(table: TidyTable) -> list[str]:
    names = table.frame.columns.difference([*COLUMNS, "cohort", "last_age", "origin"], sort=False)
    return [name for name in names if table.frame[name].nunique() > 1]


def in_total(table: TidyTable) -> TidyTable:
    """A division without a total stays."""
    for name in divisions(table):
        if table.frame[name].nunique() > 1 and (total := total_among(table.frame, name)):
            notify(f"{table.source.file}: of the labels of {name}, took '{total}'.")
            table = table.take((table.frame[name] == total).to_numpy())
            table = (
                table if name == "country" else replace(table, frame=table.frame.drop(columns=name))
            )
    return table


def several_labels(table: TidyTable, name: str) -> MicrosimError:
    labels = table.frame[name].unique().tolist()
    option = ("country", labels[0]) if name == "country" else ("where", {name: str(labels[0])})
    cures = [] if name == PART_OF_YEAR else [f"To choose one, add {option_to_add(*option)}."]
    if set(table.measures) <= COUNTS:
        cures.append(f"To add them up, add {option_to_add('sum', [name])}.")
    return MicrosimError(
        f"{table.source.file}: it has more than one {name}: {listed(labels)}. "
        + (" ".join(cures) or "Leave the others out with `drop`.")
    )
