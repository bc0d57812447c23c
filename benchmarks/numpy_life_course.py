"""The life-course job in plain NumPy, with no ids and one stream of random numbers."""

import time

import numpy as np
from numpy_job import AGE, BIRTH, DEATH


def run(people: int, years: int) -> dict[str, float]:
    """`ns` a person-year, and the final population, share at work and mean log pay."""
    rng = np.random.default_rng(1)

    def entrants(count: int, first_age: int, last_age: int, male: float) -> list[np.ndarray]:
        age = rng.integers(first_age, last_age + 1, count, np.int16)
        at_work = (age >= 16) & (age < 75) & (rng.random(count) < 0.75)
        return [age, rng.random(count) < male, at_work, rng.normal(10.2, 0.5, count)]

    (age, male, at_work, log_pay), person_years = entrants(people, 0, 84, 0.5), 0
    began = time.perf_counter()
    for _ in range(years):
        person_years += len(age)
        dying = DEATH.take(age + male * np.int16(len(AGE))) * np.exp(-0.3 * (log_pay - 10.2))
        alive = rng.random(len(age)) >= dying
        women = age[alive & ~male & (age >= 15) & (age < 50)]
        births = int((rng.random(len(women)) < BIRTH.take(women)).sum())
        stays = alive & (rng.random(len(age)) >= 0.004)
        staying = age[stays] + 1, male[stays], at_work[stays], log_pay[stays]
        joining = entrants(round(0.008 * people), 19, 40, 0.5), entrants(births, 0, 0, 0.512)
        age, male, at_work, log_pay = map(np.concatenate, zip(staying, *joining, strict=True))

        adults = np.flatnonzero((age >= 16) & (age < 75))
        score = -1 + 3.5 * at_work[adults] - 1.2 * (age[adults] >= 66)
        at_work[adults] = rng.random(len(adults)) < 1 / (1 + np.exp(-score))
        at_work[age == 75] = False
        workers = np.flatnonzero(at_work)
        log_pay[workers] = 0.9 * log_pay[workers] + 1.02 + 0.2 * rng.standard_normal(len(workers))
        census = np.bincount(age)
    ns = 1e9 * (time.perf_counter() - began) / person_years
    return {
        "ns": ns,
        "final": census.sum(),
        "share_at_work": at_work.mean(),
        "mean_log_pay": log_pay.mean(),
    }
