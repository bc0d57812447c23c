"""Life tables and Lee-Carter equal those of R's demography package to five digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from r_values import cube, mortality, reference

from microsim.demography.life_table import life_expectancy, life_table
from microsim.providers.factors.surface import prepare
from microsim.providers.lee_carter import LeeCarter

ADJUSTMENTS = {"none": "none", "dt": "deaths", "e0": "e0"}


@pytest.fixture(scope="module", params=["aus22", "ewm"])
def case(request, shared):
    def r(name, **where):
        return reference(shared, f"{request.param}_{name}", **where)

    return mortality(shared, request.param).up_to_age(100), r


def test_life_tables(case):
    history, r = case
    table = life_table(history.values)
    for column in ["mx", "qx", "lx", "Lx", "ex"]:
        expected = cube(r("lifetable"), column)
        assert_allclose(table[column].sel(year=expected["year"]), expected, rtol=1e-8)
    for age in [0, 65]:
        expected = r("life_expectancy").pivot(index="year", columns="sex", values=f"e{age}")
        assert_allclose(life_expectancy(history.values, age), expected, rtol=1e-8)


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
def test_parameters(case, adjust):
    history, r = case
    model = LeeCarter(adjust=ADJUSTMENTS[adjust]).decompose(prepare(history, 100))
    (trend,) = model.terms
    assert_allclose(model.level.ravel(), r("lc_ax_bx")["ax"], rtol=1e-8)
    assert_allclose(trend.loadings.sum(axis=0).ravel(), r("lc_ax_bx")["bx"], rtol=1e-7)
    index = (model.fitted - model.level).sum(axis=-1)
    expected = r("lc_kt", adjust=adjust)["kt"]
    assert_allclose(index.T.ravel(), expected, atol=1e-5 * expected.abs().max())
    summary, walk = r("lc_summary", adjust=adjust), trend.indices
    sigma = np.sqrt(np.diag(walk.covariance))
    assert_allclose(walk.drift, summary["drift"], rtol=1e-5)
    assert_allclose(sigma, summary["sigma"], rtol=1e-5)
    assert_allclose(sigma / np.sqrt(walk.span), summary["drift_se"], rtol=1e-5)


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
@pytest.mark.parametrize(("jump", "jump_off"), [("fit", "fitted"), ("actual", "observed")])
def test_forecasts(case, adjust, jump, jump_off):
    history, r = case
    fit = LeeCarter(adjust=ADJUSTMENTS[adjust], jump_off=jump_off).fit(history)
    rates = fit.forecast(history.years[-1] + 30).values
    expected = cube(r("lc_forecast_rates", adjust=adjust, jumpchoice=jump), "rate")
    assert_allclose(rates.sel(year=expected["year"]), expected, rtol=1e-5)
    e0 = r("lc_forecast_e0", adjust=adjust, jumpchoice=jump)["e0"]
    assert_allclose(life_expectancy(rates).T.to_numpy().ravel(), e0, rtol=1e-6)


def test_sampled_life_expectancy_has_the_limits_of_rs_formula(case):
    history, r = case
    to = history.years[-1] + 30
    fit = LeeCarter(adjust="none", residuals=False).fit(history)
    e0 = life_expectancy(fit.sample(to, range(2000), seed=1).values.sel(year=to))
    expected = r("lc_forecast_e0", adjust="none", jumpchoice="fit", year=to)
    limits = expected[["e0_lower", "e0_upper"]].T
    assert_allclose(e0.quantile([0.1, 0.9], "path"), limits, atol=0.15)
