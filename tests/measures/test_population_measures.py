from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from acting import of_projections
from microsim.demography.axes import AGES
from microsim.demography.life_table import life_expectancy, life_table
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.measures.dependency import expanding_growth
from microsim.measures.registry import MEASURES
from microsim.measures.retirement import life_in_retirement
from microsim.measures.titles import label
from microsim.pensions.registry import RULES
from projections import FLAT, gompertz, projection

LAW = RULES.build("uk-2014").schedule()
HEALTH = {"attribute": "health", "healthy": ["good"]}
SETTINGS = {"shares": {"attribute": "health"}, "healthy-life": HEALTH}


def compute(name, people=None, **settings):
    return MEASURES.build({"name": name, **settings}).compute(people or projection(), LAW)


def with_health(people, good):
    shares = xr.DataArray([good, 1 - good], {"health": ["good", "poor"], "age": AGES})
    return replace(people, census=people.census * shares)


@pytest.mark.parametrize("name", of_projections(MEASURES).built_in)
def test_every_measure_is_labelled_and_treats_paths_apart(name):
    def found(paths):
        years = range(2020, 2031)
        people = projection(FLAT, years, paths, ("a", "b"))
        people = replace(
            people,
            census=people.census * (1 + people.census["path"] * (people.census["age"] > 60) / 10),
        )
        return compute(name, with_health(people, 1 - AGES / 200), **SETTINGS.get(name, {}))

    both, alone = found((1, 3)), found((3,))
    for key, values in both.items():
        assert values.dims == ("path", "year")
        assert values.notnull().any()
        assert label(key).unit, key
        xr.testing.assert_allclose(values.sel(path=[3]), alone[key])


def test_population_by_origin():
    found = compute("population", projection(FLAT * np.array([1, 3])[:, None, None], origins="ab"))
    assert [values[0, 0] for values in found.values()] == [720_000, 180_000, 540_000]
    assert label("population:b") == ("Population, b", "persons")


def test_life_expectancy_is_the_life_tables():
    people = projection()
    found = compute("life-expectancy", people)
    for age in (0, 65):
        expected = life_expectancy(people.death_rates, age).sel(year=people.census["year"])
        assert found[f"e{age}_male"].values == pytest.approx(expected.sel(sex="male").values)


def test_life_expectancy_is_undefined_where_nobody_dies():
    people = projection(rates=0 * gompertz(range(2020, 2061)))
    assert compute("life-expectancy", people)["e0_male"].isnull().all()


def test_retirement_agrees_with_a_fine_integration_along_the_cohort():
    rates = gompertz(range(2000, 2121)).isel(path=0)
    ages = np.arange(66.5, 120, 0.01)
    for basis, years in (("period", 2030), ("cohort", 2030 + ages - 66.5)):
        hazard = 2e-5 * np.exp(0.095 * (ages - 0.5) - 0.01 * (years - 2020))
        expected = np.exp(-0.01 * hazard.cumsum()).sum() * 0.01
        found = life_in_retirement(rates, [2030], [66.5, 60], basis)
        assert found.sel(sex="female").item() == pytest.approx(expected, abs=0.06)


def test_retirement_follows_the_rule():
    people = projection()
    found = compute("retirement", people)
    left = life_expectancy(people.death_rates, 67).sel(year=2035, sex="male").item()
    assert found["retirement_years_period_male"].sel(year=2035).item() == pytest.approx(left)
    share = found["retirement_share_period_male"].sel(year=2035).item()
    assert share == pytest.approx(left / (67 + left))
    assert (found["retirement_years_cohort_male"] > found["retirement_years_period_male"]).all()


def test_retirement_says_when_the_rates_run_out():
    rates = gompertz(range(2000, 2041)).sel(age=slice(100))
    with pytest.warns(MicrosimWarning, match="rates of 2040 stand in"):
        life_in_retirement(rates, [2030], 65)
    with pytest.raises(MicrosimError, match="cover 2000 to 2040"):
        life_in_retirement(rates, [1990], 65)


def test_sullivans_method_counts_the_years_lived_in_health():
    people = with_health(projection(), np.where(AGES < 70, 1, 0.25))
    table = life_table(people.death_rates).sel(path=0, year=2030, sex="female")
    late = table["Tx"].sel(age=70).item()
    expected = (table["Tx"].sel(age=65) - 0.75 * late) / table["lx"].sel(age=65)
    found = compute("healthy-life", people, **HEALTH)["healthy_e65_female"]
    assert found.sel(year=2030).item() == pytest.approx(expected.item())
    shares = compute("shares", people, attribute="health", from_age=50)
    assert shares["share:health=poor, aged 50+"][0, 0] == pytest.approx(0.75 * 20 / 40)


def test_conventional_ratios_at_any_cut_offs():
    found = compute("dependency", working_from=18, old_from=67.5)
    assert found["child_dependency_ratio:18-67.5"][0, 0] == pytest.approx(18 / 49.5)
    assert found["total_dependency_ratio:18-67.5"][0, 0] == pytest.approx(40.5 / 49.5)


def test_the_prospective_threshold_has_fifteen_years_left():
    people = projection()
    found = {name: values[0, 0].item() for name, values in compute("prospective", people).items()}
    left = life_table(people.death_rates)["ex"].sel(path=0, year=2020, sex="male")
    assert np.interp(found["old_age_threshold_male"], AGES, left) == pytest.approx(15)
    mean = (found["old_age_threshold_male"] + found["old_age_threshold_female"]) / 2
    assert found["prospective_old_age_dependency_ratio"] == pytest.approx((90 - mean) / (mean - 20))


def test_growth_by_expanding_duration():
    found = expanding_growth(np.exp([9, 0, 0.1, 0.1, 0.6]), first=1)
    np.testing.assert_allclose(found, [np.nan, np.nan, 0.1, 0.05, 0.2])


def test_henrys_ratios_on_a_census():
    found = compute("age-groups", retired_working=0.2)
    assert found["retired_per_prime_worker"][0, 0] == pytest.approx(25 / 40)
    assert found["dependants_per_worker:p=0.5"][0, 0] == pytest.approx((15 + 5 + 20) / (40 + 5 + 5))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("shares", {"attribute": "helth"}, "Did you mean 'health'"),
        ("healthy-life", {**HEALTH, "healthy": ["god"]}, "Did you mean 'good'"),
        ("dependency", {"old_from": 15}, "above working_from"),
        ("age-groups", {"first_ages": [0, 65, 15]}, "ascend"),
        ("support-ratio", {"participation": 60}, "out of range"),
        ("support-ratio", {"hours": {"women": 30}}, "hours must be a number"),
        ("support-value", {"discount_rate": 0.015}, "must be above productivity_growth"),
        ("support-value", {"start": 2060}, "before the run's last"),
        ("economic-dependency", {"growth_from": 1990}, "from 2020 to 2060"),
        ("economic-dependency", {"schooling_return": 0.9}, "no interior optimum of schooling"),
    ],
)
def test_a_bad_measure_gets_a_clear_message(name, settings, message):
    with pytest.raises(MicrosimError, match=message):
        compute(name, with_health(projection(), 1 - AGES / 200), **settings)
