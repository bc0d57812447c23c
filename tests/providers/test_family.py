"""The age-period-cohort family: its constraints, its edges, and data that are cut at an age."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import made_up_histories as made_up
import microsim
from acting import notes_of
from microsim import MicrosimError
from microsim.providers.family import maximum_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

DEATHS = made_up.mortality().up_to_age(100).between(1995, None)
TRUE = made_up.true_death_rates()


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("apc", {"period": ["constant"], "cohort": "constant"}),
        ("cbd", {"link": "logit", "static_age": False, "period": [[1] * 35, "linear"]}),
        ("plat", {"period": ["constant", "falling"], "cohort": [1] * 35}),
    ],
)
def test_a_member_can_be_stated(name, terms):
    known, stated = (microsim.fit(DEATHS, one) for one in (name, {"name": "gapc", **terms}))
    xr.testing.assert_allclose(known.parameters, stated.parameters)


@pytest.mark.parametrize(
    ("name", "degree"), [("renshaw-haberman", 0), ("apc", 1), ("m6", 1), ("m7", 2), ("plat", 2)]
)
def test_the_usual_constraints_hold(name, degree):
    parameters = microsim.fit(DEATHS, name).parameters
    born = parameters["cohort"] - 1940
    for power in range(degree + 1):
        assert_allclose((parameters["g(c)"] * born**power).sum("cohort"), 0, atol=1e-7)
    for key in parameters if "a(x)" in parameters else ():
        if key[0] in "kb":
            assert_allclose(parameters[key].sum(parameters[key].dims[-1]), key[0] == "b", atol=1e-8)


def test_renshaw_haberman_finds_known_parameters():
    ripple = 0.05 * np.sin((TRUE["year"] - TRUE["age"]) / 2)
    walk = xr.DataArray(np.random.default_rng(0).normal(0, 1, 40).cumsum(), {"year": TRUE["year"]})
    rates = TRUE * np.exp(ripple + walk * xr.DataArray(made_up.PACE, {"age": TRUE["age"]}))
    fit = microsim.fit(microsim.History("mortality", rates, rates * 0 + 1e6), "renshaw-haberman")
    assert fit.converged and fit.deviance < 1e-4
    found = fit.parameters["g(c)"][0]
    assert_allclose(found - 0.05 * np.sin(found["cohort"] / 2), 0, atol=3e-3)


def test_a_wild_forecast_gets_a_note():
    rising = microsim.History("mortality", TRUE * 1.04 ** (TRUE["year"] - 2019), TRUE * 0 + 1e6)
    assert "by 2049 some death rates rise" in notes_of(lambda: microsim.fit(rising, "m6"))
    assert not notes_of(lambda: microsim.fit(DEATHS, "cbd"))


def test_a_fit_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(maximum_likelihood, "MOST_STEPS", 1)
    assert "did not converge" in notes_of(lambda: microsim.fit(DEATHS, "renshaw-haberman"))
    fit = microsim.fit(DEATHS, "renshaw-haberman")
    assert not fit.converged and "did not converge" in repr(fit)


@pytest.mark.parametrize("name", ["cbd", "apc", "m6", "m7", "plat", "renshaw-haberman"])
def test_no_step_opens_at_the_edges_of_a_models_ages(name):
    """The modelled ages alone improve by a further 2% a year."""
    faster = 0.98 ** ((TRUE["year"] - 1980) * ((TRUE["age"] >= 55) & (TRUE["age"] <= 89)))
    rates = TRUE * faster / faster.sel(year=slice(2010, None)).mean("year")
    fit = microsim.fit(
        microsim.History("mortality", rates, rates * 0 + 1e6), {"name": name, "residuals": False}
    )
    for future in (fit.forecast(2070).values[-1], fit.sample(2070, 3).values[:, -1]):
        rises = np.log(future.sel(age=slice(35, 99))).diff("age")
        assert rises.min() > 0 and rises.max() < 0.2
        # A path's cohort shocks bend it by design.
        assert "path" in rises.dims or abs(rises.diff("age")).max() < 0.1


@pytest.mark.parametrize("model", ["constant", "lee-carter", "cbd"])
def test_data_that_are_cut_at_89_go_on_rising(model, tmp_path, simulate):
    whole = made_up.mortality(births=3e6, shocks=0).up_to_age(100).between(2005, None)
    ages = {"age": slice(None, 89)}
    cut = replace(whole, values=whole.values.sel(ages), exposure=whole.exposure.sel(ages))
    table = xr.Dataset(
        {"deaths": cut.values * cut.exposure, "exposure": cut.exposure}
    ).to_dataframe()
    table.to_csv(single := tmp_path / "single.csv")
    table.rename(index={89: "89+"}).to_csv(marked := tmp_path / "marked.csv")
    true, rising, grouped, held_open = (
        microsim.forecast(data, model, 2020, paths=2)
        for data in (whole, single, whole.up_to_age(89), marked)
    )
    assert_allclose(rising.summary["e65"], true.summary["e65"], atol=0.12)
    assert_allclose(grouped.summary["e65"], true.summary["e65"], atol=0.12)
    assert (held_open.summary["e65"] > true.summary["e65"] + 0.25).all()
    assert rising.rates["rate"].iloc[-1] == pytest.approx(float(cut.values[-1, 1, -1]), rel=0.04)
    assert "to be one age" in notes_of(lambda: microsim.read_history(single, "mortality"))
    scenario = {"start": 2019, "end": 2020, "population": {"total": 9}, "engine": "cohorts"}
    run = simulate(scenario | {"mortality": {"files": single, "provider": model}})
    assert_allclose(run.headline("e65_male", [2019, 2020]), true.summary["e65"].iloc[-1], atol=0.2)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"period": ["lineer"]}, "Did you mean 'linear'"),
        ({"period": [[1, 2]]}, "each of the 35 ages"),
        ({"cohort": "free"}, "must be stated"),
        ({"clip": 1}, "`clip` is for a `cohort`"),
    ],
)
def test_mistakes_in_stated_terms_are_named(terms, message):
    with pytest.raises(MicrosimError, match=message):
        microsim.fit(DEATHS, {"name": "gapc", **terms})
