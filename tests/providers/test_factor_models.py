"""What the statistical providers promise beyond the shared contract."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import made_up_histories as made_up
from microsim.demography.life_table import central_from_q, life_expectancy, q_from_central
from microsim.demography.rates import History, Leftover
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.providers.common_factor import CommonFactor, straightest_since
from microsim.providers.factors.smoothing import loess_matrix, smooth
from microsim.providers.factors.surface import prepare
from microsim.providers.functional import Functional, principal_components
from microsim.providers.lee_carter import LeeCarter
from microsim.providers.product_ratio import ProductRatio
from microsim.providers.registry import PROVIDERS

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning"),
]
MODELS = ["lee-carter", "functional", "product-ratio", "common-factor", "cbd", "apc"]


def exact(rates=None, exposure=1e5):
    rates = (made_up.true_death_rates() if rates is None else rates).sel(age=slice(95))
    return History("mortality", rates, xr.full_like(rates, exposure))


@pytest.mark.parametrize("name", MODELS)
def test_an_observed_jump_off_moves_the_paths_with_the_central_forecast(name):
    history = made_up.mortality().between(2000, None).up_to_age(95)
    history.values[-1, :, 70] *= 1.5
    observed, fitted = (
        PROVIDERS.build({"name": name, "jump_off": jump_off, "residuals": False}).fit(history)
        for jump_off in ("observed", "fitted")
    )
    first_year = observed.sample(2020, range(100), 0).values[:, 0].median("path")
    assert_allclose(first_year[:, 60:80], history.values[-1, :, 60:80], rtol=0.15)
    shift = observed.forecast(2030).values / fitted.forecast(2030).values
    assert abs(np.log(shift)).max() > 0.1
    paths = observed.sample(2030, [0], 0).values[0] / fitted.sample(2030, [0], 0).values[0]
    assert_allclose(paths, shift, rtol=0.02 if name == "cbd" else 1e-9)


@pytest.mark.parametrize("name", ["lee-carter", "functional", "product-ratio", "common-factor"])
def test_an_exact_trend_is_carried_exactly_across_years_left_out(name):
    history = exact().without([1980, *range(1995, 2005), 2018, 2019])
    smooth = {"smooth": False} if name in ("functional", "product-ratio") else {}
    with pytest.warns(MicrosimWarning, match="leaves out 1980, 1995-2004, 2018-2019"):
        fit = PROVIDERS.build({"name": name, **smooth}).fit(history)
    expected = made_up.true_death_rates(range(2020, 2031)).sel(age=slice(95))
    assert_allclose(fit.forecast(2030).values, expected, rtol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_rates_that_never_changed_do_not_start_to(name):
    rates = made_up.true_death_rates().copy(data=made_up.true_death_rates([1980] * 40))
    history = exact(rates).between(2015, None)
    fit = PROVIDERS.build({"name": name, "jump_off": "observed"}).fit(history)
    assert_allclose(fit.sample(2030, [0], 0).values[0, -1], history.values[-1], rtol=1e-5)


def test_zeros_are_reported_and_do_not_bias_a_poisson_fit():
    history = made_up.mortality(births=3000, shocks=0)
    with pytest.warns(MicrosimWarning, match="cells are zero or missing"):
        rates = LeeCarter(method="poisson").fit(history).forecast(2020).values
    young = {"age": slice(2, 30)}
    assert (history.values.sel(young) == 0).mean() > 0.4
    truth = made_up.true_death_rates([2020]).sel(young)
    assert rates.sel(young).mean() == pytest.approx(truth.mean(), rel=0.25)


def test_the_oldest_ages_are_spread_without_changing_life_expectancy():
    history = made_up.mortality()
    every_age, merged = (
        LeeCarter().fit(one).forecast(2040).values for one in (history, history.up_to_age(100))
    )
    assert (every_age.sel(age=slice(100, None)).diff("age") > 0).all()
    assert_allclose(life_expectancy(every_age, 100), life_expectancy(merged, 100), rtol=1e-3)


def test_probabilities_of_dying_come_back_as_such():
    history = exact()
    as_q = replace(history, values=q_from_central(history.values), basis="q")
    found = LeeCarter().fit(as_q).forecast(2030)
    assert found.basis == "q"
    expected = LeeCarter().fit(history).forecast(2030).values
    assert_allclose(central_from_q(found.values), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["lee-carter", "product-ratio", "apc"])
def test_leftover_keeps_the_limits_of_a_smooth_history_as_wide_as_the_raw_ones(name):
    raw = made_up.mortality().up_to_age(95)
    model = np.exp(LeeCarter(adjust="deaths").decompose(prepare(raw, 100)).fitted)
    bare = replace(raw, values=raw.values.copy(data=model))
    built_in = replace(bare, leftover=Leftover(np.log(raw.values / model).std("year")))

    def width(history):
        sampled = PROVIDERS.build(name).fit(history).sample(2021, range(300), 0).values
        return float(np.log(sampled).std("path").mean())

    expected = width(raw)
    assert width(built_in) == pytest.approx(expected, rel=0.12)
    assert width(bare) < 0.6 * expected


def test_leftover_of_migration_is_in_persons_and_early_years_do_not_depend_on_the_last():
    history = made_up.migration().between(2005, None)
    leftover = Leftover(xr.full_like(history.values[0], 500).drop_vars("year"), 0.5, 0.5)
    plain, noisy = (
        Functional(components=1).fit(replace(history, leftover=one)) for one in (None, leftover)
    )
    long = noisy.sample(2040, range(20), 0).values
    assert (long - plain.sample(2040, range(20), 0).values).std() == pytest.approx(500, rel=0.03)
    assert_allclose(noisy.sample(2022, range(20), 0).values, long[:, :3], atol=1e-6)


def test_components_do_not_share_random_draws():
    deaths = made_up.mortality().up_to_age(95)
    as_births = replace(deaths, component="fertility")
    model = Functional(components=1, smooth=False, fertility_power=0)
    totals = [
        model.fit(one).sample(2030, range(200), 0).values[:, -1, 0, 0]
        for one in (deaths, as_births)
    ]
    assert abs(np.corrcoef(totals)[0, 1]) < 0.2


def test_a_flow_that_was_never_negative_does_not_become_so():
    history = made_up.migration()
    fit = Functional(components=1).fit(replace(history, values=history.values.clip(min=0)))
    assert fit.sample(2030, range(20), 0).values.min() == 0


def test_smooth_curves_keep_their_shape_and_are_nearer_the_truth():
    surface = prepare(made_up.mortality(births=20_000, shocks=0), 95)
    smoothed, truth = smooth(surface), made_up.true_death_rates().to_numpy()[..., :95]
    assert np.diff(surface.values[..., 65:]).min() < 0
    assert np.diff(np.log(smoothed[..., 65:])).min() > -1e-9
    errors = [abs(np.log(rates[..., :95] / truth)).mean() for rates in (smoothed, surface.values)]
    assert errors[0] < 0.6 * errors[1]
    births = smooth(prepare(made_up.fertility(women=2000), 100))
    assert np.diff(np.log(births), n=2).max() < 1e-9
    ages = np.arange(50)
    assert_allclose(loess_matrix(ages, 0.2) @ (ages - 9.0) ** 2, (ages - 9.0) ** 2, atol=1e-8)


def test_smoothing_small_counts_keeps_the_number_of_deaths():
    surface = prepare(made_up.mortality(births=1000), 100)
    expected = smooth(surface) * surface.exposure
    assert expected.sum() == pytest.approx(surface.events.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("history", "evidence"),
    [(exact().between(2010, None), "10 years"), (exact(exposure=100), "deaths a year")],
)
def test_thin_evidence_is_reported(history, evidence):
    with pytest.warns(MicrosimWarning, match=f"{evidence}.*largely chance"):
        LeeCarter().fit(history)


def test_max_d_stops_a_slope_from_wandering():
    history = made_up.migration()
    bend = (history.values["year"] - 1980) ** 2
    history = replace(history, values=history.values + 5 * bend)
    free, held = (Functional(components=1, max_d=d).fit(history) for d in (2, 1))
    assert [fit.terms[0].indices.models[0].d for fit in (free, held)] == [2, 1]


def test_ages_without_any_births_stay_without():
    rates = Functional(components=2).fit(made_up.fertility()).sample(2030, range(5), 0).values
    assert (rates.sel(age=slice(53, None)) == 0).all()


def test_principal_components_rebuild_the_forecast():
    fit = ProductRatio(components=2).fit(made_up.mortality().up_to_age(95).without([2000]))
    parts = principal_components(fit, 2030)
    product, ratio = (
        (part["mean"] + part["score"].sel(year=2030) @ part["basis"]) for part in parts.values()
    )
    assert_allclose(np.exp([product - ratio, product + ratio]), fit.forecast(2030).values[-1])
    future = parts["product"].sel(year=slice(2020, None))
    assert ((future["lower"] < future["score"]) & (future["score"] < future["upper"])).all()
    assert parts["product"]["score"].sel(year=2000).isnull().all()


def with_poisson_deaths(rates):
    deaths = np.random.default_rng(0).poisson(rates * 1e6)
    return prepare(exact(rates.copy(data=deaths / 1e6), 1e6), 100)


def test_the_bic_adds_a_factor_only_where_the_sexes_part():
    rates = made_up.true_death_rates()
    assert len(CommonFactor().decompose(with_poisson_deaths(rates)).terms) == 1
    rates[:, 1, 40:70] *= np.exp(0.05 * np.sin(np.arange(40)))[:, None]
    _, extra = CommonFactor().decompose(with_poisson_deaths(rates)).terms
    assert len(extra.loadings) == 2


def test_the_chosen_period_starts_after_the_trend_broke():
    rates = made_up.true_death_rates()
    rates[:12] = rates[12].to_numpy()
    assert 1992 <= straightest_since(with_poisson_deaths(rates)) <= 2000


@pytest.mark.parametrize("name", ["cbd", "apc"])
def test_ages_well_below_the_range_keep_their_own_pace(name):
    rates = PROVIDERS.build(name).fit(exact()).forecast(2030).values[-1]
    outside = {"age": [0, 20, 40]}
    assert_allclose(rates.sel(outside), made_up.true_death_rates([2030])[0].sel(outside), rtol=0.01)


def test_a_cohort_carries_its_effect_into_the_future():
    history = exact()
    born = history.values["year"] - history.values["age"]
    frail_cohort = replace(history, values=history.values * xr.where(born == 1950, 1.3, 1))
    with_it, without = (
        PROVIDERS.build("apc").fit(one).forecast(2030) for one in (frail_cohort, history)
    )
    assert_allclose((with_it.values / without.values)[-1, 0, 79:82], [1, 1.3, 1], rtol=0.02)


@pytest.mark.parametrize(
    ("choice", "change", "message"),
    [
        ("lee-carter", lambda rates: rates.sel(age=[0, 1, 5, 10]), "single years of age"),
        ("lee-carter", lambda rates: -rates, "negative"),
        ("lee-carter", lambda rates: rates * 0, "too few events"),
        ("product-ratio", lambda rates: rates.sel(sex=["male"]), "two sexes"),
        ("cbd", lambda rates: rates.sel(age=slice(50)), "ages with data, which are 0 to 50"),
        ({"name": "apc", "clip": 50}, lambda rates: rates, "clip = 50"),
        ({"name": "cbd", "oldest_age": 9}, lambda rates: rates[..., 60:], "starts at age 60"),
    ],
)
def test_unfit_histories_are_refused(choice, change, message):
    with pytest.raises(MicrosimError, match=message):
        PROVIDERS.build(choice).fit(exact(change(made_up.true_death_rates())))


def test_a_forecast_must_end_after_the_history():
    with pytest.raises(MicrosimError, match="runs to 2019"):
        LeeCarter().fit(exact()).forecast(2019)
