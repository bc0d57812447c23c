import numpy as np
import pytest

from data_files import gompertz
from microsim.demography.axes import AGES, ReferenceDate
from microsim.demography.growth_balance import net_migration
from microsim.demography.lexis import cohort_probabilities
from microsim.demography.rates import History, Rates, labelled
from microsim.errors import MicrosimError

YEARS = range(2000, 2003)
FALL = np.array([1, 0.9, 0.8])[:, None, None]
MORTALITY = History(
    "mortality", labelled(FALL * np.tile(gompertz(range(101)), (2, 1)), YEARS, range(101))
)
FERTILITY = History(
    "fertility", labelled(FALL * np.full((1, 30), 0.06), YEARS, range(15, 45), ["female"])
)


def censuses(people, migrants, date):
    """The order of events of a simulated year, for each year in turn."""
    dying = cohort_probabilities(Rates(MORTALITY.values), "mortality", date).to_numpy()
    bearing = cohort_probabilities(Rates(FERTILITY.values), "fertility", date).to_numpy()
    counts = [people]
    for year in range(2):
        people = np.roll(people, 1, axis=1) + migrants / 2
        births = (people[0] * bearing[year, 0] * np.sqrt(1 - dying[year, 0])).sum()
        people[:, 0] = births / 2.06 * np.array([1, 1.06])
        people = people * (1 - dying[year]) + migrants * np.where(AGES == 0, 1, 0.5)
        counts.append(people)
    counts = np.array(counts)
    counts[..., 90] = counts[..., 90:].sum(axis=-1)
    return labelled(counts[..., :91], YEARS, range(91))


@pytest.mark.parametrize("date", [ReferenceDate(1, 1), ReferenceDate(6, 30)])
def test_it_recovers_the_migrants_of_a_projection(date):
    dying = cohort_probabilities(Rates(MORTALITY.values), "mortality", date).to_numpy()[0]
    migrants = np.random.default_rng(1).normal(50, 100, (2, 121)) * (AGES < 90)
    population = censuses(1e4 * np.cumprod(1 - dying, axis=1), migrants, date)
    derived = net_migration(population, MORTALITY, FERTILITY, date, 1.06)
    assert (derived.basis, derived.years) == ("cohort", range(2000, 2002))
    np.testing.assert_allclose(derived.values[..., :90], [migrants[:, :90]] * 2, atol=1e-8)
    # The ages within the open group are unknown: exact while it is stationary, and then close.
    np.testing.assert_allclose(derived.values[0, :, 90], 0, atol=1e-8)
    assert (abs(derived.values[1, :, 90]) < 0.01 * population[1, :, 90]).all()


def test_new_territory_is_not_migration():
    before = censuses(np.tile(1000.0 * (AGES < 60), (2, 1)), np.zeros((2, 121)), ReferenceDate())
    after = before.where(before["year"] < 2002, 2 * before)
    derived = net_migration(after, MORTALITY, FERTILITY, ReferenceDate(), 1.06, closing=before)
    np.testing.assert_allclose(derived.values, 0, atol=1e-8)


def test_one_census_is_not_enough():
    population = labelled(np.ones((1, 2, 91)), [2000], range(91))
    with pytest.raises(MicrosimError, match="two successive years"):
        net_migration(population, MORTALITY, FERTILITY, ReferenceDate())
