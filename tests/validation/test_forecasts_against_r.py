"""Likelihood models, automatic ARIMA and functional models against R's packages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from r_values import cube, fertility, hmd, migration, mortality, reference

from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import History
from microsim.providers.factors.likelihood import poisson_deviance
from microsim.providers.factors.smoothing import smooth
from microsim.providers.factors.surface import prepare
from microsim.providers.functional import Functional, principal_components
from microsim.providers.product_ratio import ProductRatio
from microsim.providers.registry import PROVIDERS
from microsim.providers.timeseries.auto_arima import auto_arfima, auto_arima, kpss

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

LIKELIHOOD_MODELS = {
    "lc_poisson_all": {"name": "lee-carter", "method": "poisson"},
    "lc_poisson_old": {"name": "lee-carter", "method": "poisson"},
    "cbd_logit": {"name": "cbd"},
    "cbd_log": {"name": "cbd", "link": "log"},
    "apc_poisson": {"name": "apc", "clip": 0},
    "apc_poisson_clip3": {"name": "apc"},
}


@pytest.mark.parametrize("name", LIKELIHOOD_MODELS)
def test_deviances_equal_stmomos(shared, name):
    r = reference(shared, "ewm_glm_summary", model=name).iloc[0]
    history, ages = mortality(shared, "ewm"), {"age": slice(r.first_age, r.last_age)}
    surface = prepare(
        History("mortality", history.values.sel(ages), history.exposure.sel(ages)), 100
    )
    model = PROVIDERS.build(LIKELIHOOD_MODELS[name]).decompose(surface)
    deaths, exposure, rates = surface.events, surface.exposure, model.transform.invert(model.fitted)
    if name == "cbd_logit":
        lives, q = exposure + deaths / 2, rates / (1 + rates / 2)
        deviance = poisson_deviance(
            np.r_[deaths, lives - deaths], np.r_[lives * q, lives * (1 - q)]
        )
    else:
        born = np.subtract.outer(surface.years, surface.ages)[:, None]
        clip = 3 * name.endswith("clip3")
        used = (born >= born.min() + clip) & (born <= born.max() - clip)
        assert used.sum() == r.nobs
        deviance = poisson_deviance(deaths[used], (rates * exposure)[used])
    assert deviance == pytest.approx(r.deviance, rel=1e-7)


def test_cohort_effects_equal_stmomos(shared):
    model = PROVIDERS.build("apc").decompose(prepare(mortality(shared, "ewm"), 100))
    expected = reference(shared, "ewm_glm_parameters", model="apc_poisson_clip3", parameter="gc")
    assert_allclose(model.terms[1].known[:, 0], expected["value"].dropna(), atol=1e-6)


@pytest.mark.parametrize("extra", [0, 1])
def test_common_factor_deviances_equal_gnms(shared, extra):
    deaths, exposure = (
        hmd(shared / f"data/australia/hmd_2022/AUS.{kind}_1x1.txt", 1970, 2019).sel(age=range(90))
        for kind in ["Deaths", "Exposures"]
    )
    surface = prepare(History("mortality", deaths / exposure, exposure), 100)
    model = PROVIDERS.build({"name": "common-factor", "extra_factors": extra}).decompose(surface)
    expected = reference(shared, "aus22_pcfm_summary", factors=extra)["deviance"].item()
    deviance = poisson_deviance(surface.events, surface.exposure * np.exp(model.fitted))
    assert deviance == pytest.approx(expected, rel=1e-7)


def r_series(shared, method):
    for r in reference(shared, "ts_models", method=method).itertuples():
        series = reference(shared, "ts_series", series=r.series)["value"].to_numpy()
        forecast = reference(shared, "ts_forecasts", series=r.series, method=method)
        yield r, series, forecast["mean"], (forecast["upper"] - forecast["mean"]) / 1.2815516


def test_the_arima_search_gives_rs_model_of_all_twelve_series(shared):
    cases = list(r_series(shared, "auto_arima"))
    assert len(cases) == 12
    for r, series, r_mean, r_sd in cases:
        model = auto_arima(series)
        assert kpss(series) == pytest.approx(r.kpss_level)
        assert (*model.order, model.constant) == (r.p, r.d, r.q, r.constant != "none"), r.series
        assert model.aicc == pytest.approx(r.aicc, abs=0.01)
        mean, response = model.predict(30)
        assert_allclose((mean - r_mean) / r_sd, 0, atol=0.01)
        assert_allclose(np.linalg.norm(response, axis=1), r_sd, rtol=0.01)


def test_arfima_forecasts_lie_near_rs(shared):
    """R's likelihood is an approximation and ours is exact, so the orders may differ."""
    for r, series, r_mean, r_sd in r_series(shared, "arfima"):
        model = auto_arfima(series)
        assert 0 <= model.memory < 0.5
        assert_allclose((model.predict(30)[0] - r_mean) / r_sd, 0, atol=0.8, err_msg=r.series)


def test_smoothers(shared):
    expected = cube(reference(shared, "aus_smooth_mortality"), "rate")
    error = np.log(smooth(prepare(mortality(shared, "aus"), 100)) / expected.to_numpy())
    assert np.abs(error).max() < 0.02
    expected = cube(reference(shared, "aus_net_migration"), "smoothed")
    assert_allclose(smooth(prepare(migration(shared), 100)), expected, atol=0.02)


@pytest.fixture(scope="module")
def coherent(shared):
    return ProductRatio(adjust_variance=True).fit(mortality(shared, "aus"))


def test_coherent_life_expectancy_and_its_limits(shared, coherent):
    r = reference(shared, "aus_fdm_forecast_e0", model="coherent", year=2048)
    assert_allclose(life_expectancy(coherent.forecast(2048).values[-1]), r["e0"], atol=0.15)
    e0 = life_expectancy(coherent.sample(2048, range(1000), seed=0).values[:, -1])
    assert_allclose(e0.quantile([0.1, 0.9], "path").T, r[["lower", "upper"]], atol=0.2)


def test_the_ratio_of_the_sexes_stays_bounded_only_in_coherent_models(shared, coherent):
    history = mortality(shared, "aus")
    past = smooth(prepare(history, 100))
    highest = (past[:, 1] / past[:, 0]).max()

    def ratios(fit):
        rates = fit.forecast(2118).values
        return rates.sel(sex="male") / rates.sel(sex="female")

    common = PROVIDERS.build({"name": "common-factor", "jump_off": "fitted"}).fit(history)
    for fit in [coherent, common]:
        assert 0.7 < ratios(fit).min() < ratios(fit).max() < highest
    assert ratios(Functional().fit(history)).min() < 0.7


def test_fertility_and_its_limits(shared):
    table = pd.read_csv(shared / "data/australia/abs_fertility_1921_2006.csv")
    table = table[table["age"] <= 48].assign(sex="female")
    rates = cube(table, "births_per_1000_women") / 1000
    history = replace(fertility(shared), values=rates, exposure=cube(table, "female_population"))
    fit, r = (
        Functional(adjust_variance=True, max_d=2).fit(history),
        reference(shared, "ausf_fdm_forecast_tfr"),
    )
    assert_allclose(fit.forecast(2036).values.sum(["sex", "age"]), r["tfr"], atol=0.02)
    total = fit.sample(2036, range(1000), seed=0).values.sum(["sex", "age"])
    assert_allclose(total.quantile([0.1, 0.9], "path").T, r[["lower", "upper"]], rtol=0.05)
    shares = principal_components(fit, 2036)["female"]["variance_share"]
    assert_allclose(shares, reference(shared, "ausf_fdm_components")["variance_share"], atol=0.005)


def test_net_migration(shared):
    """R decomposes interpolated curves, which gives one score another model for a few years."""
    r = reference(shared, "aus_migration_forecast_total").set_index("year")
    totals = ProductRatio().fit(migration(shared)).forecast(r.index[-1]).values.sum("age")
    assert_allclose(totals[5:], r[["female", "male"]][5:], rtol=0.03)
    assert totals.sum() == pytest.approx(r.to_numpy().sum(), rel=0.02)
