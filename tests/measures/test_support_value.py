import numpy as np
import pytest

from microsim.demography.axes import AGES, ReferenceDate
from microsim.demography.lexis import cohort_probabilities
from microsim.demography.rates import Rates
from microsim.demography.stable import Regime
from microsim.errors import MicrosimError
from microsim.measures.parr_guest import Valuation, support_ratio
from microsim.measures.registry import MEASURES
from microsim.measures.support import MOTHERS
from projections import FLAT, gompertz, projection

RATES = gompertz(range(2020, 2041), improvement=0.02)
DYING = cohort_probabilities(Rates(RATES), "mortality", ReferenceDate()).to_numpy()[0]
START = np.array([FLAT, FLAT])
YOUNG_ADULTS = np.array([(AGES >= 20) & (AGES < 40)] * 2) / 40
HOURS = MEASURES.build("support-ratio").hours_per_head()


def regime(children=1.6, net=500, year=-1):
    fertility = children * np.array([[0.49], [0.51]]) * MOTHERS / MOTHERS.sum()
    return Regime.with_migration(DYING[year], fertility, net * YOUNG_ADULTS, START)


def project(years):
    people = [START]
    for year in years:
        people.append(year.step(people[-1]))
    return np.array(people)


@pytest.mark.parametrize(
    ("children", "net"), [(1.6, 500), (1.6, -200), (1.6, 0), (3, 500), (0, 500)]
)
def test_the_stable_population_is_where_a_very_long_projection_ends(children, net):
    held = regime(children, net)
    last = project([held] * 3000)[-1]
    np.testing.assert_allclose(held.stable(), last / last.sum(), rtol=1e-6, atol=1e-12)


def test_there_is_no_stable_population_without_births_or_immigrants():
    with pytest.raises(MicrosimError, match="no stable population"):
        regime(0, 0).stable()


def test_emigration_is_a_rate_and_immigration_a_count():
    none = regime(net=0).step(2 * START)[:, 1:].sum()
    assert regime(net=400).step(2 * START)[:, 1:].sum() - none == pytest.approx(400)
    assert regime(net=-400).step(2 * START)[:, 1:].sum() - none == pytest.approx(-800, rel=1e-3)


def test_the_value_with_its_tail_is_the_sum_over_all_time():
    held = regime(children=1.95)
    ratios = support_ratio(project([held] * 5000), HOURS)
    exact = ratios @ (1.015 / 1.02) ** np.arange(len(ratios))
    value = Valuation().value(ratios[:501], support_ratio(held.stable(), HOURS))
    assert abs(value.total - exact) < 0.3 * abs(value.tail)
    assert value.total == pytest.approx(exact, rel=1e-4)


def test_the_offsets_restore_the_value():
    forecast, constant = [regime(year=n) for n in range(21)], [regime(year=0)] * 21
    effect = Valuation().mortality_effect(START, forecast, constant, HOURS)
    assert 0 < effect.offset_all_ages < effect.offset_from_60
    for rise in (effect.offset_all_ages, effect.offset_from_60 * (AGES >= 60)):
        raised = Valuation().mortality_effect(START, forecast, constant, HOURS * (1 + rise))
        assert raised.forecast.total == pytest.approx(effect.constant.total)


def test_the_measure_recovers_the_comparison_from_a_runs_censuses():
    forecast, constant = [regime(year=n) for n in range(21)], [regime(year=0)] * 21
    effect = Valuation().mortality_effect(START, forecast, constant, HOURS)
    census = project(forecast[:20])[:, None]
    people = projection(census, range(2020, 2041), reference=ReferenceDate(), rates=RATES)
    found = MEASURES.build("support-value").compute(people)
    assert found["support_value"][0, 0] == pytest.approx(effect.forecast.total)
    assert found["participation_offset"][0, 0] == pytest.approx(effect.offset_all_ages)
    held = found["support_ratio_constant_mortality"][0]
    assert held.values == pytest.approx(effect.constant.ratios[:21])


def test_hours_and_needs_by_age():
    settings = {"participation": {"20": 0.8, "60": 0}, "employment": 0.9, "hours": 40}
    measure = MEASURES.build({"name": "support-ratio", "needs": {0: 0.5, 20: 1}, **settings})
    found = measure.compute(projection())["support_ratio"]
    assert found.values == pytest.approx(40 * 0.8 * 0.9 * 40 / (10 + 70))


def test_migrants_who_balance_stay_counts_despite_rounding():
    net = np.zeros_like(START)
    net[0, 20:23] = 0.3, -0.1, -0.2
    assert net.sum() < 0
    assert Regime.with_migration(DYING[0], 0 * START, net, START).migrants[0, 20] == 0.3
