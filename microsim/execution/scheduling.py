"""Doing the tasks that are left, in this process or on a cluster."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from threading import Event, Lock
from typing import Any

from microsim import cache
from microsim.errors import collected_notes
from microsim.execution.job import RunOptions
from microsim.execution.remote import cluster
from microsim.execution.remote.remote_tasks import run_on_cluster
from microsim.execution.remote.variant_groups import SharedYears
from microsim.execution.resuming.checkpoints import Checkpoints
from microsim.execution.resuming.workspace import Task, Workspace
from microsim.execution.task import TaskOptions, run_task
from microsim.planning.checks.memory import available_bytes
from microsim.planning.plan import Plan

MOST_THREADS_FOR_TASKS = 2
"""Python's own share of a task leaves more with little to gain, and each takes memory."""
WORKERS_TO_COME = 16
"""Assumed of a cluster that has none yet."""


@dataclass(frozen=True)
class Capacity:
    slots: int
    bytes_for_each: Callable[[int], float]
    """The memory that a task can count on, if there are so many."""

    def tasks_at_once(self, need: float) -> int:
        fitting = (n for n in range(self.slots, 1, -1) if self.bytes_for_each(n) >= need)
        return next(fitting, 1)


def capacity_here(plan: Plan, cores: int, has_own_code: bool) -> Capacity:
    """Individuals share the cores within each task, and the user's code may not suit threads."""
    slots = 1 if plan.has_persons or has_own_code else min(cores, MOST_THREADS_FOR_TASKS)
    free = available_bytes()
    return Capacity(slots, lambda tasks: free / tasks)


def capacity_of(client: Any) -> Capacity:
    """A cluster with no workers yet promises any memory."""
    with cluster.losses_explained(client):
        workers = client.scheduler_info(n_workers=-1)["workers"]
        free = client.run(available_bytes, on_error="ignore")
    on_host = Counter[str]()
    for worker in workers.values():
        on_host[worker["host"]] += worker["nthreads"]

    def bytes_for_each(tasks: int) -> float:
        shares = [math.inf]
        for address, worker in workers.items():
            shares.append((worker["memory_limit"] or math.inf) / min(tasks, worker["nthreads"]))
            shares.append(free.get(address, math.inf) / min(tasks, on_host[worker["host"]]))
        return min(shares)

    return Capacity(on_host.total() or WORKERS_TO_COME, bytes_for_each)


def do_tasks(
    plan: Plan, options: RunOptions, client: Any, at_once: int, cached: bool, workspace: Workspace
) -> None:
    reporter, years = options.reporter, len(plan.calendar.years)
    for fault in workspace.discard_damaged_tasks():
        reporter.say(f"{fault}, so its task is done again.")
    tasks = workspace.tasks_left(len(plan.tasks), plan.variants)
    whole = len(plan.variants) * len(plan.tasks)
    done = whole - sum(len(task.variants or plan.variants) for task in tasks)
    if done and len(plan.tasks) == 1:
        reporter.say(f"Resuming: {done} of {whole} variants are done.")
    elif done:
        reporter.say(
            f"Resuming: {len(plan.tasks) - len(tasks)} of {len(plan.tasks)} tasks are done."
        )
    with reporter.bar("Simulating", whole * years, done * years) as advance:
        if client:
            if workspace.discard_checkpoints():
                reporter.say("A cluster cannot use a checkpoint, so its task starts afresh.")
            threads = 1 if options.scheduler == "local" else options.threads or 1
            run_on_cluster(plan, _spread(plan, tasks, at_once), workspace, threads, advance, client)
        else:
            _run_here(plan, tasks, workspace, options, advance, at_once, cached and cache.is_on())
    workspace.join_parts(plan.variants)


def _spread(plan: Plan, tasks: list[Task], at_once: int) -> list[Task]:
    """Where there are workers to spare, each takes some of a task's variants."""
    if not tasks or (most := at_once // len(tasks)) < 2 or len(plan.variants) == 1:
        return tasks
    with collected_notes():  # the tasks give those that they deserve
        shared = SharedYears(plan)
    return [
        task if len(groups) == 1 else Task(task.number, group)
        for task in tasks
        for groups in [shared.groups(task.variants or plan.variants, most)]
        for group in groups
    ]


def _run_here(
    plan: Plan,
    tasks: Sequence[Task],
    workspace: Workspace,
    options: RunOptions,
    advance: Callable[[int], None],
    at_once: int,
    cached: bool,
) -> None:
    say, turn, stopped = options.reporter.say, Lock(), Event()

    def advance_unless_stopped(steps: int) -> None:
        if stopped.is_set():
            raise _StoppedError
        advance(steps)

    def do(task: Task) -> None:
        with workspace.writing_task(task) as folder:
            checkpoints = Checkpoints(workspace.checkpoint(task), folder, plan.own, say)
            how = TaskOptions(task.variants, checkpoints, cached, turn)
            paths = plan.tasks[task.number]
            run_task(plan, paths, folder, options.cores, advance_unless_stopped, how)

    with ExitStack() as stack:
        if plan.has_persons or plan.scenario.sampled_events:
            from microsim.engine.kernels.compiler import on_compile

            stack.enter_context(
                on_compile(partial(say, "Compiling the engine; later runs reuse it."))
            )
        _share_out(do, tasks, min(at_once, len(tasks)), stopped)


def _share_out(
    do: Callable[[Task], None], tasks: Sequence[Task], threads: int, stopped: Event
) -> None:
    """This thread takes tasks too, as the final stage cannot reuse memory freed by others."""
    waiting = iter(tasks)

    def work() -> None:
        try:
            for task in waiting:
                do(task)
        except _StoppedError:
            pass  # another thread has the fault to report
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(max(1, threads - 1)) as pool:
        try:
            others = [pool.submit(copy_context().run, work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()
        finally:
            stopped.set()  # after Ctrl-C, the others end with their year


class _StoppedError(Exception):
    pass
