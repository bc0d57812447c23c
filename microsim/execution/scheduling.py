"""Doing tasks in this process, or on a Dask cluster that shares no disk with it."""

import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from microsim.errors import MicrosimError, collected_notes, notify
from microsim.execution import cluster
from microsim.execution.resuming.workspace import Workspace
from microsim.execution.task import run_task
from microsim.planning.checks.memory import available_bytes
from microsim.planning.plan import Plan

CONNECTION_SECONDS = 10
LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
Finished = tuple[int, dict[str, bytes], list[str]]
"""A task's number, files and notes."""


def run_here(
    plan: Plan,
    tasks: Sequence[int],
    workspace: Workspace,
    threads: int,
    advance: Callable[[int], None],
) -> None:
    for task in tasks:
        with workspace.writing_task(task) as folder:
            run_task(plan, plan.tasks[task], folder, threads, advance)


@contextmanager
def connected(scheduler: Any, workers: int) -> Iterator[Any]:
    with cluster.client_for(scheduler, workers, CONNECTION_SECONDS) as client:
        cluster.require_microsim_everywhere(client)
        yield client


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
