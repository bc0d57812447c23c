"""From a scenario to a run folder."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.errors import MicrosimError, notify
from microsim.scenario.loading import ScenarioLike, Settled, load
from microsim.study.progress import Reporter
from microsim.study.results.claiming import Destination

if TYPE_CHECKING:
    from microsim.study.planning.plan import OwnFunction
    from microsim.study.results.run import Run


def run(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    scale: float | None = None,
    seed: int | None = None,
    paths: int | None = None,
    engine: str | None = None,
    events: str | None = None,
    data: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    report: bool = True,
    progress: bool | None = None,
    numeric: Mapping[str, float] | None = None,
    at_start: "OwnFunction | Sequence[OwnFunction]" = (),
    each_year: "OwnFunction | Sequence[OwnFunction]" = (),
) -> "Run":
    """Run a scenario (a file, a shipped name or a dict) and return the finished run.

    `scale` to `data` override the scenario's keys of those names, and `set` overrides any dotted
    key. `out` must be new or empty, unless the run in it is to be resumed. `scheduler` is
    "local", an address or a Dask client. `numeric` names numeric attributes with the value that
    entrants get; `at_start` and `each_year` are called with the residents at each census.
    """
    settled = load_with_options(
        scenario, set, scale=scale, seed=seed, paths=paths, engine=engine, events=events, data=data
    )
    if threads is not None and threads not in range(1, 1025):
        raise MicrosimError(f"--threads {threads}: give a whole number from 1 to 1024.")
    functions = _functions("at_start", at_start), _functions("each_year", each_year)
    destination = Destination(None if out is None else Path(out), settled.name, resume)
    destination.refuse_if_taken()
    reporter = Reporter(sys.stderr.isatty() if progress is None else progress)
    if "study" in settled.table:
        from microsim.study.paper_runs import run_paper

        if scheduler is not None:
            with reporter.noting():
                notify("--scheduler: has no effect, as a published study is computed in one go.")
        unused = dict(zip(("numeric", "at_start", "each_year"), (numeric, *functions), strict=True))
        for option in filter(unused.get, unused):
            raise MicrosimError(
                f"{settled.label}: is a published study, which simulates no people, so it has no "
                f"use for {option}. Leave that out."
            )
        finished = run_paper(settled, destination, report, reporter)
    else:
        settled.validate()  # before the slow imports
        from microsim.study.planning.plan import OwnCode
        from microsim.study.projection_runs import Machines, run_projection

        own, machines = OwnCode(dict(numeric or {}), *functions), Machines(threads, scheduler)
        finished = run_projection(settled, own, destination, report, machines, reporter)
    if report and not (finished.folder / "report.html").exists():  # resumed, and begun without one
        finished.write_report()
    return finished


def open_run(folder: str | Path) -> "Run":
    """Reopen a run folder."""
    from microsim.study.results.run import Run

    return Run(folder)


def load_with_options(
    scenario: ScenarioLike, overrides: Mapping[str, Any] | None, **options: Any
) -> Settled:
    """An option wins over an override of the same key, with a note."""
    settled = load(scenario, overrides, **options)
    for key, value in (overrides or {}).items():
        if options.get(key) not in (None, value) and str(options[key]) != str(value):
            notify(f"--set {key}={value}: has no effect, as --{key} {options[key]} comes after it.")
    return settled


def _functions(keyword: str, given: Any) -> "tuple[OwnFunction, ...]":
    functions = tuple(given) if isinstance(given, Iterable) and not callable(given) else (given,)
    if not all(map(callable, functions)):
        raise MicrosimError(f"{keyword}={given!r:.60}: give a function, or a list of functions.")
    return functions
