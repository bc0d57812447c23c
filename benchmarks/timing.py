"""What the engine's benchmarks share. Each measurement gets a new process, for its peak memory."""

import json
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil

JOB = Path(__file__).with_name("standard-job.toml")


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def measured(*command: object, environment: Mapping[str, str] | None = None) -> Usage:
    """Its memory is that of the process and all its helpers, at their joint peak."""
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as said:
        began, finished = time.perf_counter(), threading.Event()
        child = psutil.Popen(list(map(str, command)), stdout=printed, stderr=said, env=environment)
        with ThreadPoolExecutor(1) as watcher:
            joint_peak = watcher.submit(_peak_bytes, child, finished)
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - began
            finished.set()
        for file in (printed, said):
            file.seek(0)
        if status:
            sys.exit(f"failed: {command}\n{said.read()}")
        return Usage(
            seconds, max(usage.ru_maxrss * 1024, joint_peak.result()) / 1e6, printed.read()
        )


def _peak_bytes(process: psutil.Process, finished: threading.Event) -> int:
    peak = 0
    while not finished.wait(0.1):
        with suppress(psutil.Error):
            family = process, *process.children(recursive=True)
            peak = max(peak, sum(member.memory_info().rss for member in family))
    return peak


def processor() -> str:
    facts = Path("/proc/cpuinfo").read_text(encoding="utf-8")
    name, family, model = (
        re.findall(rf"^{key}\s*: (.*)", facts, re.MULTILINE)[0]
        for key in ("model name", "cpu family", "model")
    )
    widest = "AVX-512" if "avx512f" in facts else "no AVX-512"
    return f"{os.cpu_count()} cores of {name} (family {family}, model {model}, {widest})"


def microsim(*arguments: object) -> Usage:
    return measured(sys.executable, "-m", "microsim", *arguments)


def job(
    threads: int = 1,
    repeats: int = 3,
    environment: Mapping[str, str] | None = None,
    **overrides: Any,
) -> dict[str, float]:
    """The median `ns` a person-year, `megabytes` and `final` population of the job, or a `file`.

    For the job as it stands, `whole` is the seconds of a call from the scenario to the tables.
    """
    command = sys.executable, __file__, threads, repeats, json.dumps(overrides)
    usage = measured(*command, environment=environment)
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
    return {"ns": 1e9 * median(seconds) / people[:, 1:-1].sum(), "final": people[:, -1].mean()}


def _time_whole_call(threads: int) -> float:
    import microsim

    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        microsim.run(JOB, out=out, threads=threads, report=False)
        return time.perf_counter() - began


if __name__ == "__main__":
    os.environ["MICROSIM_CACHE_MB"] = "0"
    threads, repeats, overrides = map(json.loads, sys.argv[1:])
    whole = (
        {} if overrides else {"whole": median(_time_whole_call(threads) for _ in range(repeats))}
    )
    print(json.dumps(_time_years(threads, repeats, overrides) | whole))
