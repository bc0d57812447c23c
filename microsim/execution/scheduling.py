"""Doing tasks in this process, or on a Dask cluster that shares no disk with it."""

import tempfile
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from microsim.errors import MicrosimError, collected_notes, notify
from microsim.execution import cluster
from microsim.execution.job import RunOptions
from microsim.execution.resuming.workspace import Workspace
from microsim.execution.task import run_task
from microsim.planning.checks.memory import available_bytes
from microsim.planning.plan import Plan

LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
Finished = tuple[int, dict[str, bytes], list[str]]
"""A task's number, files and notes."""


def do_tasks(plan: Plan, options: RunOptions, client: Any, workspace: Workspace) -> None:
    reporter = options.reporter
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
            threads = 1 if options.scheduler == "local" else options.threads or 1
            run_on_cluster(plan, tasks, workspace, threads, advance, client)
            return
        if plan.has_persons or plan.scenario.sampled_events:
            from microsim.engine.kernels.compiler import on_compile

            stack.enter_context(
                on_compile(lambda: reporter.say("Compiling the engine; later runs reuse it."))
            )
        for task in tasks:
            with workspace.writing_task(task) as folder:
                run_task(plan, plan.tasks[task], folder, options.cores, advance)


def bytes_for_a_task(client: Any, tasks: int) -> float:
    """The memory that each task can count on. A cluster with no workers yet promises anything."""
    with cluster.losses_explained(client):
        workers = client.scheduler_info(n_workers=-1)["workers"]
        free = client.run(available_bytes, on_error="ignore")
    shares = []
    for address, worker in workers.items():
        neighbours = sum(
            other["nthreads"] for other in workers.values() if other["host"] == worker["host"]
        )
        limit = (worker["memory_limit"] or float("inf")) / min(tasks, worker["nthreads"])
        shares.append(min(limit, free.get(address, float("inf")) / min(tasks, neighbours)))
    return float(min(shares, default=float("inf")))


def run_on_cluster(
    plan: Plan,
    tasks: Sequence[int],
    workspace: Workspace,
    threads: int,
    advance: Callable[[int], None],
    client: Any,
) -> None:
    with closing(_finished_tasks(plan, tasks, threads, client)) as finished:
        for task, files, notes in finished:
            with workspace.writing_task(task) as folder:
                for name, content in files.items():
                    (folder / Path(name).name).write_bytes(content)
                for note in notes:
                    notify(note)
            advance(len(plan.variants) * len(plan.calendar.years))


def _finished_tasks(
    plan: Plan, tasks: Sequence[int], threads: int, client: Any
) -> Generator[Finished, None, None]:
    import cloudpickle
    import dask
    from distributed import KilledWorker, as_completed

    packed, call = cloudpickle.dumps(plan), cluster.portable_caller()
    remote = f"{__name__}:{_run_remotely.__name__}"
    # A task, unlike scattered data, is made again if the workers that hold it die.
    with cluster.losses_explained(client), dask.config.set({LARGE_GRAPH: len(packed) * 2 + 10**7}):
        remote_plan = client.submit(bytes, packed, pure=False)
        waiting, running = iter(tasks), as_completed(loop=client.loop)
    try:
        for _ in tasks:
            with cluster.losses_explained(client):
                # Keep every worker busy, without letting results pile up on the cluster.
                room = max(16, 2 * sum(client.nthreads().values())) - running.count()
                for task in islice(waiting, max(0, room)):
                    running.add(client.submit(call, remote, remote_plan, task, threads, pure=False))
                future = next(running)
                error = future.exception() if future.status == "error" else None
                answer: Any = error or future.result()
                future.release()
            if isinstance(error, KilledWorker):
                raise MicrosimError(
                    "one task outlived several workers, which may lack memory. Give them more, "
                    "then add --resume."
                )
            if error:
                raise error
            fault, finished = answer
            cluster.refuse_installation("a worker", fault, ", then add --resume")
            yield finished
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel([*running.futures, remote_plan])


def _run_remotely(packed: bytes, task: int, threads: int) -> Finished:
    import cloudpickle

    try:
        plan: Plan = cloudpickle.loads(packed)
    except ImportError as error:
        raise MicrosimError(
            f"a worker cannot import code that the run uses ({error}). Install it on every worker, "
            "then add --resume."
        ) from None
    with tempfile.TemporaryDirectory(prefix="microsim-") as folder, collected_notes() as notes:
        run_task(plan, plan.tasks[task], Path(folder), threads)
        return task, {file.name: file.read_bytes() for file in Path(folder).iterdir()}, notes
