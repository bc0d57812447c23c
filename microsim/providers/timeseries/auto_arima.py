"""The choice of a time-series model, after Hyndman and Khandakar (2008).

SciPy has no KPSS test, and statsmodels is not a dependency.
"""

from dataclasses import replace

import numpy as np

from microsim.demography.axes import Floats
from microsim.providers.timeseries.arima import Arima, fit_arima, with_coefficients
from microsim.providers.timeseries.arma import Differences, difference_weights, most_likely

KPSS_AT_5_PERCENT = 0.463
SMALLEST_ROOT = 1.01
LONGEST_MEMORY = 0.499
_NEIGHBOURS = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]


def kpss(values: Floats) -> float:
    """The statistic of Kwiatkowski, Phillips, Schmidt and Shin: large if the level wanders."""
    n, errors = len(values), values - values.mean()
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return 0.0
    lags = int(3 * np.sqrt(n) / 13)
    bartlett = 1 - np.abs(np.arange(-lags, lags + 1)) / (lags + 1)
    long_run_variance = errors @ np.convolve(errors, bartlett, "same") / n
    return float((errors.cumsum() ** 2).sum() / n**2 / long_run_variance)


def differences_needed(series: Floats) -> int:
    years = np.flatnonzero(~np.isnan(series))
    if kpss(series[years]) <= KPSS_AT_5_PERCENT:
        return 0
    slopes = np.diff(series[years]) / np.diff(years)
    has_first_slope = years[1] == 1
    return 2 if has_first_slope and kpss(slopes) > KPSS_AT_5_PERCENT else 1


def auto_arima(series: Floats, max_d: int = 2) -> Arima:
    d = min(differences_needed(series), max_d)
    return _stepwise(series, d, may_have_constant=d < 2)


def _stepwise(series: Floats, d: int, may_have_constant: bool) -> Arima:
    """Move to the first neighbour with a lower AICc, until there is none."""
    count = int((~np.isnan(series)).sum())
    highest, tried = min(5, count // 3), set()
    best = fit_arima(series, (0, d, 0), may_have_constant)

    def improves(p: int, q: int, constant: bool) -> bool:
        nonlocal best
        too_many = max(p, q) > highest or p + q + constant + 2 >= count - d
        if min(p, q) < 0 or too_many or (p, q, constant) in tried:
            return False
        tried.add((p, q, constant))
        model = fit_arima(series, (p, d, q), constant, one_of_many=True)
        if model.smallest_root < SMALLEST_ROOT or model.aicc >= best.aicc:
            return False
        best = model
        return True

    constant = may_have_constant
    for p, q in [(2, 2), (1, 0), (0, 1)]:
        improves(p, q, constant)
    improves(0, 0, False)
    while True:
        p, _, q = best.order
        if any(improves(p + more_p, q + more_q, constant) for more_p, more_q in _NEIGHBOURS):
            continue
        if not (may_have_constant and improves(p, q, not constant)):
            return best
        constant = not constant


def auto_ar(series: Floats, highest: int = 3) -> Arima:
    """The stationary autoregression about a mean that has the lowest AICc."""
    orders = range(min(highest, int((~np.isnan(series)).sum()) // 3) + 1)
    return min((fit_arima(series, (p, 0, 0), True) for p in orders), key=lambda model: model.aicc)


def auto_arfima(series: Floats) -> Arima:
    """A stationary model about the sample mean, with a memory parameter between 0 and 1/2.

    A first estimate of the memory, beside two AR terms, serves to choose the orders.
    """
    mean = float(np.nanmean(series))
    centred = series - mean
    memory = _fit_memory(centred, np.zeros(2), np.zeros(0), 0.1)[0]
    weights = difference_weights(memory, len(series))
    short = np.convolve(np.nan_to_num(centred), weights)[: len(series)]
    chosen = _stepwise(np.where(np.isnan(series), np.nan, short), 0, may_have_constant=False)
    final_memory, ar, ma = _fit_memory(centred, chosen.ar, chosen.ma, max(memory, 0.01))
    model = with_coefficients(centred, ar, 0, ma, False, final_memory)
    if model is None or model.smallest_root < SMALLEST_ROOT:
        model = with_coefficients(centred, chosen.ar, 0, chosen.ma, False, memory)
    assert model is not None
    return replace(model, series=series, mean=mean)


def _fit_memory(
    centred: Floats, ar: Floats, ma: Floats, memory: float
) -> tuple[float, Floats, Floats]:
    """The most likely memory and coefficients, starting from those given."""
    data, p = Differences.of(centred, 0), len(ar)

    def parts(x: Floats) -> tuple[float, Floats, Floats]:
        return LONGEST_MEMORY * float(np.sin(x[0])) ** 2, x[1 : 1 + p], x[1 + p :]

    def errors_for(x: Floats) -> Floats | None:
        memory, ar, ma = parts(x)
        return data.scaled_errors(ar, ma, False, memory)

    start = np.array([np.arcsin(np.sqrt(memory / LONGEST_MEMORY)), *ar, *ma])
    return parts(most_likely(data, errors_for, start))
