"""`microsim chance` and `microsim variance`."""

import sys
from pathlib import Path
from typing import Annotated

import microsim
from microsim.cli.inspect import Format, RunArgument
from microsim.cli.options import option, year_list
from microsim.cli.run import Assignments, Engine, ScaleOption, ScenarioArgument
from microsim.errors import MicrosimError
from microsim.measures.titles import RATIO, label

Threshold = Annotated[float | None, option("The threshold.", "VALUE")]


def chance(
    run: RunArgument,
    measure: Annotated[str, option("The measure.", "NAME")] = RATIO,
    above: Threshold = None,
    below: Threshold = None,
    by: Annotated[str, option("The years to show. [default: the headline years]", "YEARS")] = "",
    since: Annotated[
        int | None, option("The first year that counts. [default: the last observed]", "YEAR")
    ] = None,
    form: Format = "table",
) -> None:
    """Show the chance that a measure passes a threshold."""
    from microsim.results.text.safe_csv import write_csv

    opened, years = microsim.open_run(run), year_list("--by", by)
    chances = opened.chance(measure, above=above, below=below, since=since)
    first, last = chances["year"].min(), chances["year"].max()
    if outside := [year for year in years if not first <= year <= last]:
        raise MicrosimError(f"--by {outside[0]}: the chances run from {first} to {last}.")
    if form == "csv":
        return write_csv(chances[chances["year"].isin(years)] if years else chances, sys.stdout)
    years = years or [y for y in opened.manifest["headline_years"] if first <= y <= last] or [last]
    rows = chances[chances["year"].isin(years)].astype({"variant": str, "pension": str})
    side = f"below {below:,.12g}" if above is None else f"above {above:,.12g}"
    paths = opened.manifest["paths"]
    print(f"{label(measure).title}: the chance of being {side}, from {paths:,} paths")
    for column, title in [("by_year", f"At some time from {first} to"), ("in_year", "In")]:
        table = rows.pivot_table(column, ["variant", "pension"], "year", sort=False)
        text = table.rename_axis(columns=None).map("{:.0%}".format).reset_index()
        print(f"\n{title} that year\n{text.to_string(index=False)}")
    print(f"\nThe standard error from sampling is at most {50 / paths**0.5:.1f} points.")
    return None


def variance(
    scenario: ScenarioArgument,
    out: Annotated[Path, option("The folder for the table and the charts.", "DIR")],
    measure: Annotated[
        list[str] | None, option("May be repeated. [default: the ratio and the population]", "NAME")
    ] = None,
    variant: Annotated[str | None, option("[default: the first]", "NAME")] = None,
    pension: Annotated[str | None, option("[default: the first]", "RULE")] = None,
    paths: Annotated[int | None, option("[default: the scenario's, or 200]", "N")] = None,
    scale: ScaleOption = None,
    engine: Engine = None,
    threads: Annotated[int | None, option("Threads to use. [default: all cores]", "N")] = None,
    assignments: Assignments = None,
) -> None:
    """Split the variance of a scenario's results by its sources."""
    from microsim.api.variance_split import FILES
    from microsim.report.saving import save_chart
    from microsim.scenario.overrides import parse_assignments

    FILES.check(out)
    split = microsim.split_variance(
        scenario,
        variant=variant,
        paths=paths,
        scale=scale,
        engine=engine,
        threads=threads,
        set=parse_assignments(assignments or []),
        progress=lambda step: print(f"Running with {step}", file=sys.stderr),
    )
    split.write(out)
    print(f"Wrote variance.csv, with every measure, to {out}", file=sys.stderr)
    varying = set(split.table.dropna()["measure"])
    usual = [name for name in (RATIO, "population") if name in varying] or [RATIO]
    for number, name in enumerate(measure or usual, 1):
        shares = split.shares(name, pension)
        wanted = shares.index.isin([*split.settings["years"], shares.index[-1]])
        shown = shares[wanted | ((shares.index % 10 == 0) & (not split.settings["years"]))]
        text = shown.map("{:.0%}".format).reset_index().to_string(index=False)
        chart = save_chart(split.chart(name, pension), out / f"chart-{number}.png")
        print(f"\n{label(name).title}: shares of the variance, drawn in {chart}\n{text}")
