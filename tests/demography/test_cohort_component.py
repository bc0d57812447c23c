"""The one step against a Leslie matrix, and what keeps a form of its own against the step."""

import numpy as np
import pytest

from microsim.countries.cohort_accounts import CohortAccounts, Route
from microsim.demography.axes import AGES
from microsim.demography.cohort_component import project_year, women_at_mid_year
from microsim.demography.life_table import life_table
from microsim.demography.rates import labelled
from microsim.demography.stable import Regime
from microsim.engine.assumptions import Flow, PersonTemplates, YearAssumptions
from microsim.engine.cohorts import Cohorts
from microsim.engine.layout import NEVER, Layout
from microsim.engine.simulation import simulate
from microsim.papers.us_data import BirthCohorts
from microsim.papers.us_dependency import _in_each_year

RANDOM = np.random.default_rng(1).random((5, 2, len(AGES)))
OPENING, IMMIGRANTS = 1000 * RANDOM[0] * (AGES < 120), 50 * RANDOM[1] * (AGES < 120)
SURVIVAL, STAYING = (1 - RANDOM[2] / 5) * (AGES < 120), 1 - RANDOM[3] / 10
BEARING = RANDOM[4, 0] / 5 * (AGES >= 15) * (AGES < 50)
SEX_SHARES = np.array([0.48, 0.52])


def births(people):
    return women_at_mid_year(people, SURVIVAL) @ BEARING * SEX_SHARES


def with_migration():
    early = np.where(AGES == 0, 0, 0.5)

    def move(share):
        return lambda people: people * STAYING**share + IMMIGRANTS * share

    return project_year(OPENING, SURVIVAL, births, move(early), move(1 - early))


def test_a_closed_population_follows_its_leslie_matrix():
    women = SURVIVAL[0]
    leslie = np.diag(women[1:], -1)
    leslie[0, :-1] = np.sqrt(women[1:]) * BEARING[1:] * SEX_SHARES[0] * women[0]
    assert project_year(OPENING, SURVIVAL, births)[0] == pytest.approx(leslie @ OPENING[0])


def test_the_engines_events_add_up_to_the_step():
    people, cells = Cohorts(Layout(("all",))), np.arange(OPENING.size)
    everyone = PersonTemplates(cells, cells, {"arrival": np.full(len(cells), NEVER)})
    people.add(people.newcomers(everyone, OPENING.reshape(1, -1)))
    flows = (
        Flow("in", "immigration", 0, IMMIGRANTS[None], counted=True),
        Flow("out", "emigration", 0, 1 - STAYING[None], counted=False),
    )
    year = YearAssumptions(2000, 1 - SURVIVAL[None], BEARING[None], SEX_SHARES[1], flows=flows)
    ((outcome, _),) = simulate(people, {"only": [year]}, seed=0)
    np.testing.assert_allclose(outcome.closing.squeeze(), with_migration(), rtol=1e-12)


def test_calibration_moves_people_as_the_engine_does():
    routes, boys_per_girl = [Route(0, None), Route(None, 0)], SEX_SHARES[1] / SEX_SHARES[0]
    accounts = CohortAccounts(routes, 1 - SURVIVAL[None], BEARING[None], boys_per_girl)
    flows = np.array([-np.log(STAYING), IMMIGRANTS])
    closing = accounts.project(0, np.array([OPENING, 0 * OPENING]), flows).closing
    np.testing.assert_allclose(closing[0], with_migration(), rtol=1e-12)


def test_a_stable_regime_is_the_step_with_late_migrants_and_mothers_at_the_closing_census():
    closing = Regime(SURVIVAL, np.outer(SEX_SHARES, BEARING), IMMIGRANTS).step(OPENING)
    babies = closing[0] @ BEARING * SEX_SHARES
    projected = project_year(
        OPENING, SURVIVAL, lambda _: babies, migrate_late=lambda people: people + IMMIGRANTS
    )
    np.testing.assert_allclose(closing, projected, rtol=1e-12)


def test_the_us_studys_births_times_person_years_follow_the_step():
    born, ages = range(1900, 2012), range(111)
    rng = np.random.default_rng(2)
    rates = labelled(rng.uniform(0.01, 0.1, (len(born), 1, len(ages))), born, ages, ["total"])
    cohorts = BirthCohorts(born, rng.uniform(900, 1100, len(born)), rates, ())
    lived = life_table(rates)["Lx"].to_numpy()[:, 0]
    year_of_birth = np.array([[2010], [2011]]) - AGES
    people = _in_each_year(cohorts.births[:, None] * lived, year_of_birth, cohorts, 0)
    ratios = lived / np.c_[np.ones(len(born)), lived[:, :-1]]
    survival = np.zeros((1, len(AGES)))
    survival[0, ages] = [ratios[born.index(2011 - age), age] for age in ages]
    projected = project_year(people[0, 0], survival, lambda _: cohorts.births[-1:])
    np.testing.assert_allclose(people[0, 1], projected, rtol=1e-12)
