"""The standard job in plain NumPy, with no ids and one stream of random numbers: the yardstick."""

import json
import time

import numpy as np
from numpy.typing import NDArray

AGE = np.arange(128)
DEATH = np.minimum(3e-4 + np.outer([3e-5, 5e-5], np.exp(0.095 * AGE)), 1)
"""By sex, women first, and age at the start of the year."""
BIRTH = 1.8 * np.exp(-((AGE - 30) ** 2) / 72) / np.sqrt(72 * np.pi) * ((AGE >= 15) & (AGE < 50))


def run(people: int, years: int) -> tuple[float, int, int]:
    """Seconds, person-years and the final population. Each person is one code for sex and age."""
    rng = np.random.default_rng(1)

    def entrants(count: int, first_age: int, last_age: int, male: float) -> NDArray[np.int16]:
        ages = rng.integers(first_age, last_age + 1, count, np.int16)
        return ages + (rng.random(count) < male) * np.int16(len(AGE))

    codes, person_years = entrants(people, 0, 84, 0.5), 0
    began = time.perf_counter()
    for _ in range(years):
        person_years += len(codes)
        codes = codes[rng.random(len(codes)) >= DEATH.take(codes)]
        women = codes[(codes >= 15) & (codes < 50)]
        births = int((rng.random(len(women)) < BIRTH.take(women)).sum())
        codes = codes[rng.random(len(codes)) >= 0.004] + 1
        joining = entrants(round(0.008 * people), 19, 40, 0.5), entrants(births, 0, 0, 0.512)
        codes = np.concatenate([codes, *joining])
        census = np.bincount(codes)
    return time.perf_counter() - began, person_years, int(census.sum())


if __name__ == "__main__":
    seconds, person_years, _ = run(5_000_000, 20)
    print(json.dumps({"seconds": seconds, "ns": 1e9 * seconds / person_years}))
