"""`microsim compare`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from microsim.cli.inspect import Format, Span
from microsim.cli.options import number_range
from microsim.errors import MicrosimError
from microsim.measures.titles import RATIO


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
    level: Annotated[
        float | None, Option(metavar="PERCENT", help="What the limits hold. [default: the run's]")
    ] = None,
    form: Format = "table",
) -> None:
    """Show differences from a baseline, and split them into law and demography."""
    import pandas as pd

    from microsim.api.finished_run import Run
    from microsim.results import comparison
    from microsim.results.text import comparison_text
    from microsim.results.text.safe_csv import write_csv

    years = number_range("--year", year)
    _refuse_idle_options(table, measure, year, level, len(runs))
    opened = [Run(run) for run in runs]
    if table == "who-pays":
        gains = opened[0].who_pays(pension, baseline)
        if form == "csv":
            write_csv(gains, sys.stdout)
        else:
            print(comparison_text.who_pays_text(gains, len(opened[0].pensions)))
        return
    result = comparison.compare_runs(opened, baseline, pension, measure, level)
    if pension and result.baseline not in set(result.differences["variant"]):
        frames = [frame for frame in (result.reforms, result.differences) if len(frame)]
        result = (
            replace(result, differences=pd.concat(frames, ignore_index=True)) if frames else result
        )
    first = max(run.manifest["start"] for run in opened)
    last = min(run.manifest["end"] for run in opened)
    if years and (years[-1] < first or years[0] > last):
        raise MicrosimError(f"--year {year}: the comparison covers {first} to {last}.")
    if form == "csv":
        frame = result.decomposition if table == "decomposition" else result.differences
        write_csv(frame[frame["year"].isin(years)] if years else frame, sys.stdout)
        return
    headline = [min(max(year, first), last) for year in opened[0].manifest["headline_years"]]
    only = "differences" if measure and RATIO not in measure else table
    print(comparison_text.comparison_text(result, years or headline, only))


def _refuse_idle_options(
    table: str | None, measures: list[str] | None, year: str | None, level: float | None, runs: int
) -> None:
    if table == "decomposition" and set(measures or ()) - {RATIO}:
        raise MicrosimError(
            "--measure: the decomposition is of the ratio alone. Use --table differences."
        )
    if table != "who-pays":
        return
    if runs > 1:
        raise MicrosimError("who-pays compares the rules of one run. List both in a scenario.")
    options = {"--measure": measures, "--year": year, "--level": level}
    for option in filter(options.get, options):
        raise MicrosimError(
            f"{option}: who-pays gives years of pension by year of "
            "birth. Leave the option out, or use --table differences."
        )
