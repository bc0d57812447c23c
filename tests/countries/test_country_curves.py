import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import BSpline

from microsim.countries.fitted_tables import Detail, FittedHistory, FittedLeftover
from microsim.countries.splines import Curves, SplineSurface, basis
from microsim.demography.rates import History, Leftover, labelled

KNOTS = (1, 4, 5, 20, 45, 70, 99)


def test_the_splines_are_scipys():
    edges = np.pad(KNOTS, 3, mode="edge")
    expected = BSpline.design_matrix(np.arange(1.0, 100), edges, 3).toarray()
    np.testing.assert_allclose(basis(KNOTS), expected, atol=1e-8)


def test_ends_that_stand_apart_are_met_exactly():
    values = np.r_[50, np.linspace(1, 2, 99), -7]
    curves = Curves.fit(values, KNOTS, ends_apart=True)
    assert curves.ages == range(101)
    np.testing.assert_allclose(curves.values(), values, atol=1e-6)


def test_a_fit_to_counts_keeps_their_total_even_with_zeros():
    counts = np.random.default_rng(1).poisson(np.geomspace(1000, 0.5, 99)).astype(float)
    assert (counts == 0).any()
    assert np.exp(Curves.fit_logs(counts, KNOTS).values()).sum() == pytest.approx(counts.sum())


def test_a_table_of_low_rank_is_recovered():
    rng = np.random.default_rng(2)
    components = rng.normal(size=(3, 2, len(KNOTS) + 4)) @ basis(KNOTS, ends_apart=True).T
    values = np.tensordot(np.c_[np.ones(30), rng.normal(size=(30, 2))], components, 1)
    weights = rng.uniform(0.5, 2, (2, 101))
    np.testing.assert_allclose(
        SplineSurface.fit(values, KNOTS, 2, weights).values(), values, atol=1e-8
    )
    assert abs(SplineSurface.fit(values, KNOTS, 1, weights).values() - values).max() > 0.1


def test_the_size_and_correlation_of_the_leftover_are_recovered():
    sd = xr.DataArray(np.outer([1, 2], np.geomspace(0.2, 0.02, 101)), dims=["sex", "age"])
    noise = Leftover(sd, 0.5, 0.3).draw(400, [np.random.default_rng(3)])[0]
    found = FittedLeftover.fit(noise, range(101)).leftover()
    np.testing.assert_allclose(found.sd, sd, rtol=0.12)
    assert (found.age_correlation, found.year_correlation) == pytest.approx((0.5, 0.3), abs=0.02)


def test_what_a_fit_leaves_of_death_rates_is_their_poisson_noise():
    years, ages = np.c_[:60][..., None], np.arange(101)
    true = np.exp(-9 + 0.085 * ages - 0.01 * years) * [[1], [1.5]]
    exposure = labelled(np.full(true.shape, 2e6), range(1960, 2020), ages)
    rates = np.random.default_rng(4).poisson(true * exposure) / exposure
    fitted = FittedHistory.fit(History("mortality", rates, exposure), Detail(KNOTS, rank=1))
    history = fitted.history("mortality", "made up")
    assert history.years == range(1960, 2020)
    np.testing.assert_allclose(history.values, true, rtol=0.05)
    np.testing.assert_allclose(history.exposure, exposure)
    poisson = np.sqrt((1 / (true * 2e6)).mean(axis=0))
    assert np.median(history.leftover.sd / poisson) == pytest.approx(1, abs=0.05)
