"""`microsim compare`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import microsim
from microsim.cli.inspect import Format, Span
from microsim.cli.options import number_range, option
from microsim.errors import MicrosimError, notify
from microsim.measures.titles import RATIO


def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Run folders.")],
    baseline: Annotated[str | None, option("[default: the first]", "VARIANT")] = None,
    pension: Annotated[
        str | None, option("The rule that reforms are set against. [default: the first]", "RULE")
    ] = None,
    measure: Annotated[
        list[str] | None, option("[default: the headline measure and the population]", "NAME")
    ] = None,
    year: Span = None,
    table: Annotated[
        Literal["differences", "decomposition", "who-pays"] | None,
        Option(help="Show only this one."),
    ] = None,
    level: Annotated[
        float | None, option("What the limits hold. [default: the run's]", "PERCENT")
    ] = None,
    form: Format = "table",
) -> None:
    """Show differences from a baseline, and split them into law and demography."""
    import pandas as pd

    from microsim.results import comparison
    from microsim.results.text import comparison_text
    from microsim.results.text.safe_csv import write_csv

    years = number_range("--year", year)
    _refuse_idle_options(table, measure, year, level, len(runs))
    opened = [microsim.open_run(run) for run in runs]
    if table == "who-pays":
        gains = opened[0].who_pays(pension, baseline)
        if form == "csv":
            write_csv(gains, sys.stdout)
        else:
            print(comparison_text.who_pays_text(gains, len(opened[0].pensions)))
        return
    result = comparison.compare_runs(opened, baseline, pension, measure, level)
    frames = [frame for frame in (result.reforms, result.differences) if len(frame)]
    if pension and frames and result.baseline not in set(result.differences["variant"]):
        result = replace(result, differences=pd.concat(frames, ignore_index=True))
    first, last = comparison.common_period(opened)
    if years and (years[-1] < first or years[0] > last):
        raise MicrosimError(f"--year {year}: the comparison covers {first} to {last}.")
    for name, own in result.differences.groupby("measure")["year"] if years else ():
        if not own.isin(years or ()).any():
            notify(f"--year {year}: {name} is left out, as it covers {own.min()} to {own.max()}.")
    if form == "csv":
        frame = result.decomposition if table == "decomposition" else result.differences
        write_csv(frame[frame["year"].isin(years)] if years else frame, sys.stdout)
        return
    headline = [min(max(year, first), last) for year in opened[0].manifest["headline_years"]]
    has_ratio = RATIO in (measure or comparison.usual_measures(opened[0]))
    only = table or (None if has_ratio else "differences")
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
    for flag in filter(options.get, options):
        raise MicrosimError(
            f"{flag}: who-pays gives years of pension by year of "
            "birth. Leave the option out, or use --table differences."
        )
