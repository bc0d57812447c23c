"""Recipes small enough to train in a test, and made-up rates with a known trend."""

import numpy as np

from mortality_rnn.death_rates import DeathRates
from mortality_rnn.recipe import PAPER, POOLED

TINY_PAPER = PAPER.changed(window=6, layers=4, width=8, horizon=3, steps=30, interval=10, members=2)
TINY_POOLED = POOLED.changed(width=8, horizon=5, batch=16, steps=30, interval=10, members=2)
TINY = [TINY_PAPER, TINY_POOLED]


def falling(years=40, fall=0.02, noise=0.01, seed=0, ages=range(60, 80), men_fall=None):
    schedule = -10 + 0.09 * np.array(ages) + np.array([[0], [0.5]])
    falls = np.array([[fall], [fall if men_fall is None else men_fall]])
    trend = schedule - falls * np.arange(years)[:, None, None]
    noisy = trend + np.random.default_rng(seed).normal(0, noise, trend.shape)
    return DeathRates(noisy, 1979 + years, ages[0], "made-up")
