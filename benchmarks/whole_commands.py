"""Whole commands beside an earlier commit, and the standard job beside NumPy, in one run.

python benchmarks/whole_commands.py [--against 4afd11d] [--rounds 3] [--instructions avx2]

Both versions are installed in a temporary folder, and use this Python's libraries. They take
turns, and every figure is a median. It needs git, 3 GB of memory and about half an hour.
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from timing import JOB, Usage, job, measured, processor

ROOT = Path(__file__).parents[1]
INSTRUCTIONS = {
    "full": {},
    "avx2": {
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
        "OPENBLAS_CORETYPE": "Haswell",
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "",
        "ARROW_USER_SIMD_LEVEL": "AVX2",
    },
}
BREXIT = ("brexit-pensions",)
COHORTS = (*BREXIT, "--engine", "cohorts")
PATHS = (*COHORTS, "--paths", "200")
COMMANDS = {
    "brexit-pensions": BREXIT,
    "  --scale 1": (*BREXIT, "--scale", "1"),
    "  --engine cohorts": COHORTS,
    "  --engine cohorts --paths 200": PATHS,
    "australia-pension-age": ("australia-pension-age",),
}
RUN_AGAIN = (BREXIT, COHORTS, PATHS)
OTHER_RULES = ("--set", 'pensions=["uk-1946", "uk-equal-65", "uk-2007", {name="fixed", age=68}]')
ONE_FUTURE = 'country = "england-wales"\nstart = 2019\nend = 2070\nscale = 0.1\n'
SWEEP = """
[sweep]
pensions.fixed.age = [66, 67, 68, 69, 70]
migration.all.adjust = { from = 2027, net = [0, 100_000, 200_000, 300_000, 400_000] }
"""
MORE_PEOPLE = 8
"""The cost of further people is that of so many times the standard job, less that of one."""


@dataclass(frozen=True)
class Installed:
    environment: Mapping[str, str]

    def run(self, *arguments: object, warm: bool = False) -> Usage:
        """Unless it is `warm`, the cache has no results. It keeps the chart libraries."""
        if not warm:
            shutil.rmtree(Path(self.environment["MICROSIM_CACHE"], "computed"), ignore_errors=True)
        with tempfile.TemporaryDirectory() as out:
            command = sys.executable, "-P", "-m", "microsim", "run", *arguments, "--out", out
            return measured(*command, environment=self.environment)


def install(source: Path, target: Path) -> Path:
    """With whichever of its requirements this Python lacks."""
    pip = sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"
    report = json.loads(subprocess.check_output([*pip, "--dry-run", "--report", "-", source]))
    lacking = (one["metadata"] for one in report["install"] if not one["is_direct"])
    pins = [f"{one['name']}=={one['version']}" for one in lacking]
    subprocess.run([*pip, "--no-deps", "--target", target, source, *pins], check=True)
    return target


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(packed)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def compiled(site: Path, instructions: str) -> Installed:
    places = {
        "PYTHONPATH": str(site),
        "NUMBA_CACHE_DIR": f"{site}-{instructions}",
        "MICROSIM_CACHE": f"{site}-cache",
    }
    installed = Installed({**os.environ, **INSTRUCTIONS[instructions], **places})
    installed.run(*BREXIT, "--scale", 0.4, "--set", "end=2022")  # large enough for every kernel
    installed.run("australia-pension-age", "--paths", 2)
    return installed


def print_beside(name: str, pairs: list[tuple[Usage, Usage]]) -> None:
    ratios = sorted(new.seconds / old.seconds for old, new in pairs)
    seconds = (median(usage.seconds for usage in side) for side in zip(*pairs, strict=True))
    memory = (median(usage.megabytes for usage in side) for side in zip(*pairs, strict=True))
    print(
        f"{name:32}{'{:8.1f}{:8.1f}'.format(*seconds)}{median(ratios):8.2f}"
        f" ({ratios[0]:.2f}-{ratios[-1]:.2f}){'{:8,.0f}{:8,.0f}'.format(*memory)}",
        flush=True,
    )


def compare_commands(old: Installed, new: Installed, rounds: int) -> None:
    """The old version has no cache, so another rule costs it the same as the first."""

    def one_round(arguments: tuple[str, ...]) -> list[Usage]:
        usages = [old.run(*arguments), new.run(*arguments)]
        if arguments in RUN_AGAIN:
            usages.append(new.run(*arguments, *OTHER_RULES, warm=True))
        return usages

    print(f"{'':32}   old s   new s   ratio (range)      old MB  new MB")
    for name, arguments in COMMANDS.items():
        before, cold, *warm = zip(*(one_round(arguments) for _ in range(rounds)), strict=True)
        print_beside(name, list(zip(before, cold, strict=True)))
        for again in warm:
            print_beside("    again, with another rule", list(zip(before, again, strict=True)))


def compare_with_numpy(new: Installed, rounds: int) -> None:
    def one_round() -> list[float]:
        script = Path(__file__).with_name("numpy_job.py")
        numpy = json.loads(measured(sys.executable, script, environment=new.environment).printed)
        ours = job(1, 5, new.environment)
        few, many = (
            new.run(JOB, "--threads", 1, "--no-report", "--scale", scale).seconds
            for scale in (1, MORE_PEOPLE)
        )
        further = (many - few) / (MORE_PEOPLE - 1)
        times = numpy["ns"] / ours["ns"], numpy["seconds"] / further
        return [numpy["ns"], ours["ns"], *times, numpy["seconds"] / ours["whole"]]

    figures = map(median, zip(*(one_round() for _ in range(rounds)), strict=True))
    print(
        "The standard job on one thread: NumPy {:.1f} and microsim {:.2f} ns a person-year.\n"
        "Times NumPy: {:.1f} for the years alone, {:.1f} for further people, {:.1f} for the whole "
        "call.".format(*figures)
    )


def time_sweep(new: Installed, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (single := Path(folder, "single.toml")).write_text(ONE_FUTURE, encoding="utf-8")
        (sweep := Path(folder, "sweep.toml")).write_text(ONE_FUTURE + SWEEP, encoding="utf-8")
        ratios = [new.run(sweep).seconds / new.run(single).seconds for _ in range(rounds)]
    print(f"Five pension ages by five levels of migration cost {median(ratios):.1f} single runs.")


def time_two_at_once(new: Installed, rounds: int) -> None:
    run = partial(new.run, *BREXIT, "--no-cache")

    def one_round() -> float:
        in_turn = sum(run().seconds for _ in range(2))
        began = time.perf_counter()
        with ThreadPoolExecutor(2) as threads:
            for future in [threads.submit(run), threads.submit(run)]:
                future.result()
        return (time.perf_counter() - began) / in_turn

    ratio = median(one_round() for _ in range(rounds))
    print(f"Two default runs at once take {ratio:.2f} of their time in turn.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", default="4afd11d", help="the commit to compare HEAD with")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--instructions", choices=INSTRUCTIONS, help="by default, both")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sites = []
        for name, commit in {"old": options.against, "new": "HEAD"}.items():
            with checked_out(commit) as source:
                sites.append(install(source, Path(folder, name)))
        for instructions in [options.instructions] if options.instructions else INSTRUCTIONS:
            dask = "installed" if find_spec("dask") else "absent"  # xarray imports it if it can
            print(f"\n{processor()}, {instructions} instructions, Dask {dask}", flush=True)
            old, new = (compiled(site, instructions) for site in sites)
            compare_commands(old, new, options.rounds)
            for benchmark in (compare_with_numpy, time_sweep, time_two_at_once):
                benchmark(new, options.rounds)


if __name__ == "__main__":
    main()
