"""Fitting a predictor to one sex's deaths, by Levenberg and Marquardt's damped Newton steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from microsim.demography.axes import Floats
from microsim.providers.factors.likelihood import DeathCounts
from microsim.providers.family.predictor import (
    LexisCells,
    Predictor,
    Term,
    information,
    polynomial,
)

MOST_STEPS = 300
TOLERANCE = 1e-10
"""A share of the deviance. A step that gains less is the last."""
LEAST_DAMPING, MOST_DAMPING = 1e-11, 1e8


@dataclass(frozen=True)
class Solution:
    predictor: Predictor
    converged: bool
    trendless: bool = False
    """Whether the cohort effect had to be kept free of a trend."""


def first_guess(
    values: Floats,
    cells: LexisCells,
    has_level: bool,
    period: Sequence[Floats | None],
    cohort: Floats | None,
) -> Predictor:
    """Least squares on the transformed rates by (year, age). A pattern of None is free."""
    level = values.mean(axis=0) if has_level else None
    left, terms = values - (0 if level is None else level), []
    for pattern in period:
        own = np.linalg.eigh(left.T @ left)[1][:, -1] if pattern is None else pattern
        terms.append(Term("year", own, left @ own / (own @ own), pattern is None))
        left = left - np.outer(terms[-1].index, own)
    if cohort is not None:
        terms.append(Term("cohort", cohort, np.zeros(len(cells.labels["cohort"]))))
    return Predictor(level, tuple(terms))


def solve(
    start: Predictor, cells: LexisCells, counts: DeathCounts, trendless: bool | None
) -> Solution:
    """With a free pattern, a trend can pass almost freely between the period and the cohort.

    So the best fit without a cohort trend comes first (Hunt and Villegas, 2015). Unless
    `trendless` decides, it is kept if the fit with a trend runs away from there.
    """
    cohort = next((term for term in start.terms if term.axis == "cohort"), None)
    if cohort is None or not any(term.is_free for term in start.terms):
        return _climb(start, cells, counts)
    trend = start.on_index(cohort, polynomial(cells.labels["cohort"], 1))
    held = replace(_climb(start, cells, counts, trend), trendless=True)
    if trendless:
        return held
    free = _climb(held.predictor, cells, counts)
    is_sound = free.converged and _period_trend_stays(held.predictor, free.predictor)
    return free if is_sound or trendless is False else held


def _period_trend_stays(held: Predictor, free: Predictor) -> bool:
    """A fit in which mortality rises by period, and falls faster by cohort, forecasts wildly."""

    def trend(predictor: Predictor) -> float:
        periods = [term for term in predictor.terms if term.axis == "year"]
        return float(
            sum(term.pattern.mean() * (term.index[-1] - term.index[0]) for term in periods)
        )

    return 0 < trend(free) / (trend(held) or 1) < 2


def _climb(
    predictor: Predictor, cells: LexisCells, counts: DeathCounts, fixed: Floats | None = None
) -> Solution:
    """The sum of the linear parameters with the weights `fixed` stays as it is."""
    deviance, damping = counts.deviances(predictor.at(cells)).sum(), 1e-6
    for _ in range(MOST_STEPS):
        which, slopes = predictor.slopes(cells)
        expected, weights = counts.expected_and_variance(predictor.at(cells))
        gradient = np.bincount(which.ravel(), (slopes * (counts.deaths - expected)).ravel())
        curvature = information(which, slopes, weights)
        sizes = np.sqrt(np.diag(curvature) + 1e-12)
        curvature /= np.outer(sizes, sizes)
        row = None if fixed is None else np.pad(fixed, (0, len(sizes) - len(fixed))) / sizes
        while True:
            trial = predictor.moved(_step(curvature, gradient / sizes, damping, row) / sizes)
            gain = deviance - counts.deviances(trial.at(cells)).sum()
            if gain > -TOLERANCE * (deviance + 1):
                break
            if (damping := 10 * damping) > MOST_DAMPING:
                return Solution(predictor, False)
        if gain < TOLERANCE * (deviance + 1):
            return Solution(trial, True)
        predictor, deviance, damping = trial, deviance - gain, max(damping / 10, LEAST_DAMPING)
    return Solution(predictor, False)


def _step(curvature: Floats, gradient: Floats, damping: float, row: Floats | None) -> Floats:
    """The damping also stands in for the constraints, which are applied at the end."""
    try:
        factor = cho_factor(curvature + damping * np.eye(len(gradient)), check_finite=False)
    except LinAlgError:
        return np.full(len(gradient), np.nan)
    step: Floats = cho_solve(factor, gradient, check_finite=False)
    if row is None:
        return step
    along = cho_solve(factor, row, check_finite=False)
    return np.asarray(step - along * (row @ step) / (row @ along))
