"""From a scenario to a run folder."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.api.blas_threads import one_blas_thread
from microsim.cache import caching
from microsim.errors import MicrosimError, notify
from microsim.execution.job import Job, RunOptions
from microsim.execution.progress import Reporter
from microsim.execution.resuming.claiming import Destination
from microsim.planning.own_code import OwnCode
from microsim.report.drawing.head_start import head_start
from microsim.scenario.loading import LoadedScenario, ScenarioLike, load

if TYPE_CHECKING:
    from microsim.api.finished_run import Run
    from microsim.execution.persons.residents import Residents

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
    apart: bool = False,
    cache: bool = True,
) -> "Run":
    """Run a scenario, and write its results to a folder.

    Parameters
    ----------
    scenario
        A file, the name of a shipped scenario, or a dict with the keys of a file.
    out
        A new or empty folder. By default it is `runs/NAME`, or else `runs/NAME-2`, and so on.
    scale, seed, paths, engine, events, data
        These override the scenario's keys of those names.
    set
        Values for any other keys, such as `{"mortality.provider": "lee-carter"}`.
    threads
        How many to use. By default there is one for each core.
    scheduler
        `"local"`, an address or a Dask client, to run the paths on a cluster.
    resume
        Whether to finish the interrupted run in `out`.
    report
        Whether to write report.html and chart.png.
    progress
        Whether to show progress. By default it is shown in a terminal.
    numeric
        Numeric attributes of your own, each with the value that entrants get.
    at_start, each_year
        Functions that are given the `Residents` at the first census, and at each later one.
        They may return a dict of measures.
    apart
        Whether to simulate each variant under each pension rule on its own, so that those
        functions can tell which they are in.
    cache
        Whether to reuse what earlier runs have computed from the same inputs, such as fitted
        providers, and to keep what this one computes. The results are the same either way.

    Returns
    -------
    The finished `Run`.

    Examples
    --------
    In this made-up town the death rate is 1% at every age, and nobody is born.

    >>> import microsim
    >>> town = {
    ...     "start": 2025,
    ...     "end": 2035,
    ...     "population": {"total": 10_000, "ages": [20, 59]},
    ...     "mortality": {"provider": {"name": "constant", "value": 0.01}},
    ... }
    >>> run = microsim.run(town, engine="cohorts", report=False)
    >>> run.headline("population", [2025, 2035]).round().values.tolist()
    [[10000.0, 9048.0]]
    """
    loaded = load_with_options(
        scenario, set, scale=scale, seed=seed, paths=paths, engine=engine, events=events, data=data
    )
    if threads is not None and threads not in range(1, 1025):
        raise MicrosimError(f"--threads {threads}: give a whole number from 1 to 1024.")
    functions = _functions("at_start", at_start), _functions("each_year", each_year)
    destination = Destination(None if out is None else Path(out), loaded.name, resume)
    destination.refuse_if_taken()
    drawing = head_start(in_parallel=threads != 1) if report else nullcontext()
    with caching(cache), drawing, one_blas_thread():
        job = job_for(loaded)
        from microsim.api.finished_run import Run

        options = RunOptions(
            destination,
            Reporter(sys.stderr.isatty() if progress is None else progress),
            (lambda folder: Run(folder).write_report()) if report else None,
            OwnCode(dict(numeric or {}), *functions, apart),
            threads,
            scheduler,
        )
        finished = Run(job.run(options))
        if report and not (finished.folder / "report.html").exists():  # resumed, begun without one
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
