"""Maximum likelihood for counts of deaths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, gammaln, kl_div, xlogy

from microsim.demography.axes import Floats
from microsim.errors import notify
from microsim.providers.factors.transforms import LOG, LOGIT_OF_Q

MOST_ROUNDS = 3000


@dataclass(frozen=True)
class DeathCounts:
    """Poisson deaths with a log rate, or binomial ones with a logit q. They may be fractional."""

    deaths: Floats
    exposure: Floats
    binomial: bool = False

    @cached_property
    def lives(self) -> Floats:
        """Those at risk at the start of the year."""
        return np.maximum(self.exposure + self.deaths / 2, 1.01 * self.deaths)

    def predictor_of(self, rates: Floats) -> Floats:
        return (LOGIT_OF_Q if self.binomial else LOG).apply(rates)

    def expected_and_variance(self, predictor: Floats) -> tuple[Floats, Floats]:
        if self.binomial:
            expected = self.lives * expit(predictor)
            return expected, expected * expit(-predictor)
        expected = self.exposure * np.exp(predictor)
        return expected, expected

    def deviances(self, predictor: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a trial step may overshoot
            expected = self.expected_and_variance(predictor)[0]
            halves = kl_div(self.deaths, expected)
            if self.binomial:
                halves += kl_div(self.lives - self.deaths, self.lives - expected)
        return np.asarray(2 * halves)

    def log_likelihoods(self, predictor: Floats) -> Floats:
        """As in StMoMo, which rounds the counts in the binomial coefficient."""
        deaths, expected = self.deaths, self.expected_and_variance(predictor)[0]
        if not self.binomial:
            return np.asarray(xlogy(deaths, expected) - expected - gammaln(deaths + 1))
        n, k, q = self.lives.round(), deaths.round(), expected / self.lives
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        return np.asarray(ways + xlogy(deaths, q) + xlogy(self.lives - deaths, 1 - q))


@dataclass(frozen=True)
class Bilinear:
    """level[sex, age] + index[year] * pattern[age]. The pattern sums to 1 and the index to 0."""

    level: Floats
    pattern: Floats
    index: Floats

    @property
    def fitted(self) -> Floats:
        return self.level + np.outer(self.index, self.pattern)[:, None]


def poisson_deviance(deaths: Floats, expected: Floats) -> float:
    return float(2 * (deaths * np.log(deaths / expected) - deaths + expected).sum())


def least_squares_bilinear(log_rates: Floats) -> Bilinear:
    """The first singular vectors of (year, sex, age) values. The sexes share index and pattern."""
    level = log_rates.mean(axis=0)
    years, sizes, ages = np.linalg.svd((log_rates - level).mean(axis=1), full_matrices=False)
    return _constrained(level, ages[0], sizes[0] * years[:, 0])


def poisson_bilinear(deaths: Floats, exposure: Floats) -> Bilinear:
    """Newton's steps for the levels, the index and the pattern in turn. All deaths are positive."""
    start = least_squares_bilinear(np.log(deaths / exposure))
    pattern, index = start.pattern, start.index
    pooled, by_age, best = deaths.sum(axis=1), deaths.sum(axis=0), -np.inf

    def profile(index: Floats, pattern: Floats) -> tuple[Floats, Floats]:
        """The best levels, and the deaths expected with them by (year, age)."""
        relative = exposure * np.exp(np.outer(index, pattern))[:, None]
        rates = by_age / relative.sum(axis=0)
        return np.log(rates), (rates * relative).sum(axis=1)

    for _ in range(MOST_ROUNDS):
        level, expected = profile(index, pattern)
        likelihood = (by_age * level).sum() + index @ pooled @ pattern
        if abs(likelihood - best) < 1e-6:
            break
        best = likelihood
        index = index + _newton_step(pooled, expected, pattern[None])
        expected = profile(index, pattern)[1]
        centred = index - (index @ expected / expected.sum(axis=0))[:, None]
        pattern = pattern + _newton_step(pooled.T, expected.T, centred)
    else:
        notify(f"a Poisson fit was still improving after {MOST_ROUNDS} rounds, and stopped there.")
    return _constrained(profile(index, pattern)[0], pattern, index)


def _newton_step(deaths: Floats, expected: Floats, slopes: Floats) -> Floats:
    """For each row's coefficient, cut short where it would move a log rate by more than 1."""
    step = ((deaths - expected) * slopes).sum(axis=1) / ((expected * slopes**2).sum(axis=1) + 1e-12)
    return np.asarray(step / np.maximum(np.abs(step) * np.abs(slopes).max(axis=1), 1))


def _constrained(level: Floats, pattern: Floats, index: Floats) -> Bilinear:
    total = pattern.sum() if abs(pattern.sum()) > 1e-6 * np.abs(pattern).sum() else 1.0
    return Bilinear(level + index.mean() * pattern, pattern / total, (index - index.mean()) * total)
