"""Fit the error model to forecasts of rates that the nets never saw."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from mortality_rnn.forecasting import centre, member_forecasts
from mortality_rnn.pooling import age_smoother
from mortality_rnn.population import OLDEST_AGE, DeathRates, Floats
from mortality_rnn.recipe import Recipe
from mortality_rnn.uncertainty import ErrorModel, accumulation, yearly_noise

LONGEST_TEST = 20
PATTERNS = 12
COVERAGE = 0.8
KNOTS = (0, 1, 15, 30, 45, 60, 70, 80, 90, 100)
MOST_PERSISTENCE = 0.95
"""Twenty years of errors cannot show that a wrong trend stays wrong for a century."""
_AGES = np.arange(OLDEST_AGE + 1)


def forecast_errors(
    recipe: Recipe,
    parameters: Sequence[Floats],
    populations: Sequence[DeathRates],
    first_origin: int | None = None,
) -> tuple[Floats, Floats]:
    """Errors by (forecast, years ahead, sex, age), NaN if unknown, and each forecast's noise.

    A forecast starts in every second year that has a window before it and a year after it.
    """
    errors, noise_variances = [], []
    for population in populations:
        earliest = population.last_year - len(population) + recipe.window
        for origin in range(max(earliest, first_origin or earliest), population.last_year, 2):
            past = population.until(origin)
            future = population.log_rates[len(past) :][:LONGEST_TEST]
            forecast = centre(recipe, member_forecasts(recipe, parameters, past, len(future)))
            error = np.full((LONGEST_TEST, 2, len(_AGES)), np.nan)
            error[: len(future), :, population.ages] = future - forecast
            variance = np.zeros((1, 2, len(_AGES)))
            variance[..., population.ages] = np.mean(yearly_noise(past) ** 2, axis=0)
            errors.append(error)
            noise_variances.append(variance)
    return np.stack(errors), np.stack(noise_variances)


def fit_error_model(errors: Floats, noise_variances: Floats) -> ErrorModel:
    """Variances by maximum likelihood, then one factor so that 80% limits hold 80% of the errors.

    Errors are not centred: a bias is an error too.
    """
    known = np.isfinite(errors)
    squares = errors[known] ** 2

    def spread_by_age(guess: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(_AGES, KNOTS, guess[3:])))

    def growth(guess: Floats) -> Floats:
        weights = accumulation(errors.shape[1], guess[0], guess[1])
        return np.asarray((weights**2).sum(axis=1)[:, None, None])

    def variances(guess: Floats) -> Floats:
        both = growth(guess) * spread_by_age(guess) ** 2 + guess[2] ** 2 * noise_variances
        return np.asarray(both[known])

    def deviance(guess: Floats) -> float:
        variance = variances(guess)
        return float(np.mean(np.log(variance) + squares / variance))

    start = [0.7, 1.0, 1.0, *[np.log(0.01)] * len(KNOTS)]
    bounds = [(0, MOST_PERSISTENCE), (0, 20), (0.5, 3), *[(-10, 0)] * len(KNOTS)]
    best = minimize(deviance, start, bounds=bounds, method="L-BFGS-B").x
    factor = np.quantile(np.sqrt(squares / variances(best)), COVERAGE) / ndtri(0.5 + COVERAGE / 2)
    patterns = _patterns(errors / np.sqrt(growth(best)) / spread_by_age(best))
    return ErrorModel(
        patterns=factor * spread_by_age(best) * patterns,
        persistence=float(best[0]),
        jump_off=float(best[1]),
        noise_factor=float(factor * best[2]),
    )


def _patterns(standardised: Floats) -> Floats:
    """Principal components of the later errors, smoothed over age, with unit variance in all."""
    years_known = int(np.isfinite(standardised).any(axis=(0, 2, 3)).sum())
    late = standardised[:, years_known // 4 :].reshape(-1, 2, len(_AGES))
    ages = _AGES[np.isfinite(late).any(axis=(0, 1))]
    smooth = (np.nan_to_num(late[..., ages]) @ age_smoother(ages, 4).T).reshape(len(late), -1)
    _, sizes, directions = np.linalg.svd(smooth, full_matrices=False)
    patterns = (sizes[:, None] * directions)[:PATTERNS].reshape(-1, 2, len(ages))
    patterns *= np.where(patterns.sum(axis=(1, 2), keepdims=True) < 0, -1, 1)
    nearest = np.abs(np.subtract.outer(_AGES, ages)).argmin(axis=1)
    return np.asarray((patterns / np.sqrt((patterns**2).sum(axis=0) + 1e-300))[..., nearest])
