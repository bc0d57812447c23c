"""From a scenario to a run folder."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.errors import MicrosimError, notify
from microsim.execution.job import Job, RunOptions
from microsim.execution.progress import Reporter
from microsim.execution.resuming.claiming import Destination
from microsim.planning.own_code import OwnCode
from microsim.scenario.loading import LoadedScenario, ScenarioLike, load

if TYPE_CHECKING:
    from microsim.api.finished_run import Run
    from microsim.execution.residents import Residents

YearlyFunction = Callable[["Residents"], Mapping[str, float] | None]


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
    at_start: YearlyFunction | Sequence[YearlyFunction] = (),
    each_year: YearlyFunction | Sequence[YearlyFunction] = (),
) -> "Run":
    """Run a scenario (a file, a shipped name or a dict) and return the finished run.

    `scale` to `data` override the scenario's keys of those names, and `set` overrides any dotted
    key. `out` must be new or empty, unless the run in it is to be resumed. `scheduler` is
    "local", an address or a Dask client. `numeric` names numeric attributes with the value that
    entrants get; `at_start` and `each_year` are called with the residents at each census.
    """
    loaded = load_with_options(
        scenario, set, scale=scale, seed=seed, paths=paths, engine=engine, events=events, data=data
    )
    if threads is not None and threads not in range(1, 1025):
        raise MicrosimError(f"--threads {threads}: give a whole number from 1 to 1024.")
    functions = _functions("at_start", at_start), _functions("each_year", each_year)
    destination = Destination(None if out is None else Path(out), loaded.name, resume)
    destination.refuse_if_taken()
    job = job_for(loaded)
    from microsim.api.finished_run import Run

    options = RunOptions(
        destination,
        Reporter(sys.stderr.isatty() if progress is None else progress),
        (lambda folder: Run(folder).write_report()) if report else None,
        OwnCode(dict(numeric or {}), *functions),
        threads,
        scheduler,
    )
    finished = Run(job.run(options))
    if report and not (finished.folder / "report.html").exists():  # resumed, and begun without one
        finished.write_report()
    return finished


def job_for(loaded: LoadedScenario) -> Job:
    """The one place where a published study and a projection part ways."""
    if "study" in loaded.table:
        from microsim.papers.study_job import StudyJob
        from microsim.report.charts.paper_charts import study_charts

        return StudyJob(loaded, study_charts)
    loaded.validate()  # before the slow imports
    from microsim.execution.projection_job import ProjectionJob

    return ProjectionJob(loaded)


def load_with_options(
    scenario: ScenarioLike, overrides: Mapping[str, Any] | None, **options: Any
) -> LoadedScenario:
    """An option wins over an override of the same key, with a note."""
    loaded = load(scenario, overrides, **options)
    for key, value in (overrides or {}).items():
        if options.get(key) not in (None, value) and str(options[key]) != str(value):
            notify(f"--set {key}={value}: has no effect, as --{key} {options[key]} comes after it.")
    return loaded


def _functions(keyword: str, given: Any) -> tuple[YearlyFunction, ...]:
    functions = tuple(given) if isinstance(given, Iterable) and not callable(given) else (given,)
    if not all(map(callable, functions)):
        raise MicrosimError(f"{keyword}={given!r:.60}: give a function, or a list of functions.")
    return functions
