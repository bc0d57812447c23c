"""`microsim.fit` against StMoMo, and on every population whose deaths are at hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from r_values import mortality, reference

import microsim
from microsim.api.backtesting import populations

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

POISSON = {"name": "lee-carter", "method": "poisson"}
COHORT_MODELS = {
    "m6_logit": "m6",
    "m7_logit": "m7",
    "plat_poisson": "plat",
    "rh_poisson": "renshaw-haberman",
}


@pytest.fixture(scope="module")
def old_men(shared):
    history, ages = mortality(shared, "ewm"), {"age": slice(55, 89)}
    return replace(history, values=history.values.sel(ages), exposure=history.exposure.sel(ages))


def at(values, rows):
    return values[:, 0].to_series()[list(zip(rows["year"], rows["age"], strict=True))]


@pytest.mark.parametrize("name", COHORT_MODELS)
def test_cohort_models(shared, name):
    fit = microsim.fit(mortality(shared, "ewm"), COHORT_MODELS[name])
    r = reference(shared, "ewm_cohort_models_summary", model=name).iloc[0]
    assert [fit.deviance, fit.log_likelihood, fit.bic] == pytest.approx(
        [r.deviance, r.loglik, r.bic], rel=1e-7
    )
    rows = reference(shared, "ewm_cohort_models_fitted", model=name).dropna()
    ours = fit.fitted / (1 + fit.fitted / 2) if "logit" in name else fit.fitted
    assert_allclose(at(ours, rows), rows["fitted"], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "model"),
    [("lc_poisson_old", POISSON), ("cbd_logit", "cbd"), ("apc_poisson_clip3", "apc")],
)
def test_parameters_and_criteria(shared, old_men, name, model):
    fit, r = microsim.fit(old_men, model), reference(shared, "ewm_glm_summary", model=name).iloc[0]
    assert [fit.aic, fit.bic] == pytest.approx([r.aic, r.bic], rel=1e-8)
    theirs = (
        reference(shared, "ewm_glm_parameters", model=name)
        .dropna()
        .groupby("parameter", sort=False)
    )
    for ours, (_, rows) in zip(fit.parameters.values(), theirs, strict=True):
        assert_allclose(ours[0], rows["value"], rtol=1e-5, atol=1e-6)


def test_residuals(shared, old_men):
    rows = reference(shared, "ewm_lc_poisson_old_residuals")
    assert_allclose(at(microsim.fit(old_men, POISSON).residuals, rows), rows["residual"], atol=1e-5)


def test_bootstrap_spreads(shared, old_men):
    """R's 100 refits are good to 7%, and our 300 to 4%. So each age's ratio is good to 8%."""
    errors = microsim.fit(old_men, POISSON | {"bootstrap": 300}).standard_errors
    theirs = reference(shared, "ewm_lc_poisson_old_bootstrap")
    ratios = np.log(
        [
            errors["a(x)"][0] / theirs["sd_ax"].to_numpy(),
            errors["b(x)"][0] / theirs["sd_bx"].to_numpy(),
        ]
    )
    print(f"\nlog ratios: mean {ratios.mean():.3f}, sd {ratios.std():.3f}")
    assert abs(ratios.mean()) < 3 * 0.082 / np.sqrt(70) and ratios.std() < 1.3 * 0.082


@pytest.mark.slow
def test_the_cohort_models_fit_every_population_and_forecast_without_steps(shared):
    files = [file for file in shared.glob("data/*countries/hmd/*") if "ITA.Mx" not in file.name]
    found = populations(sorted(files))
    assert len(found) == 23
    for name, history in found.items():
        for model in COHORT_MODELS.values():
            fit = microsim.fit(history.between(None, 2019), model)
            assert fit.converged, (name, model)
            rises = np.log(fit.forecast(2050).values[-1]).diff("age").to_numpy()
            assert np.abs(rises[:, [54, 89]] - rises[:, [53, 88]]).max() < 0.3, (name, model)
