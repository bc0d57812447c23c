"""The stages of a projection, in order."""

import os
import shutil
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from microsim.engine.keys import FAMILIES
from microsim.errors import notify
from microsim.scenario.loading import Settled
from microsim.study.describing import describe_series
from microsim.study.planning import memory
from microsim.study.planning.plan import OwnCode, Plan
from microsim.study.progress import Reporter
from microsim.study.rehearsal import rehearsed_plan
from microsim.study.results import manifest
from microsim.study.results.checksums import Listing
from microsim.study.results.claiming import Destination, claimed
from microsim.study.results.columns import FLOW_TOTALS
from microsim.study.results.run import Run
from microsim.study.results.workspace import Workspace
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
    destination: Destination,
    report: bool,
    machines: Machines,
    reporter: Reporter,
) -> Run:
    def identity_now() -> dict[str, Any]:
        return manifest.identity(settled.scenario, (), vars(own) if own else None)

    identity = identity_now()  # before any of the user's code has run, and changed its variables
    with reporter.noting():
        plan = rehearsed_plan(settled, own)
    inputs = {"inputs": manifest.hashes(plan.files)}
    identity |= inputs
    with ExitStack() as stack:
        client, room = None, memory.available_bytes()
        if machines.scheduler is not None:
            client = stack.enter_context(scheduling.connected(machines.scheduler, machines.cores))
            room = scheduling.bytes_for_a_task(client, len(plan.tasks))
        with settled.blamed():
            memory.refuse_if_too_large(plan, memory.estimate(plan), room)
        workspace = stack.enter_context(
            claimed(destination, identity, lambda: identity_now() | inputs)
        )
        if workspace.is_complete:
            Run(workspace.out).verify()
        if not workspace.is_ready:
            _simulate(plan, workspace, machines, client, reporter)
            with workspace.writing_tables() as tables:
                numbers = range(len(plan.tasks))
                with reporter.noting():
                    for number in numbers:
                        for note in workspace.receipt(number).notes:
                            notify(note)
                    kinds = finish(plan, [*map(workspace.task, numbers)], tables, workspace.scratch)
                log = _gather_events(workspace, numbers, tables)
                facts = {**_facts(plan, settled, kinds), "notes": reporter.notes, **identity}
                manifest.write_manifest(tables, facts, log)
                if report:
                    reporter.say("Writing the report...")
                    Run(tables).write_report()
        workspace.publish()
    return Run(workspace.out)


def _simulate(
    plan: Plan, workspace: Workspace, machines: Machines, client: Any, reporter: Reporter
) -> None:
    numbers = range(len(plan.tasks))
    for fault in filter(None, map(workspace.discard_task_if_damaged, numbers)):
        reporter.say(f"{fault}, so its task is done again.")
    tasks = [number for number in numbers if not workspace.task(number).exists()]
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


def _gather_events(workspace: Workspace, tasks: range, tables: Path) -> Listing:
    """Link rather than move, so that the tasks stay whole if this stage is interrupted."""
    gathered = {}
    for task in tasks:
        for name, entry in workspace.receipt(task).files.items():
            if name.endswith(".parquet"):
                folder = name if name == "founders.parquet" else "events"
                gathered[place := f"{folder}/task-{task:06}-{name}"] = entry
                (tables / folder).mkdir(exist_ok=True)
                try:
                    (tables / place).hardlink_to(workspace.task(task) / name)
                except OSError:
                    shutil.copyfile(workspace.task(task) / name, tables / place)
    return gathered


def _facts(plan: Plan, settled: Settled, kinds: set[str]) -> dict[str, Any]:
    years, scenario = plan.census_years, plan.scenario
    return {
        "title": scenario.title or settled.name,
        "country": plan.country_name,
        "seed": scenario.seed,
        "start": years[0],
        "end": years[-1],
        "headline_years": plan.headline_years,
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
