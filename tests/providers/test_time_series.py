"""The time-series models against statsmodels and against theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf, arma_generate_sample
from statsmodels.tsa.stattools import kpss as their_kpss

from microsim.providers.timeseries.arima import Arimas, fit_arima
from microsim.providers.timeseries.arma import Differences, autocovariances, difference_weights
from microsim.providers.timeseries.auto_arima import auto_ar, auto_arfima, auto_arima, kpss
from microsim.providers.timeseries.compiled_errors import scaled_errors
from microsim.providers.timeseries.random_walk import RandomWalk


def simulate(ar=(), d=0, ma=(), size=80, seed=1, mean=0.0):
    draw = np.random.default_rng(seed).standard_normal
    series = arma_generate_sample([1, *-np.array(ar)], [1, *ma], size, distrvs=draw, burnin=100)
    series += mean
    for _ in range(d):
        series = series.cumsum()
    return series


def generators(count):
    return [np.random.default_rng([7, path]) for path in range(count)]


@pytest.mark.parametrize(
    ("ar", "ma"),
    [([], []), ([0.9], []), ([], [0.5, -0.3]), ([0.5, -0.4, 0.2], [0.3]), ([0.4], [1, 1, 1])],
)
def test_autocovariances(ar, ma):
    expected = arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], 20)
    assert_allclose(autocovariances(np.array(ar), np.array(ma), 20), expected, atol=1e-12)


def test_long_memory_autocovariances_are_the_integral_of_the_spectrum():
    def spectrum(w, lag):
        short = abs((1 + 0.3 * np.exp(1j * w)) / (1 - 0.6 * np.exp(1j * w))) ** 2
        return short * (2 * np.sin(w / 2)) ** -0.5 * np.cos(lag * w) / np.pi

    expected = [quad(spectrum, 0, np.pi, args=lag, limit=200)[0] for lag in range(8)]
    assert_allclose(autocovariances(np.array([0.6]), np.array([0.3]), 8, 0.25), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("gaps", [[], [10, 11, 12, 40, 78]])
@pytest.mark.parametrize(
    ("ar", "d", "ma", "trend"),
    [([0.6], 0, [0.3], "c"), ([0.5, -0.3], 1, [], "t"), ([], 2, [-0.6], "n")],
)
def test_likelihood_and_forecasts_equal_those_of_statsmodels(ar, d, ma, trend, gaps):
    series = simulate(ar, d, ma, mean=0.5 * (trend != "n"))
    series[gaps] = np.nan
    order = (len(ar), d, len(ma))
    ours, theirs = fit_arima(series, order, trend != "n"), ARIMA(series, order=order, trend=trend)
    variance = np.mean(ours.errors**2)
    same = theirs.filter([*[ours.mean] * ours.constant, *ours.ar, *ours.ma, variance])
    assert ours.log_likelihood == pytest.approx(same.llf, abs=1e-3)
    assert ours.log_likelihood > theirs.fit().llf - 1e-3
    mean, response = ours.predict(15)
    assert_allclose(mean, same.get_forecast(15).predicted_mean, atol=1e-3)
    spread = (response**2).sum(axis=1) * variance / ours.variance
    assert_allclose(spread, same.get_forecast(15).var_pred_mean, rtol=1e-4)


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(
    ("ar", "ma"),
    [([], []), ([0.98], []), ([], [-1.0]), ([0.5, -0.4, 0.2, 0.1], [0.3]), ([0.4], [2, 1, 1])],
)
def test_the_compiled_errors_equal_those_of_the_covariance_matrix(ar, ma, constant):
    series, model = simulate([0.5], mean=2.0), (np.array(ar, float), np.array(ma, float), constant)
    expected = Differences.of(series, 0).scaled_errors(*model)
    assert_allclose(scaled_errors(series, *model), expected, atol=1e-9)


@pytest.mark.parametrize("ar", [[1.0], [-1.2], [0.5, 0.6], [0.0, -1.1]])
def test_a_model_that_is_not_stationary_has_no_compiled_errors(ar):
    assert np.isnan(scaled_errors(simulate(), np.array(ar), np.zeros(1), True)).all()


@pytest.mark.filterwarnings("ignore")
def test_kpss():
    series = simulate([0.7])
    assert kpss(series) == pytest.approx(their_kpss(series, nlags=2)[0])


@pytest.mark.parametrize("d", [0, 1, 2])
def test_the_search_finds_the_order_of_differencing(d):
    assert auto_arima(simulate(d=d, size=100, mean=0.5 * (d == 1))).d == d


@pytest.mark.parametrize("choose", [auto_arima, auto_arfima, auto_ar])
@pytest.mark.parametrize("size", [5, 30])
def test_a_constant_series_stays_constant(choose, size):
    mean, response = choose(np.full(size, 3.0)).predict(4)
    assert_allclose(mean, 3)
    assert_allclose(response, 0, atol=1e-9)


def test_a_straight_line_goes_on():
    assert_allclose(auto_arima(np.arange(30.0)).predict(2)[0], [30, 31])


def test_arfima_recovers_its_memory():
    noise = np.random.default_rng(3).standard_normal(1000)
    series = np.convolve(noise, difference_weights(-0.3, 1000))[800:1000]
    assert auto_arfima(series).memory == pytest.approx(0.3, abs=0.12)


@pytest.mark.parametrize("choose", [auto_arfima, auto_ar])
def test_stationary_models_of_a_trend_turn_back(choose):
    series = simulate(d=1, mean=1.0, size=40)
    mean, _ = choose(series).predict(300)
    assert mean[0] == pytest.approx(series[-1], abs=5)
    assert series[0] < mean[-1] < series[-1]


def test_sampled_series_have_the_models_variance_and_correlation():
    first = simulate([0.5], d=1)
    second = first + simulate([0.5], d=1, seed=2)
    joint = Arimas.of(*(fit_arima(series, (1, 1, 0), False) for series in (first, second)))
    last = joint.deviations(10, generators(4000))[:, -1]
    expected = [np.linalg.norm(model.predict(10)[1][-1]) for model in joint.models]
    assert_allclose(last.std(axis=0), expected, rtol=0.04)
    assert np.corrcoef(last.T)[0, 1] == pytest.approx(0.5**0.5, abs=0.1)


def test_a_random_walk_carries_the_uncertainty_of_its_drift():
    series = simulate(d=1, mean=-1, size=21)
    walk = RandomWalk.fit(np.arange(21), series[:, None])
    expected = np.diff(series).var(ddof=1) * (40 + 40**2 / 20)
    assert walk.deviations(40, generators(4000))[:, -1].var() == pytest.approx(expected, rel=0.07)


def test_a_step_across_a_gap_counts_as_several():
    years = np.cumsum(np.tile([1, 9], 1000))
    walk = RandomWalk.fit(years, simulate(d=1, mean=-1, size=10_001)[years, None])
    assert_allclose([walk.drift[0], walk.covariance[0, 0]], [-1, 1], rtol=0.08)
