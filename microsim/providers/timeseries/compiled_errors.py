"""The one-step errors of an ARMA model of a series without gaps, compiled for the order search.

They are those of `Differences.scaled_errors`, the readable reference, in a fifth of the time.
Loading numba takes longer than a few fits, so nothing else imports this.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import cast

import numba
import numpy as np

from microsim.demography.axes import Floats


def _compiled(function: Callable[..., Floats]) -> Callable[..., Floats]:
    compiled = numba.njit(function, error_model="numpy")
    with suppress(RuntimeError):  # no folder is writable, so each process compiles anew
        compiled.enable_caching()
    return cast(Callable[..., Floats], compiled)


@_compiled
def _autocovariances(ar: Floats, ma: Floats, count: int) -> Floats:
    """They are NaN unless the AR part is stationary."""
    p, q = len(ar), len(ma)
    # Durbin and Levinson's recursion, backwards: row k predicts from k lags.
    predictors, of_ar = np.zeros((p + 1, p)), np.zeros(count + q)
    of_ar[0] = 1.0
    for lag in range(p):
        predictors[p, lag] = ar[lag]
    for k in range(p, 0, -1):
        partial = predictors[k, k - 1]
        unexplained = 1 - partial**2 if abs(partial) < 1 else np.nan
        of_ar[0] /= unexplained
        for lag in range(k - 1):
            mirrored = predictors[k, k - 2 - lag]
            predictors[k - 1, lag] = (predictors[k, lag] + partial * mirrored) / unexplained
    for lag in range(1, count + q):
        for back in range(min(lag, p)):
            of_ar[lag] += predictors[min(lag, p), back] * of_ar[lag - 1 - back]
    covariances = np.zeros(count)
    for i in range(q + 1):
        for j in range(q + 1):
            weight = (ma[i - 1] if i else 1.0) * (ma[j - 1] if j else 1.0)
            for lag in range(count):
                covariances[lag] += weight * of_ar[abs(lag + i - j)]
    return covariances


@_compiled
def scaled_errors(values: Floats, ar: Floats, ma: Floats, constant: bool) -> Floats:
    """Their sum of squares is least where the likelihood is highest. NaN is for no such series."""
    count = len(values)
    # Schur's algorithm gives the Cholesky factor of a Toeplitz matrix, a column at a time.
    column = _autocovariances(ar, ma, count)
    deviation, errors, unit = np.sqrt(column[0]), values.copy(), np.ones(count)
    for lag in range(count):
        column[lag] /= deviation
    rest, log_scale, product, size = column.copy(), 0.0, 0.0, 0.0
    for k in range(count):
        error, one = errors[k] / column[0], unit[k] / column[0]
        errors[k], unit[k] = error, one
        log_scale += np.log(column[0])
        product, size = product + error * one, size + one**2
        later_errors, later_unit, later = errors[k + 1 :], unit[k + 1 :], rest[k + 1 :]
        for i in range(len(later)):
            later_errors[i] -= column[i + 1] * error
            later_unit[i] -= column[i + 1] * one
        partial = later[0] / column[0] if len(later) else 0.0
        kept = np.sqrt(1 - partial**2)
        for i in range(len(later)):
            column[i] = (column[i] - partial * later[i]) * (1 / kept)
            later[i] = kept * later[i] - partial * column[i]
    mean, scale = product / size if constant else 0.0, np.exp(log_scale / count)
    for k in range(count):
        errors[k] = (errors[k] - mean * unit[k]) * scale
    return errors
