"""Made-up histories whose true rates are known."""

import numpy as np

from microsim.demography.rates import History, labelled

YEARS, AGES = range(1980, 2020), np.arange(111)
PACE = 0.03 - 0.00025 * AGES


def true_death_rates(years=YEARS):
    """Infancy, a floor and a Gompertz rise, falling 3% a year at birth and 0.5% at age 100."""
    schedule = 0.012 * np.exp(-2.0 * AGES) + 0.0003 + 4e-5 * np.exp(0.092 * AGES)
    fall = np.outer(np.array(years) - 1980, PACE)[:, None]
    return labelled(schedule * np.array([[0.8], [1.25]]) * np.exp(-fall), years, AGES)


def mortality(births=300_000, seed=0, shocks=0.7):
    """Poisson deaths in a stationary population, which dies out before the last age."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.normal(0, shocks, len(YEARS)))
    rates = true_death_rates() * np.exp(np.outer(walk - walk[-1], PACE))[:, None]
    exposure = np.floor(births / 2 * np.exp(-rates.cumsum("age")))
    deaths = rates.copy(data=rng.poisson(rates * exposure))
    return History("mortality", deaths / exposure.where(exposure > 0), exposure)


def fertility(women=100_000, seed=0):
    rng, ages = np.random.default_rng(seed), np.arange(12, 56)
    peak = 26 + np.cumsum(rng.normal(0.1, 0.05, len(YEARS)))[:, None]
    height = 0.13 * np.exp(np.cumsum(rng.normal(0, 0.015, len(YEARS))))[:, None]
    rates = height * np.exp(-0.5 * ((ages - peak) / 5) ** 2) * (ages < 53)
    values = labelled(rng.poisson(rates * women)[:, None] / women, YEARS, ages, ["female"])
    return History("fertility", values, values * 0 + women)


def migration(seed=0):
    """Young adults come, and the old leave."""
    rng, ages = np.random.default_rng(seed), np.arange(101)
    schedule = np.exp(-0.5 * ((ages - 25) / 8) ** 2) - 0.2 * (ages > 60)
    size = 2000 + np.cumsum(rng.normal(0, 150, len(YEARS)))[:, None, None]
    migrants = size * schedule + rng.normal(0, 60, (len(YEARS), 2, len(ages)))
    return History("migration", labelled(migrants, YEARS, ages), basis="cohort")
