import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize

from microsim.demography.axes import AGES
from microsim.errors import MicrosimError
from microsim.measures.life_cycle import LifeCycle
from microsim.measures.registry import MEASURES
from projections import gompertz, projection

COHORTS = range(1910, 2011, 10)
LEVELS = np.exp(-0.012 * (np.array(COHORTS)[:, None] - 1950))
ALIVE = np.exp(-LEVELS * (0.001 * AGES + 4e-4 * np.expm1(0.09 * AGES)))


def lifetime_utility(model, alive, sigma, theta):
    """Equations 2, 5 and 6 by quadrature, with no use of the first-order conditions."""
    x = np.linspace(0, 110 - model.decision_age, 20_001)
    logs = np.interp(x + model.decision_age, AGES, np.log(alive / alive[model.decision_age]))
    r, rho, power = model.interest_rate, model.discount_rate, 1 - 1 / sigma
    growth, kept = np.exp(sigma * (r - rho) * x), (1 + theta) ** (sigma - 1)
    earning, spending, enjoying = (
        cumulative_trapezoid(np.exp(logs) * weight, x, initial=0)
        for weight in (np.exp(-r * x), np.exp(-r * x) * growth, np.exp(-rho * x) * growth**power)
    )

    def utility(school, retire):
        wage = np.exp(model.schooling_return * school**model.schooling_curvature)
        income = wage * (np.interp(retire, x, earning) - np.interp(school, x, earning))
        spent, enjoyed = np.interp(retire, x, spending), np.interp(retire, x, enjoying)
        first = income / (spent + kept * (spending[-1] - spent))
        retired = ((1 + theta) * kept) ** power * (enjoying[-1] - enjoyed)
        return first**power * (enjoyed + retired) / power

    return utility


@pytest.mark.parametrize("model", [LifeCycle(), LifeCycle(decision_age=8, consumption_drop=0.2)])
@pytest.mark.parametrize("row", [0, 4, 10])
def test_the_solution_is_the_global_maximum_of_utility(model, row):
    choices = model.choose(ALIVE, COHORTS)
    utility = lifetime_utility(model, ALIVE[row], choices.elasticity, choices.leisure)
    school, retire = np.meshgrid(np.arange(0.5, 35), np.arange(36.0, 100))
    best = utility(school, retire).argmax()
    start = [school.flat[best], retire.flat[best]]
    found = minimize(lambda point: -utility(*point), start, method="Nelder-Mead", tol=1e-8)
    solved = [choices.work_from[row], choices.retire_at[row]]
    assert found.x + model.decision_age == pytest.approx(solved, abs=0.05)


def test_the_anchor_and_the_drop_in_consumption_hold():
    choices = LifeCycle(anchor_cohort=1960, anchor_age=64.5).choose(ALIVE, COHORTS)
    assert choices.retire_at[5] == pytest.approx(64.5)
    assert (1 + choices.leisure) ** (choices.elasticity - 1) == pytest.approx(0.85)


def test_calibration_recovers_known_parameters():
    truth = LifeCycle(schooling_return=0.085, schooling_curvature=0.87)
    known = truth.choose(ALIVE, COHORTS)
    schooling = np.where(np.array(COHORTS) == 1950, np.nan, known.schooling)
    fitted = LifeCycle().calibrate(ALIVE, COHORTS, schooling)
    assert fitted.schooling_return == pytest.approx(0.085, rel=1e-4)
    assert fitted.schooling_curvature == pytest.approx(0.87, rel=1e-4)
    assert fitted.choose(ALIVE, COHORTS).leisure == pytest.approx(known.leisure, rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"schooling_return": 0.01, "schooling_curvature": 1}, "no interior optimum of schooling"),
        ({"discount_rate": 0.2}, "no interior optimum of retirement"),
        ({"anchor_cohort": 1955}, "has no life table"),
    ],
)
def test_impossible_parameters_are_refused(settings, message):
    with pytest.raises(MicrosimError, match=message):
        LifeCycle(**settings).choose(ALIVE, COHORTS)


def test_with_unchanging_mortality_every_cohort_retires_at_the_anchor():
    people = projection(rates=gompertz(range(2020, 2061), improvement=0))
    found = MEASURES.build({"name": "economic-dependency", "growth_from": 2020}).compute(people)
    assert found["post_retirement_population"].values == pytest.approx(2000 * (90 - 66))
    assert found["growth_of_economic_dependency_ratio"][0, 1:].values == pytest.approx(0, abs=1e-9)


def test_longer_lives_put_off_both_work_and_retirement():
    found = MEASURES.build("economic-dependency").compute(projection())
    assert (found["post_retirement_population"].diff("year") < 0).all()
    assert (found["pre_working_population"].diff("year") > 0).all()
