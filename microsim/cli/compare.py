"""`microsim compare`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from microsim.cli.inspect import Format, Span, span
from microsim.errors import MicrosimError


def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Run folders.")],
    baseline: Annotated[str | None, Option(metavar="VARIANT", help="[default: the first]")] = None,
    pension: Annotated[
        str | None,
        Option(metavar="RULE", help="The rule that reforms are set against. [default: the first]"),
    ] = None,
    measure: Annotated[
        list[str] | None, Option(metavar="NAME", help="[default: the ratio and the population]")
    ] = None,
    year: Span = None,
    table: Annotated[
        Literal["differences", "decomposition", "who-pays"] | None,
        Option(help="Show only this one."),
    ] = None,
    form: Format = "table",
) -> None:
    """Show differences from a baseline, and split them into law and demography."""
    from microsim.data.csv_out import write_csv
    from microsim.study.results import comparison, comparison_text
    from microsim.study.results.run import Run

    opened = [Run(run) for run in runs]
    if table == "who-pays":
        if len(opened) > 1:
            raise MicrosimError("who-pays compares the rules of one run. List both in a scenario.")
        gains = opened[0].who_pays(pension, baseline)
        write_csv(gains, sys.stdout) if form == "csv" else print(
            comparison_text.who_pays_text(gains)
        )
        return
    result = comparison.compare(*opened, baseline=baseline, pension=pension, measures=measure)
    years = span("--year", year)
    first, last = opened[0].manifest["start"], opened[0].manifest["end"]
    if years and (years[-1] < first or years[0] > last):
        raise MicrosimError(f"--year {year}: the run covers {first} to {last}.")
    if form == "csv":
        frame = result.decomposition if table == "decomposition" else result.differences
        write_csv(frame[frame["year"].isin(years)] if years else frame, sys.stdout)
    else:
        print(
            comparison_text.comparison_text(
                result, years or opened[0].manifest["headline_years"], table
            )
        )
