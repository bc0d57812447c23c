"""The error model against errors drawn from a known process, and the coherence of the sexes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality_rnn.errors.error_model import calibrate, fit_error_model
from mortality_rnn.errors.past_errors import PastErrors, yearly_noise
from mortality_rnn.pooling import cohere
from tiny_nets import falling


def test_a_known_error_process_is_recovered():
    rng, forecasts, years, ages = np.random.default_rng(0), 300, 12, np.arange(70, 80)
    slope, total, sums = rng.normal(size=forecasts), rng.normal(0, 2, forecasts), []
    for _ in range(years):
        total = total + slope
        sums.append(total)
        slope = 0.8 * slope + 0.6 * rng.normal(size=forecasts)
    trend = 0.01 * np.transpose(sums)
    errors = np.full((forecasts, years, 2, 101), np.nan)
    noise = rng.choice([0.005, 0.05], (forecasts, 1, 1, 1))
    errors[..., ages] = trend[..., None, None] + noise * rng.normal(size=(forecasts, years, 2, 10))

    model = fit_error_model(errors, np.broadcast_to(noise**2, (forecasts, 1, 2, 101)))
    drawn = model.trend_errors(rng.normal(size=(4000, 1 + years, len(model.patterns))), ages)
    assert model.noise_factor == pytest.approx(1, abs=0.1)
    assert_allclose(drawn[:, :, 0, 0].std(axis=0), trend.std(axis=0), rtol=0.12)
    assert np.corrcoef(drawn[:, -1, 0, 0], drawn[:, -1, 1, 2])[0, 1] > 0.9
    over_years = np.corrcoef(drawn[:, 3, 0, 0], drawn[:, -1, 0, 0])[0, 1]
    assert over_years == pytest.approx(np.corrcoef(trend[:, 3], trend[:, -1])[0, 1], abs=0.1)


def test_a_known_shock_to_the_trend_of_all_ages_is_recovered():
    rng, past, years = np.random.default_rng(0), falling(noise=0.002), np.arange(1, 21)
    drifts = rng.normal(0, 0.01, (200, 1, 1, 1))
    errors = drifts * years[:, None, None] + rng.normal(0, 0.002, (200, 20, 2, 20)).cumsum(axis=1)
    model = calibrate(PastErrors.of((past, one) for one in errors))
    assert model.shared.drift == pytest.approx(0.01, rel=0.12)
    assert_allclose(model.shared.by_age[past.ages], 1, atol=0.02)
    drawn = model.trend_errors(rng.normal(size=(2000, 51, model.shocks_a_year)), past.ages)
    assert drawn[:, -1].mean(axis=(1, 2)).std() == pytest.approx(0.5, rel=0.12)


def test_yearly_noise_has_the_size_of_the_noise_whatever_the_trend():
    noise = yearly_noise(falling(fall=0.1, noise=0.03, ages=range(101)))
    assert noise.std() == pytest.approx(0.03, rel=0.05)
    assert_allclose(noise.mean(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(("men_fall", "last_gap"), [(0.025, 0.5 - 0.005 * 20), (0.06, 0.25)])
def test_changes_in_the_gap_fade_and_women_keep_half_their_lead(men_fall, last_gap):
    forecasts = falling(301, noise=0, men_fall=men_fall).log_rates[1:]
    coherent = cohere(np, forecasts, np.full(20, 0.5))
    assert_allclose(coherent.mean(axis=1), forecasts.mean(axis=1))
    assert_allclose(np.diff(coherent[-1], axis=0), last_gap, rtol=1e-5)
