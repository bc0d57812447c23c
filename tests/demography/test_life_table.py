"""The quick ways to a life expectancy against the whole table."""

import numpy as np

from microsim.demography.life_table import LifeTable, life_expectancies, life_table
from projections import gompertz

RATES = gompertz(range(2020, 2023), paths=(0, 1))
RATES[..., 0] = [0.03, 0.2]  # on either side of the change in Coale and Demeny's rule
EXPECTANCY = life_table(RATES)["ex"]


def test_one_pass_down_the_ages_gives_the_tables_expectancies():
    found = life_expectancies(RATES, (0, 65))
    for age in (0, 65):
        np.testing.assert_allclose(found[age], EXPECTANCY.sel(age=age), rtol=1e-13)


def test_the_closed_form_gives_the_tables_expectancies_after_infancy():
    ages = np.arange(1, 120)
    found = LifeTable(RATES.to_numpy()[..., 1:], 1).years_left(ages)
    np.testing.assert_allclose(found, EXPECTANCY.sel(age=ages), rtol=1e-13)


def test_where_nobody_dies_the_table_is_endless_and_the_measures_are_missing():
    assert np.isposinf(life_table(0 * RATES)["ex"]).all()
    assert np.isnan(LifeTable(0 * RATES.to_numpy(), 0).years_left(np.array([65.5]))).all()
    assert np.isnan(life_expectancies(0 * RATES, [0])[0]).all()
