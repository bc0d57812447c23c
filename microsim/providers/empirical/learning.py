"""Fitting the trends and errors to many countries. Series are by (country, year), with NaN gaps."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize, minimize_scalar

from microsim.demography.axes import Floats
from microsim.providers.empirical.error_process import ErrorProcess
from microsim.providers.empirical.fertility_trend import (
    PACE_YEARS,
    PATTERN_YEARS,
    REPLACEMENT,
    FertilityTrend,
    pattern_shift,
)
from microsim.providers.empirical.migration_trend import LEVEL_YEARS, MigrationTrend
from mortality_rnn.errors.shared_trend import COVERAGE, LIMIT

HORIZON = 20
SHORTEST_PAST = 10
MOST_PERSISTENCE = 0.97
"""Twenty years of errors cannot show that a departure lasts for a century."""
TREND_BELOW, ERRORS_BELOW = REPLACEMENT, 4.5
"""Migration is learnt from countries with less fertility than this. Those after the transition are
the ones that count their migrants, but too few of them had seen a surge to show the errors."""


def trials(series: Floats) -> tuple[Floats, Floats]:
    """The past and the future of every country, from every year that has enough of both."""
    unknown = (0, 0), (LEVEL_YEARS - SHORTEST_PAST, HORIZON - 1)
    padded = np.pad(series, unknown, constant_values=np.nan)
    windows = sliding_window_view(padded, LEVEL_YEARS + HORIZON, axis=1)
    rows = windows.reshape(-1, LEVEL_YEARS + HORIZON)
    return rows[:, :LEVEL_YEARS], rows[:, LEVEL_YEARS:]


def learn_fertility(
    totals: Floats, by_age: Iterable[Floats]
) -> tuple[FertilityTrend, ErrorProcess, ErrorProcess]:
    """The trend, and its errors after and during the transition. `by_age` is by (year, age)."""
    past, future = trials(np.log(totals))
    level = past[:, -1]
    change, pace = ((level - past[:, -1 - span]) / span for span in (1, PACE_YEARS))

    def errors(guess: Floats) -> Floats:
        return future - FertilityTrend(*guess).log_totals(level, change, pace, HORIZON)

    bounds = [(1, 2.1), (0.005, 0.3), (0, 1), (0, MOST_PERSISTENCE), (0, 0.1)]
    best = _least(lambda guess: np.abs(errors(guess)), [1.6, 0.04, 0.7, 0.9, 0.01], bounds)
    trend = _with_pattern_damping(FertilityTrend(*best.tolist()), by_age)
    after, during = (errors(best)[trend.in_transition(level) == end] for end in (0, 1))
    return trend, fit_error_process(after), fit_error_process(during)


def _with_pattern_damping(trend: FertilityTrend, by_age: Iterable[Floats]) -> FertilityTrend:
    cases = []
    for rates in by_age:
        shares = rates / rates.sum(axis=-1, keepdims=True)
        for end in range(PATTERN_YEARS + 1, len(shares), 2):
            shift = pattern_shift(np.arange(end), shares[:end])
            cases.append((shares[end - 1], shift, shares[end : end + HORIZON]))

    def error(damping: float) -> float:
        trial = replace(trend, pattern_damping=damping)
        return sum(
            np.abs(trial.shares(last, shift, len(seen)) - seen).sum() for last, shift, seen in cases
        )

    best = minimize_scalar(error, bounds=(0, MOST_PERSISTENCE), options={"xatol": 1e-4})
    return replace(trend, pattern_damping=float(best.x))


def learn_migration(
    rates: Floats, fertility: Floats
) -> tuple[MigrationTrend, ErrorProcess, ErrorProcess]:
    """From net migrants per 1,000: the trend, and the errors with and without a population."""
    (past, future), children = trials(rates), trials(fertility)[0][:, -1]
    last, mean, variation = past[:, -1], np.nanmean(past, axis=1), np.nanstd(past, axis=1)

    def errors(guess: Floats, below: float) -> Floats:
        trend, used = MigrationTrend(*guess), children < below
        return np.asarray(
            future[used] - trend.levels(last[used], trend.long_run(mean[used]), HORIZON)
        )

    bounds = [(0, MOST_PERSISTENCE), (0, 1), (0, 1)]
    best = _least(lambda guess: np.abs(errors(guess, TREND_BELOW)), [0.8, 0.5, 0.5], bounds)
    found, variation = errors(best, ERRORS_BELOW), variation[children < ERRORS_BELOW]
    return (
        MigrationTrend(*best.tolist()),
        fit_error_process(found, variation),
        fit_error_process(found / np.where(variation > 0, variation, np.nan)[:, None]),
    )


def fit_error_process(errors: Floats, trait: Floats | None = None) -> ErrorProcess:
    """The one whose 80% limits have the best interval score, on errors by (trial, years ahead).

    The means of the errors so far are scored too, since a population adds them up.
    """
    years = errors.shape[1]

    def with_means(yearly: Floats) -> Floats:
        return np.hstack([yearly, yearly.cumsum(axis=1) / np.arange(1, years + 1)])

    sizes = np.abs(with_means(errors))
    unit = float(np.nanmedian(sizes))

    def process(guess: Floats) -> ErrorProcess:
        # The guess has variances, since at zero a standard deviation would have no gradient.
        (persistence, *_, slope), (shock, lasting) = (
            guess.tolist(),
            np.sqrt(guess[1:3].clip(min=0)).tolist(),
        )
        return ErrorProcess(
            persistence, unit * shock, unit * lasting, 0 if trait is None else slope
        )

    def interval_scores(guess: Floats) -> Floats:
        trial = process(guess)
        limits = LIMIT * np.linalg.norm(with_means(trial.of(np.eye(1 + years))), axis=0)
        if trait is not None:
            limits = limits * (1 + trial.slope * trait[:, None])
        return np.asarray((limits + (sizes - limits).clip(min=0) / (1 - COVERAGE)) / unit)

    bounds = [(0, MOST_PERSISTENCE), (0, 10), (0, 10), (0, 10)]
    return process(_least(interval_scores, [0.8, 0.3, 0.05, 0.2], bounds))


def _least(
    losses: Callable[[Floats], Floats],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> Floats:
    def mean_loss(guess: Floats) -> float:
        return float(np.nanmean(losses(guess)))

    return np.asarray(minimize(mean_loss, start, bounds=bounds, method="SLSQP", tol=1e-10).x)
