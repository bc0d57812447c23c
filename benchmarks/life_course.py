"""Processes and partners: the life-course job beside plain NumPy, in one run, on one thread.

python benchmarks/life_course.py
"""

import tempfile
import time

import numpy as np
import numpy_life_course
import pandas as pd
from timing import JOB, job

import microsim

LIFE_COURSE = JOB.with_name("life-course-job.toml")
PEOPLE, YEARS, ROUNDS, SEEDS = 5_000_000, 20, 3, 30
PARTNERS = {
    "start": "0.7 * (age >= 22)",
    "form": "0.12 if age < 45 else 0.02",
    "separate": "0.03 if age < 55 else 0.005",
    "age_gaps": {-4: 1, -2: 2, -1: 3, 0: 5, 1: 5, 2: 5, 3: 4, 5: 3, 8: 1},
    "same_sex": 0.02,
}


def run(scenario: object, **options: object) -> tuple[float, pd.Series]:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        finished = microsim.run(scenario, out=out, threads=1, report=False, **options)
        seconds = time.perf_counter() - began
        return seconds, finished.summary.query("year == year.max()").set_index(
            ["variant", "measure"]
        )["mean"]


def beside_numpy() -> None:
    """The two take turns, so that both meet the same machine. Neither's final means are timed."""
    rounds = [
        (job(1, 3, file=str(LIFE_COURSE), measures=[]), numpy_life_course.run(PEOPLE, YEARS))
        for _ in range(ROUNDS)
    ]
    ours, theirs = (np.median([one["ns"] for one in side]) for side in zip(*rounds, strict=True))
    ratios = ", ".join(f"{plain['ns'] / own['ns']:.1f}" for own, plain in rounds)
    print(f"Years alone: {ours:.1f} ns a person-year, NumPy {theirs:.1f}; ratios {ratios}")
    calls = [run(LIFE_COURSE, cache=False) for _ in range(ROUNDS)]
    seconds, last = np.median([seconds for seconds, _ in calls]), calls[0][1]
    print(f"Whole call: {seconds:.2f} s, NumPy's years {theirs * PEOPLE * YEARS / 1e9:.1f} s")
    print(f"Peak memory: {rounds[0][0]['megabytes']:,.0f} MB")
    for name, key in [
        ("population", "final"),
        *((n, n) for n in ("share_at_work", "mean_log_pay")),
    ]:
        print(f"  {name}: {last['baseline', name]:,.4f}, NumPy {rounds[0][1][key]:,.4f}")


def partners() -> None:
    for people in (PEOPLE // 10, PEOPLE):
        settings = {"population.total": people, "migration.in.provider.total": 0.008 * people}
        single, paired = (job(1, 2, **settings, **more) for more in ({}, {"partners": PARTNERS}))
        seconds = (paired["ns"] - single["ns"]) * people / 1e9
        print(f"Partners for {people:,}: {seconds:.3f} s a year; {paired['megabytes']:,.0f} MB")


def common_random_numbers() -> None:
    """The noise in what 5% more partnering does to work, where work depends on a partner's."""
    work = "age < 75 and chance(inv_logit(-1 + 3.5 * at_work + 0.5 * partner(at_work, 0)))"
    more = {"partners": {"form": f"1.05 * ({PARTNERS['form']})"}}
    settings = {
        "partners": PARTNERS,
        "processes.work.value": work,
        "variants": {"usual": {}, "more": more},
        "measures.paired": {"name": "share", "of": "has_partner", "years": 2020},
    }
    results = [
        run(LIFE_COURSE, seed=n, scale=0.01, events="none", set=settings)[1] for n in range(SEEDS)
    ]
    for name in ("paired", "share_at_work"):
        usual, changed = (
            np.array([one[variant, name] for one in results]) for variant in ("usual", "more")
        )
        gain = (usual.var(ddof=1) + changed.var(ddof=1)) / (changed - usual).var(ddof=1)
        print(f"{name}: the variance of the difference is {gain:.1f} times smaller when paired")


if __name__ == "__main__":
    beside_numpy()
    partners()
    common_random_numbers()
