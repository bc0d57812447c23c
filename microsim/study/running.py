"""From a scenario to a run folder."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.errors import MicrosimError
from microsim.scenario.loading import ScenarioLike, load
from microsim.study.progress import Reporter
from microsim.study.results.workspace import default_folder, refuse_if_taken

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
    settled = load(
        scenario, set, scale=scale, seed=seed, paths=paths, engine=engine, events=events, data=data
    )
    if threads is not None and not 1 <= threads <= 1024:
        raise MicrosimError(f"--threads {threads}: give a number from 1 to 1024.")
    folder = default_folder(settled.name, resume) if out is None else Path(out)
    refuse_if_taken(folder, resume)
    reporter = Reporter(sys.stderr.isatty() if progress is None else progress)
    if "study" in settled.table:
        from microsim.study.paper_runs import run_paper

        return run_paper(settled, folder, resume, report, reporter)

    settled.validate()  # before the slow imports
    from microsim.study.planning.plan import OwnCode
    from microsim.study.projection_runs import Machines, run_projection

    own = OwnCode(dict(numeric or {}), _functions(at_start), _functions(each_year))
    return run_projection(
        settled, own, folder, resume, report, Machines(threads, scheduler), reporter
    )


def open_run(folder: str | Path) -> "Run":
    """Reopen a run folder."""
    from microsim.study.results.run import Run

    return Run(folder)


def _functions(given: "OwnFunction | Sequence[OwnFunction]") -> "tuple[OwnFunction, ...]":
    return (given,) if callable(given) else tuple(given)
