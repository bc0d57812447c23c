"""Checking the labels that a user filters by."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from microsim.demography.axes import SEXES
from microsim.errors import MicrosimError, suggest
from microsim.measures.labels import NO_PENSION
from microsim.study.results.reading import Selection, listed

if TYPE_CHECKING:
    from microsim.study.results.run import Run


def check_labels(run: "Run", filters: Mapping[str, Selection]) -> None:
    """A misspelt label would otherwise look like a result: no rows."""
    known = {
        "variant": run.variants,
        "pension": [*run.pensions, NO_PENSION],
        "sex": SEXES,
        **{column: run.manifest.get(f"{column}s", []) for column in ("kind", "cause")},
        **run.manifest.get("labels", {}),
    }
    for column, wanted in filters.items():
        for label in listed(wanted):
            if column in known and label not in known[column]:
                raise MicrosimError(
                    f"{run.folder}: has no {column} '{label}'. {suggest(str(label), known[column])}"
                )
            if column == "path" and label not in range(run.manifest["paths"]):
                raise MicrosimError(
                    f"{run.folder}: has no path {label}. They count from 0 to "
                    f"{run.manifest['paths'] - 1}."
                )
