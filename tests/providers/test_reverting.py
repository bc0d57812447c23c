"""`reverting` and empirical errors, against hand calculations and the theory of their process."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import made_up_histories as made_up
import microsim
from acting import notes_of
from microsim import History, MicrosimError, labelled
from microsim.demography.life_table import life_expectancy
from microsim.providers.empirical.error_process import ErrorProcess
from microsim.providers.empirical.learning import fit_error_process, learn_fertility
from microsim.providers.empirical.learnt import learnt, learnt_by_year
from microsim.providers.empirical.with_errors import build_provider
from microsim.providers.reverting import Reverting

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

YEARS, MOTHERS, AGES = range(2000, 2020), np.arange(15, 50), np.arange(101)
LATEST = learnt(None)


def births(totals, peaks=30):
    totals, peaks = (np.broadcast_to(one, len(YEARS))[:, None] for one in (totals, peaks))
    curves = np.exp(-0.5 * ((MOTHERS - peaks) / 5) ** 2)
    rates = totals * curves / curves.sum(axis=1, keepdims=True)
    return History("fertility", labelled(rates[:, None], YEARS, MOTHERS, ["female"]))


def migrants(totals, kind="net", people=1e6):
    curve = np.tile(np.exp(-0.5 * ((AGES - 28) / 6) ** 2), (2, 1))
    values = np.broadcast_to(totals, len(YEARS))[:, None, None] * curve / curve.sum()
    population = None
    if people is not None:
        population = xr.DataArray(np.broadcast_to(people, len(YEARS)), {"year": YEARS})
    table = labelled(values, YEARS, AGES)
    return History("migration", table, basis="cohort", kind=kind, population=population)


def totals(rates):
    return rates.values.sum(["sex", "age"]).to_numpy()


def deviation(process, years):
    """From the sums of geometric series, and not by stepping the process."""
    kept = process.persistence**years
    lasting = process.lasting * (1 - kept) / (1 - process.persistence)
    return np.sqrt(lasting**2 + process.shock**2 * (1 - kept**2) / (1 - process.persistence**2))


@pytest.mark.parametrize(("now", "long_run"), [(1.2, 1.8), (2.0, 1.5), (1.5, 2.6)])
def test_the_gap_to_a_stated_fertility_halves_in_each_half_life(now, long_run):
    found = totals(Reverting(long_run=long_run, half_life=10).fit(births(now)).forecast(2039))
    assert_allclose(found[[9, 19]], long_run * (now / long_run) ** np.array([0.5, 0.25]))


def test_the_estimated_fertility_is_reached_from_both_sides():
    for now in (0.9, 2.0):
        found = totals(Reverting().fit(births(now)).forecast(2400))
        assert found[-1] == pytest.approx(LATEST.fertility.long_run, abs=1e-3)
        assert abs(found[0] - now) < 0.03


@pytest.mark.parametrize("pace", [-0.02, 0.02])
def test_a_country_in_its_transition_falls(pace):
    found = totals(Reverting().fit(births(5 * np.exp(pace * np.arange(-19, 1)))).forecast(2120))
    assert (np.diff(found) < 0).all()
    assert found[-1] > LATEST.fertility.long_run
    assert (found[19] < 3.7) == (pace < 0)


def test_births_go_on_getting_later_but_ever_more_slowly():
    rates = Reverting().fit(births(1.6, 28 + 0.1 * np.arange(20))).forecast(2120).values[:, 0]
    mean_age = (rates * MOTHERS).sum("age") / rates.sum("age")
    gains = np.diff(mean_age, prepend=29.9)
    assert 0.07 < gains[0] < 0.11
    assert (np.diff(gains[1:]) < 0).all() and 0 < gains[-1] < 1e-3


def test_migration_returns_to_a_stated_rate_of_the_population():
    fit = Reverting(long_run=2, half_life=5).fit(migrants(10_000))
    assert_allclose(totals(fit.forecast(2029))[[4, 9]], [6_000, 4_000])


def test_past_migration_counts_as_a_rate():
    people = np.linspace(1e6, 2e6, len(YEARS))
    fit = Reverting().fit(migrants(people * 0.004, "immigration", people))
    assert_allclose(totals(fit.forecast(2060)), 8_000)


@pytest.mark.parametrize("mean", [5_000, -5_000])
def test_net_migration_keeps_a_part_of_its_mean(mean):
    kept = LATEST.migration.gain_kept if mean > 0 else LATEST.migration.loss_kept
    assert 0.1 < kept < 1
    assert totals(Reverting().fit(migrants(mean)).forecast(2200))[-1] == pytest.approx(kept * mean)


def test_derived_migration_is_smoothed_and_the_oldest_do_not_migrate():
    history = migrants(10_000)
    errors = 300 * (-1.0) ** AGES * (AGES > 0) + 50 * (AGES >= 90)
    fit = Reverting().fit(replace(history, values=history.values + errors))
    future = fit.forecast(2030).values
    assert abs(future.sel(age=slice(95, None))).max() < 0.1
    assert abs(future.sel(age=slice(10, 60)).diff("age", 2)).max() < 15
    assert fit.sample(2030, range(20), 0).values.sel(age=slice(95, None)).max() < 1


def test_a_flow_that_changes_sign_has_young_migrants():
    future = Reverting(long_run=5).fit(migrants(-2_000)).forecast(2100).values[-1]
    assert future.sum() == pytest.approx(5_000) and future.min() >= 0
    assert 20 <= future.sum("sex").idxmax() <= 30


def test_fertility_paths_have_the_learnt_spread_around_any_assumption():
    provider = build_provider({"name": "constant", "total": 1.9, "errors": "empirical"})
    logs = np.log(totals(provider.fit(births(1.4)).sample(2069, range(2000), 0)) / 1.9)
    expected = deviation(LATEST.fertility_errors, np.arange(1, 51))
    assert_allclose(logs.std(axis=0), expected, rtol=0.06)
    assert (abs(np.median(logs, axis=0)) < 0.1 * expected).all()


def test_migration_paths_have_the_learnt_spread_for_the_population_and_its_past():
    past, process = 5_000 + 2_000 * (-1.0) ** np.arange(20), LATEST.migration_errors
    fit = Reverting().fit(migrants(past))
    errors = totals(fit.sample(2039, range(2000), 0)) - totals(fit.forecast(2039))
    expected = 1_000 * (1 + 2 * process.slope) * deviation(process, np.arange(1, 21))
    assert_allclose(errors.std(axis=0), expected, rtol=0.06)


def test_without_a_population_it_says_so():
    assert "no population" in notes_of(lambda: Reverting().fit(migrants(900, people=None)))
    assert not notes_of(lambda: Reverting().fit(migrants(900)))


def test_a_surge_at_the_start_and_a_rare_rate_get_notes():
    steady = 5_000 + 500 * np.sin(np.arange(20))
    assert not notes_of(lambda: Reverting(long_run=8).fit(migrants(steady)))
    assert "very rare" in notes_of(lambda: Reverting(long_run=40).fit(migrants(steady)))
    surge = migrants(np.r_[steady[:-2], 14_000, 15_000])
    assert "15,000 migrants in 2019" in notes_of(lambda: Reverting().fit(surge))
    assert not notes_of(lambda: Reverting().fit(surge.without([2018, 2019])))


def test_a_file_of_the_population_may_go_with_the_migrants(tmp_path):
    rows = [f"{y},{s},{x}" for y in (2018, 2019) for s in "FM" for x in (25, 26)]
    for name, value in [("net migration", 50), ("population", 25_000)]:
        lines = [f"year,sex,age,{name}", *(f"{row},{value}" for row in rows)]
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    model = {"name": "reverting", "long_run": 1, "half_life": 1}
    found = microsim.forecast(sorted(tmp_path.iterdir()), model, 2020, paths=2).summary
    assert found["total"].sum() == pytest.approx(150)


@pytest.mark.parametrize("model", ["lee-carter", "constant"])
def test_empirical_mortality_errors_keep_the_centre_and_are_shared_by_all_ages(model):
    history = made_up.mortality().up_to_age(100)
    fit = build_provider({"name": model, "errors": "empirical"}).fit(history)
    central = fit.forecast(2049).values
    xr.testing.assert_equal(central, build_provider(model).fit(history).forecast(2049).values)
    paths = fit.sample(2049, range(300), 0).values[:, -1]
    gains = life_expectancy(paths) - life_expectancy(central[-1])
    assert (gains.std("path") > 1).all()
    assert (abs(gains.median("path")) < 3 * 1.25 * gains.std("path") / 300**0.5).all()
    assert np.corrcoef(np.log(paths.sel(sex="male", age=[50, 75])).T)[0, 1] > 0.3


@pytest.mark.parametrize(
    ("choice", "history"),
    [
        ("reverting", births(1.5)),
        ("reverting", migrants(100).without([2019])),
        ({"name": "constant", "errors": "empirical"}, migrants(9_000, "emigration")),
        ({"name": "constant", "errors": "empirical"}, made_up.mortality().up_to_age(100)),
    ],
)
def test_a_path_is_the_same_however_it_is_asked_for(choice, history):
    fit = build_provider(choice).fit(history)
    together = fit.sample(2060, range(9), 3).values
    assert together["year"][0] == 2020
    assert_array_equal(fit.sample(2031, [7, 2], 3).values, together[[7, 2], :12])
    assert not together.equals(fit.sample(2060, range(9), 4).values)


@pytest.mark.parametrize("choice", ["reverting", {"name": "constant", "errors": "empirical"}])
def test_a_back_test_takes_parameters_that_never_saw_its_years(choice):
    provider = build_provider(choice)
    for first_test_year, seen in [(2000, 1999), (1999, 1994), (2030, 2023)]:
        errors = provider.blind_to(first_test_year).fit(births(1.5)).errors
        assert errors.parameters == learnt_by_year()[seen]
    with pytest.raises(MicrosimError, match="years to 1979, so they cannot be tested from 1979"):
        provider.blind_to(1979)


@pytest.mark.parametrize(
    ("settings", "history", "message"),
    [
        ({"long_run": 170}, births(1.5), "children a woman"),
        ({"long_run": 150_000}, migrants(10), "per 1,000 people.*`net`"),
        ({"long_run": -1}, migrants(10, "immigration"), "only a net flow"),
        ({"long_run": 1}, migrants(10, people=None), "file of the population"),
        ({"long_run": 1}, replace(migrants(1, "emigration"), unit="probability"), "probability"),
        ({"learnt_until": 1950}, births(1.5), "learnt_until"),
        ({}, births(0), "no births"),
        ({}, made_up.mortality(), "not mortality"),
        ({"errors": "empiric"}, births(1.5), "Did you mean 'empirical'"),
    ],
)
def test_mistakes_are_named(settings, history, message):
    with pytest.raises(MicrosimError, match=message):
        build_provider({"name": "reverting", **settings}).fit(history)


def test_a_year_with_a_gap_is_left_out_with_a_note():
    history = births(1.5)
    history.values[-1, 0, 15] = np.nan
    assert "leaves out 2019" in notes_of(lambda: Reverting().fit(history))
    assert totals(Reverting(long_run=1.5).fit(history).forecast(2020)) == pytest.approx([1.5])


def test_a_known_error_process_is_learnt():
    truth, rng = ErrorProcess(0.8, 1.0, 0.3, 0.5), np.random.default_rng(0)
    trait, lasting, errors = rng.uniform(0, 2, 3000), rng.normal(0, 0.3, 3000), [0]
    for _ in range(20):
        errors.append(0.8 * errors[-1] + lasting + rng.normal(size=3000))
    found = fit_error_process(np.transpose(errors[1:]) * (1 + 0.5 * trait[:, None]), trait)
    years = np.arange(1, 21)
    assert_allclose(deviation(found, years), deviation(truth, years), rtol=0.1)
    assert found.slope == pytest.approx(0.5, abs=0.12)


def test_a_known_pull_is_learnt():
    rng = np.random.default_rng(0)
    logs = [np.log(np.r_[rng.uniform(0.9, 1.3, 40), rng.uniform(6, 7, 5)])]
    for _ in range(30):
        pull = np.where(logs[-1] < 1, 0.06 * (np.log(1.7) - logs[-1]), -0.01)
        logs.append(logs[-1] + pull + rng.normal(0, 0.01, 45))
    trend, *_ = learn_fertility(np.exp(logs).T, [])
    assert (trend.long_run, trend.speed) == pytest.approx((1.7, 0.06), abs=0.02)
