"""`microsim run`, `check` and `list`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioArgument = Annotated[
    str, Argument(metavar="SCENARIO", help="A file, or the name of a shipped scenario.")
]
ScaleOption = Annotated[
    float | None, Option(metavar="F", help="Simulated people for each real person.")
]
PathsOption = Annotated[
    int | None, Option(metavar="N", help="Sample this many futures from the forecasts.")
]
Engine = Annotated[
    str | None, Option(metavar="individuals|cohorts", help="Simulate persons, or counts by cohort.")
]
Data = Annotated[Path | None, Option(metavar="DIR", help="Read the official files in this folder.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key; may be repeated.")
]


def run(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder. [default: runs/NAME]")
    ] = None,
    scale: ScaleOption = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of every draw.")] = None,
    paths: PathsOption = None,
    engine: Engine = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="Threads to use. [default: all cores]")
    ] = None,
    events: Annotated[
        str | None, Option(metavar="none|sample|all", help="Whose events to log.")
    ] = None,
    data: Data = None,
    assignments: Assignments = None,
    scheduler: Annotated[
        str | None, Option(metavar="local|ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Finish an interrupted run.")] = False,
    report: Annotated[bool, Option(help="Write report.html and the main chart.")] = True,
) -> None:
    """Run a scenario, and print its main results."""
    from microsim.api import running
    from microsim.scenario.overrides import parse_assignments

    try:
        finished = running.run(
            scenario,
            out=out,
            scale=scale,
            seed=seed,
            paths=paths,
            engine=engine,
            events=events,
            data=data,
            set=parse_assignments(assignments or []),
            threads=threads,
            scheduler=scheduler,
            resume=resume,
            report=report,
            progress=True,
        )
    except KeyboardInterrupt:
        print(
            "Stopped. The same command with --resume goes on from the last finished task.",
            file=sys.stderr,
        )
        raise
    from microsim.results.text.headline import headline_text

    print(headline_text(finished))
    print(f"\nThe run is in {finished.folder}")


def check(
    scenario: ScenarioArgument,
    scale: ScaleOption = None,
    paths: PathsOption = None,
    engine: Engine = None,
    data: Data = None,
    assignments: Assignments = None,
) -> None:
    """Check a scenario and its data, and say what would run."""
    from microsim.api.running import job_for, load_with_options
    from microsim.scenario.overrides import parse_assignments

    options = {"scale": scale, "paths": paths, "engine": engine, "data": data}
    loaded = load_with_options(scenario, parse_assignments(assignments or []), **options)
    print(job_for(loaded).check())


def list_scenarios() -> None:
    """List the shipped scenarios."""
    from microsim.scenario.loading import load, shipped

    for name in shipped():
        print(f"{name:<26}{load(name).table.get('title', '')}")
