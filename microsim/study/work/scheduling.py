"""Doing tasks in this process, or on a Dask cluster that shares no disk with it."""

import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from microsim.distribution import DISTRIBUTION
from microsim.errors import MicrosimError
from microsim.study.planning.memory import available_bytes
from microsim.study.planning.plan import Plan
from microsim.study.results.workspace import Workspace
from microsim.study.work.task import run_task

CONNECTION_SECONDS = 10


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
    """A client for "local", an address, or the user's own client, which is left open."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise MicrosimError(
            "--scheduler needs Dask. Install microsim with its `cluster` extra."
        ) from None
    with ExitStack() as stack:
        if scheduler == "local":
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
            )
            yield stack.enter_context(Client(stack.enter_context(cluster)))
            return
        try:
            client = Client(scheduler, timeout=CONNECTION_SECONDS)
        except (OSError, ValueError) as error:
            raise MicrosimError(
                f"--scheduler {scheduler}: cannot connect ({error}). Give `local`, or the address "
                "of a running Dask scheduler, such as tcp://HOST:8786."
            ) from None
        yield stack.enter_context(client)


def bytes_for_a_task(client: Any, tasks: int) -> float:
    """The memory that each task can count on. A cluster with no workers yet promises anything."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    free = client.run(available_bytes)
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
    import cloudpickle
    from distributed import KilledWorker, as_completed

    # A task, unlike scattered data, is made again if the workers that hold it die.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        remote_plan = client.submit(
            _unpack, cloudpickle.dumps(plan), version(DISTRIBUTION), pure=False
        )
    waiting, running = iter(tasks), as_completed(loop=client.loop)

    def top_up() -> None:
        """Keep every worker busy, without letting results pile up on the cluster."""
        room = max(16, 2 * sum(client.nthreads().values())) - running.count()
        for task in islice(waiting, max(0, room)):
            running.add(client.submit(_run_remotely, remote_plan, task, threads, pure=False))

    try:
        top_up()
        for future in running:
            task, files = future.result()
            future.release()
            with workspace.writing_task(task) as folder:
                for name, content in files.items():
                    (folder / Path(name).name).write_bytes(content)
            advance(len(plan.variants) * len(plan.calendar.years))
            top_up()
    except KilledWorker:
        raise MicrosimError(
            "one task outlived several workers, which may lack memory. Give them more, then add "
            "--resume."
        ) from None
    finally:
        client.cancel([*running.futures, remote_plan])


def _unpack(packed: bytes, sender: str) -> Plan:
    import cloudpickle

    if version(DISTRIBUTION) != sender:
        raise MicrosimError(
            f"a worker has microsim {version(DISTRIBUTION)}, not {sender}. Install the same "
            "everywhere."
        )
    plan: Plan = cloudpickle.loads(packed)
    return plan


def _run_remotely(plan: Plan, task: int, threads: int) -> tuple[int, dict[str, bytes]]:
    with tempfile.TemporaryDirectory(prefix="microsim-") as folder:
        run_task(plan, plan.tasks[task], Path(folder), threads)
        return task, {file.name: file.read_bytes() for file in Path(folder).iterdir()}
