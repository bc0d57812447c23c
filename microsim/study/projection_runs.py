"""The stages of a projection, in order."""

import os
import shutil
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from microsim.engine.keys import FAMILIES
from microsim.scenario.loading import Settled
from microsim.study.describing import describe_series
from microsim.study.planning import memory
from microsim.study.planning.plan import OwnCode, Plan
from microsim.study.progress import Reporter
from microsim.study.rehearsal import rehearsed_plan
from microsim.study.results import manifest
from microsim.study.results.columns import FLOW_TOTALS
from microsim.study.results.run import Run
from microsim.study.results.workspace import Workspace, claimed
from microsim.study.work import scheduling
from microsim.study.work.final import finish


@dataclass(frozen=True)
class Machines:
    threads: int | None = None
    scheduler: Any = None

    @property
    def cores(self) -> int:
        usable = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        return self.threads or usable or 1


def run_projection(
    settled: Settled,
    own: OwnCode,
    out: Path,
    resume: bool,
    report: bool,
    machines: Machines,
    reporter: Reporter,
) -> Run:
    with reporter.noting():
        plan = rehearsed_plan(settled, own)
    identity = manifest.identity(settled.scenario, plan.files, vars(own) if own else None)
    with ExitStack() as stack:
        client = machines.scheduler and stack.enter_context(
            scheduling.connected(machines.scheduler, machines.cores)
        )
        room = (
            scheduling.bytes_for_a_task(client, len(plan.tasks))
            if client
            else memory.available_bytes()
        )
        with settled.blamed():
            memory.refuse_if_too_large(plan, memory.estimate(plan), room)
        workspace = stack.enter_context(claimed(out, identity, resume))
        if not workspace.is_ready:
            with reporter.noting():
                _simulate(plan, workspace, machines, client, reporter)
            with workspace.writing_tables() as tables:
                tasks = [workspace.task(number) for number in range(len(plan.tasks))]
                with reporter.noting():
                    kinds = finish(plan, tasks, tables, workspace.scratch)
                _gather_events(tasks, tables)
                manifest.write_manifest(
                    tables, {**_facts(plan, settled, kinds), "notes": reporter.notes, **identity}
                )
                if report:
                    reporter.say("Writing the report...")
                    Run(tables).write_report()
        workspace.publish()
    return Run(out)


def _simulate(
    plan: Plan, workspace: Workspace, machines: Machines, client: Any, reporter: Reporter
) -> None:
    tasks = [number for number in range(len(plan.tasks)) if not workspace.task(number).exists()]
    if done := len(plan.tasks) - len(tasks):
        reporter.say(f"Resuming: {done} of {len(plan.tasks)} tasks are done.")
    steps = len(plan.variants) * len(plan.calendar.years)
    with ExitStack() as stack:
        advance = stack.enter_context(
            reporter.bar("Simulating", steps * len(plan.tasks), steps * done)
        )
        if client:
            threads = 1 if machines.scheduler == "local" else machines.threads or 1
            scheduling.run_on_cluster(plan, tasks, workspace, threads, advance, client)
            return
        if plan.has_persons or plan.scenario.sampled_events:
            from microsim.engine.kernels.compiler import on_compile

            stack.enter_context(
                on_compile(lambda: reporter.say("Compiling the engine; later runs reuse it."))
            )
        scheduling.run_here(plan, tasks, workspace, machines.cores, advance)


def _gather_events(tasks: list[Path], tables: Path) -> None:
    """Link rather than move, so that the tasks stay whole if this stage is interrupted."""
    for number, task in enumerate(tasks):
        for file in task.glob("*.parquet"):
            folder = tables / ("founders.parquet" if file.stem == "founders" else "events")
            folder.mkdir(exist_ok=True)
            target = folder / f"task-{number:06}-{file.name}"
            try:
                target.hardlink_to(file)
            except OSError:
                shutil.copyfile(file, target)


def _facts(plan: Plan, settled: Settled, kinds: set[str]) -> dict[str, Any]:
    years, scenario = plan.census_years, plan.scenario
    middle = round((years[0] + years[-1]) / 20) * 10
    chosen = [year for year in scenario.headline_years if year in years]
    return {
        "title": scenario.title or settled.name,
        "country": plan.country_name,
        "seed": scenario.seed,
        "start": years[0],
        "end": years[-1],
        "headline_years": chosen or sorted({years[0], years[-1], *[middle] * (middle in years)}),
        "reference_date": asdict(plan.calendar.reference),
        "variants": list(plan.variants),
        "pensions": list(plan.rules),
        "paths": len(plan.paths),
        "labels": {"origin": plan.layout.origins, **plan.layout.attributes},
        "kinds": sorted({*FLOW_TOTALS, "death-abroad", *plan.layout.attributes, *kinds}),
        "causes": sorted(
            {"", *(name for variant in plan.variants.values() for name in variant.causes)}
        ),
        "logged_share": plan.traced_families / FAMILIES,
        "logged_paths": len(plan.traced_paths),
        "series": describe_series(plan, settled),
        "sources": plan.sources,
    }
