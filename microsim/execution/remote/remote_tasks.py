"""Sending tasks to the workers, and taking in what they make."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import uuid4

from microsim.errors import MicrosimError, collected_notes, notify
from microsim.execution.remote import cluster, parcels
from microsim.execution.resuming.workspace import Task, Workspace
from microsim.execution.task import TaskOptions, run_task
from microsim.planning.plan import Plan

LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
MOST_ATTEMPTS = 3
KILLED = (
    "one task outlived several workers, which may lack memory. Give them more, then add --resume."
)


def run_on_cluster(
    plan: Plan,
    tasks: Sequence[Task],
    workspace: Workspace,
    threads: int,
    advance: Callable[[int], None],
    client: Any,
) -> None:
    import cloudpickle
    import dask
    from distributed import as_completed

    packed, run = cloudpickle.dumps(plan), f"microsim-{uuid4().hex}"
    # A task, unlike scattered data, is made again if the workers that hold it die.
    with cluster.losses_explained(client), dask.config.set({LARGE_GRAPH: len(packed) * 2 + 10**7}):
        remote_plan = client.submit(bytes, packed, pure=False)
        running = as_completed(loop=client.loop)
    remote = cluster.portable_caller(), f"{__name__}:{_run_remotely.__name__}"
    submit = partial(client.submit, *remote, remote_plan, threads, run, parcels.PIECE_BYTES)
    waiting, sent, attempts = deque(tasks), dict[Any, Task](), Counter[Task]()
    try:
        while waiting or sent:
            with cluster.losses_explained(client):
                # Keep every worker busy, without letting results pile up on the cluster.
                while waiting and len(sent) < max(16, 2 * sum(client.nthreads().values())):
                    task = waiting.popleft()
                    sent[future := submit(task.number, task.variants, pure=False)] = task
                    running.add(future)
                task = sent.pop(future := next(running))
            try:
                _take_in(future, task, workspace, client)
            except parcels.WorkerLostError:
                attempts[task] += 1
                if attempts[task] == MOST_ATTEMPTS:
                    raise MicrosimError(KILLED) from None
                waiting.appendleft(task)
            else:
                advance(len(task.variants or plan.variants) * len(plan.calendar.years))
    except BaseException:
        if client.status == "running":
            with suppress(Exception):  # the first fault is the one to report
                client.cancel(list(sent))
                parcels.clear_workers(client, run)
        raise
    finally:
        remote_plan.release()


def _take_in(future: Any, task: Task, workspace: Workspace, client: Any) -> None:
    from distributed import KilledWorker

    with cluster.losses_explained(client):
        error = future.exception() if future.status == "error" else None
        answer: Any = error or future.result()
        future.release()
    if error:
        raise MicrosimError(KILLED) if isinstance(error, KilledWorker) else error
    fault, finished = answer
    cluster.refuse_installation("a worker", fault, ", then add --resume")
    parcel, notes = finished
    with workspace.writing_task(task) as folder:
        parcels.unpack(parcel, folder, client)
        for note in notes:
            notify(note)


def _run_remotely(
    packed: bytes, threads: int, run: str, piece: int, number: int, variants: tuple[str, ...]
) -> tuple[parcels.Parcel, list[str]]:
    import cloudpickle

    try:
        plan: Plan = cloudpickle.loads(packed)
    except ImportError as error:
        raise MicrosimError(
            f"a worker cannot import code that the run uses ({error}). Install it on every worker, "
            "then add --resume."
        ) from None
    work = partial(
        run_task, plan, plan.tasks[number], threads=threads, options=TaskOptions(variants)
    )
    with collected_notes() as notes:
        return parcels.packed(run, piece, work), notes
