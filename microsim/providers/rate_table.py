"""Rates that someone else has projected."""

from dataclasses import replace
from typing import Any

from pydantic import Field

from microsim.demography.rates import History
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.providers.constant import DeterministicFit
from microsim.readers.source import Source
from microsim.settings import Settings


class RateTable(Settings):
    """A table of future rates: `file` and its reading options, or several `files`.

    Years between those given are interpolated, and the last one holds from then on.
    """

    files: tuple[Source, ...] = Field(min_length=1)

    def __init__(self, **given: Any) -> None:
        super().__init__(**({"files": [given]} if "file" in given else given))

    def fit(self, history: History) -> DeterministicFit:
        from microsim.readers.series.histories import history_of, read_tables

        with collected_notes(then=notify):
            tables = read_tables(self.files, component := history.component)
            # Missing years are interpolated below.
            table = history_of(tables, component, history.kind, history.unit, note_gaps=False)
        given = table.values.dropna("year", how="all")
        first_needed, first_given = history.years.stop, int(given["year"][0])
        if first_given > first_needed:
            raise MicrosimError(
                f"{table.name}: starts in {first_given}, but is needed from {first_needed}. "
                "Add the years between."
            )
        values = table.values.sel(year=slice(first_given, int(given["year"][-1])))
        if values.sizes["year"] > given.sizes["year"]:
            notify(f"{table.name}: the years between those given are interpolated.")
            values = given.interp(year=values["year"])
        return DeterministicFit(replace(table.as_rates(), values=values), first_needed)
