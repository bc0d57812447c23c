"""What the engine's benchmarks share. Each measurement gets a new process, for its peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

JOB = Path(__file__).with_name("standard-job.toml")


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def measured(*command: object) -> Usage:
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Usage(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6, printed)


def microsim(*arguments: object) -> Usage:
    return measured(sys.executable, "-m", "microsim", *arguments)


def job(threads: int = 1, repeats: int = 3, **overrides: Any) -> dict[str, float]:
    """The best `ns` a person-year, `megabytes` and `final` population of the job, or a `file`."""
    usage = measured(sys.executable, __file__, threads, repeats, json.dumps(overrides))
    return {**json.loads(usage.printed), "megabytes": usage.megabytes}


def _time_years(threads: int, repeats: int, overrides: dict[str, Any]) -> dict[str, float]:
    """Time a task as every run does it. Like the peers, count only the years: the second on."""
    from microsim.execution.task import run_task
    from microsim.execution.task_result import TaskResult
    from microsim.planning.build_plan import build_plan
    from microsim.planning.own_code import OwnCode
    from microsim.scenario.loading import load

    plan = build_plan(load(overrides.pop("file", JOB), overrides), OwnCode())
    seconds, ticks = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            run_task(
                plan,
                plan.tasks[0],
                Path(folder),
                threads,
                lambda _: ticks.append(time.perf_counter()),
            )
            people = TaskResult.load(Path(folder), 0).measured["none", "population"] * plan.scale
        seconds.append(ticks[-1] - ticks[0])
        ticks.clear()
    return {"ns": 1e9 * min(seconds) / people[:, 1:-1].sum(), "final": people[:, -1].mean()}


if __name__ == "__main__":
    print(json.dumps(_time_years(int(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3]))))
