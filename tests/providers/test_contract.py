"""What every provider must do. A provider that is registered, by any package, is tested here."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import made_up_histories as made_up
import microsim
from microsim.demography.axes import ReferenceDate
from microsim.demography.lexis import cohort_probabilities, death_rates
from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import Rates
from microsim.errors import MicrosimError
from microsim.providers.registry import PROVIDERS

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

NAMES = sorted(PROVIDERS.targets().keys() - {"fit", "reverting"})
"""Those fit no mortality, and have their own tests."""
DETERMINISTIC = {"constant", "table"}
"""They state rates: they have no uncertainty, and nothing is estimated."""
MODELS = [name for name in NAMES if name not in DETERMINISTIC]
LAST, TO = 2019, 2034


@pytest.fixture(scope="module")
def choose(tmp_path_factory):
    """A provider as a scenario would name it."""
    file = tmp_path_factory.mktemp("table") / "future.csv"
    future = made_up.true_death_rates(range(2000, TO + 1)).sel(age=slice(100))
    future.to_dataframe("mx").to_csv(file)
    return lambda name: {"name": name, "file": str(file)} if name == "table" else name


@pytest.fixture(scope="module")
def build(choose):
    return lambda name: PROVIDERS.build(choose(name))


@pytest.fixture(scope="module")
def fitted(build):
    return cache(lambda name: build(name).fit(made_up.mortality().up_to_age(100)))


def e0(rates):
    return life_expectancy(death_rates(rates))


def true_e0(year):
    return e0(Rates(made_up.true_death_rates([year])))[0]


@pytest.mark.parametrize("name", NAMES)
class TestEveryProvider:
    def test_the_first_year_is_the_one_after_the_history(self, fitted, name):
        for to in [LAST + 1, TO]:
            years = list(range(LAST + 1, to + 1))
            assert fitted(name).forecast(to).values["year"].to_numpy().tolist() == years
            assert fitted(name).sample(to, [0], 0).values["year"].to_numpy().tolist() == years

    def test_axes_are_labelled_and_in_order(self, fitted, name):
        central, sampled = fitted(name).forecast(TO), fitted(name).sample(TO, [5, 2], 0)
        assert central.values.dims == ("year", "sex", "age")
        assert sampled.values.dims == ("path", "year", "sex", "age")
        assert sampled.values["path"].to_numpy().tolist() == [5, 2]
        for rates in [central, sampled]:
            assert rates.values["sex"].to_numpy().tolist() == ["female", "male"]
            assert rates.values["age"].to_numpy().tolist() == list(range(101))

    def test_the_one_rate_type_gives_life_tables_and_cohort_chances(self, fitted, name):
        for rates in [fitted(name).forecast(TO), fitted(name).sample(TO, [0, 1], 0)]:
            assert isinstance(rates, Rates)
            assert (abs(e0(rates).sel(year=LAST + 1) - true_e0(LAST + 1)) < 1.5).all()
            chances = cohort_probabilities(rates, "mortality", ReferenceDate(6, 30))
            assert ((chances > 0) & (chances <= 1)).all()

    def test_the_median_path_agrees_with_the_central_forecast(self, fitted, name):
        sampled = np.log(fitted(name).sample(TO, range(200), 1).values)
        gap = abs(sampled.median("path") - np.log(fitted(name).forecast(TO).values))
        assert gap.mean() <= 0.2 * sampled.std("path").mean() + 1e-12
        assert (gap <= sampled.std("path") + 1e-12).all()

    def test_a_path_depends_only_on_its_number_and_the_seed(self, fitted, name):
        together = fitted(name).sample(TO, range(8), 3).values
        xr.testing.assert_equal(fitted(name).sample(TO, [6], 3).values, together.sel(path=[6]))
        shorter = fitted(name).sample(LAST + 4, [7, 1], 3).values
        assert_allclose(shorter, together.sel(path=[7, 1], year=slice(LAST + 4)), rtol=1e-6)

    def test_a_fit_can_be_sent_to_a_worker(self, fitted, name):
        sent = pickle.dumps(fitted(name))
        assert len(sent) < 2_000_000
        theirs, ours = (fit.sample(TO, [3], 0).values for fit in (pickle.loads(sent), fitted(name)))
        xr.testing.assert_equal(theirs, ours)

    @pytest.mark.slow
    def test_it_drives_both_engines_from_a_scenario(self, choose, name, tmp_path):
        scenario = {
            "country": "australia",
            "end": 2022,
            "mortality": {"provider": choose(name), "fit_years": [1999, 2018]},
        }
        cohorts, people = (
            microsim.run(scenario, out=tmp_path / engine, engine=engine, report=False, **more)
            .table("measures", measure="deaths")["value"]
            .mean()
            for engine, more in [("cohorts", {}), ("individuals", {"scale": 0.005, "paths": 2})]
        )
        assert 120_000 < cohorts < 220_000
        assert people == pytest.approx(cohorts, rel=0.08)

    def test_a_misspelt_setting_is_refused(self, name):
        with pytest.raises(MicrosimError, match="unknown key 'jumpoff'"):
            PROVIDERS.build({"name": name, "jumpoff": "observed"})


@pytest.mark.parametrize("name", MODELS)
class TestEveryModel:
    def test_paths_differ_and_spread_out(self, fitted, name):
        spread = e0(fitted(name).sample(TO, range(60), 0)).std("path")
        assert (spread[-1] > spread[0]).all()
        assert (spread[0] > 0.01).all()
        one, other = (fitted(name).sample(TO, [0], seed).values for seed in (0, 1))
        assert not one.equals(other)

    def test_a_steady_trend_goes_on(self, fitted, name):
        assert_allclose(e0(fitted(name).forecast(TO))[-1], true_e0(TO), atol=0.8)

    @pytest.mark.parametrize(("births", "tolerance"), [(300_000, 1), (1500, 2.5)])
    def test_zeros_and_ages_without_exposure_give_a_sensible_fit(
        self, build, name, births, tolerance
    ):
        history = made_up.mortality(births)
        assert (history.values == 0).any()
        assert (history.exposure == 0).any()
        before = history.values.copy(), history.exposure.copy()
        fit = build(name).fit(history)
        xr.testing.assert_equal(history.values, before[0])
        xr.testing.assert_equal(history.exposure, before[1])
        for rates in [fit.forecast(TO), fit.sample(TO, range(20), 0)]:
            assert rates.values["age"].equals(history.values["age"])
            assert (np.isfinite(rates.values) & (rates.values > 0)).all()
            assert rates.values.sel(age=slice(1, 30)).max() < 0.02
        assert_allclose(e0(fit.forecast(TO))[-1], true_e0(TO), atol=tolerance)

    def test_years_left_out_keep_their_place_in_time(self, build, fitted, name):
        history = made_up.mortality().up_to_age(100)
        left_out = [*range(1990, 2000), 2017, 2018, 2019]
        plague = xr.where(history.values["year"].isin(left_out), 3, 1)
        fit = build(name).fit(replace(history, values=history.values * plague).without(left_out))
        assert fit.forecast(TO).values["year"][0] == LAST + 1
        assert_allclose(e0(fit.forecast(TO)), e0(fitted(name).forecast(TO)), atol=0.7)

    def test_without_exposures_it_works_or_says_why_not(self, build, name):
        try:
            fit = build(name).fit(replace(made_up.mortality(), exposure=None))
        except MicrosimError as error:
            assert "exposure" in str(error)
        else:
            assert_allclose(e0(fit.forecast(TO))[-1], true_e0(TO), atol=1)

    def test_too_short_a_history_is_refused(self, build, name):
        with pytest.raises(MicrosimError, match="years"):
            build(name).fit(made_up.mortality().between(LAST, LAST))

    @pytest.mark.parametrize("make", [made_up.fertility, made_up.migration])
    def test_another_component_is_forecast_or_refused(self, build, name, make):
        history = make()
        try:
            fit = build(name).fit(history)
        except MicrosimError as error:
            assert history.component in str(error)
            return
        central, sampled = fit.forecast(TO), fit.sample(TO, range(5), 0)
        assert central.basis == sampled.basis == history.basis
        assert sampled.values["age"].equals(history.values["age"])
        assert np.isfinite(sampled.values).all()
        assert (sampled.values.min() < 0) == (history.values.min() < 0)
        assert_allclose(central.values[0].sum("age"), history.values[-1].sum("age"), rtol=0.1)
