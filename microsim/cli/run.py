"""Commands on scenarios: `microsim run`, `check`, `list` and `new`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import microsim
from microsim.cli.options import option
from microsim.errors import MicrosimError

ScenarioArgument = Annotated[
    str, Argument(metavar="SCENARIO", help="A file, or the name of a shipped scenario.")
]
ScaleOption = Annotated[float | None, option("Simulated people for each real person.", "F")]
PathsOption = Annotated[int | None, option("Sample this many futures from the forecasts.", "N")]
Engine = Annotated[
    str | None, option("Simulate persons, or counts by cohort.", "individuals|cohorts")
]
Data = Annotated[Path | None, option("Read the official files in this folder.", "DIR")]
Cache = Annotated[bool, Option(help="Reuse and keep results in the cache.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key; may be repeated.")
]


def run(
    context: Context,
    scenario: ScenarioArgument,
    out: Annotated[Path | None, option("A new folder. [default: runs/NAME]", "DIR")] = None,
    scale: ScaleOption = None,
    seed: Annotated[int | None, option("The seed of every draw.", "N")] = None,
    paths: PathsOption = None,
    engine: Engine = None,
    threads: Annotated[int | None, option("Threads to use. [default: all cores]", "N")] = None,
    events: Annotated[str | None, option("Whose events to log.", "none|sample|all")] = None,
    data: Data = None,
    assignments: Assignments = None,
    scheduler: Annotated[str | None, option("Run on a Dask cluster.", "local|ADDRESS")] = None,
    resume: Annotated[bool, Option("--resume", help="Finish an interrupted run.")] = False,
    report: Annotated[bool, Option(help="Write report.html and the main chart.")] = True,
    cache: Cache = True,
) -> None:
    """Run a scenario, and print its main results."""
    from microsim.scenario.overrides import parse_assignments

    # The options are named as the keywords of `microsim.run`. The context holds paths as text.
    options: dict[str, Any] = context.params | {"data": data}
    overrides = parse_assignments(options.pop("assignments") or [])
    try:
        finished = microsim.run(**options, set=overrides, progress=True)
    except KeyboardInterrupt:
        print(
            "Stopped. The same command with --resume goes on from the last finished task.",
            file=sys.stderr,
        )
        raise
    from microsim.results.text.headline import headline_text

    print(headline_text(finished))
    print(f"\nThe run is in {finished.folder}")
    if finished.manifest.get("base_year"):
        print(f"For what each rule saves, and who pays: microsim costs {finished.folder}")


def check(
    scenario: ScenarioArgument,
    scale: ScaleOption = None,
    paths: PathsOption = None,
    engine: Engine = None,
    data: Data = None,
    assignments: Assignments = None,
    cache: Cache = True,
) -> None:
    """Check a scenario and its data, and say what would run."""
    from microsim.api.running import job_for, load_with_options
    from microsim.cache import caching
    from microsim.scenario.overrides import parse_assignments

    options = {"scale": scale, "paths": paths, "engine": engine, "data": data}
    loaded = load_with_options(scenario, parse_assignments(assignments or []), **options)
    with caching(cache):
        print(job_for(loaded).check())


def list_scenarios() -> None:
    """List the shipped scenarios."""
    from microsim.scenario.loading import load, shipped

    for name in shipped():
        print(f"{name:<26}{load(name).table.get('title', '')}")


def new(
    name: Annotated[str, Argument(help="The scenario is written to NAME.toml.")],
    data: Annotated[Path | None, option("A folder of the country's files.", "DIR")] = None,
    country: Annotated[
        str | None, option("The country in the files, or else a built-in one.", "CODE")
    ] = None,
) -> None:
    """Write a commented scenario that runs as it is."""
    from microsim.readers.files.safe_writing import write_new
    from microsim.scenario import starter

    if not Path(name).stem.strip(". "):
        raise MicrosimError(f"'{name}' is no name for a file. Give one, such as sweden.")
    file = Path(name if name.endswith(".toml") else f"{name}.toml")
    if data is None:
        text = starter.scenario_for_built_in(country or "england-wales", file)
    else:
        text = starter.scenario_for_folder(data, country, file)
    write_new(file, text)
    print(file)
    print(f"Next: microsim check {file}, then microsim run {file}", file=sys.stderr)
