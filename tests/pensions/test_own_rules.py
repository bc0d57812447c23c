"""A rule or a measure that a user writes in Python."""

import numpy as np
import pytest

import microsim
from towns import assert_same_tables, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
NOISY = town(engine="cohorts", sampled_events=True, paths=4)


class ByHeadCount(microsim.Rule):
    def schedule(self, projection=None):
        old = projection.census.sel(year=2005, age=slice(65, None)).sum().item()
        rule = {"name": "by-year", "base": 65, "ages": {2006: 65 + old % 12 / 12, 2010: 67}}
        return microsim.pension_rule(rule).schedule(projection)


class At67(microsim.Rule):
    def schedule(self, projection=None):
        return microsim.pension_rule(67).schedule()


def test_a_rule_that_reads_the_population_follows_each_path(simulate):
    run = simulate(NOISY | {"pensions": [ByHeadCount()]})
    old = run.table("census", year=2005, age=range(65, 120)).groupby("path")["population"].sum()
    ages = run.table("measures", measure="pension_age", year=2007).sort_values("path")["value"]
    assert old.nunique() > 1
    assert ages.tolist() == pytest.approx((65 + old % 12 / 12).tolist())
    assert_same_tables(run, simulate(NOISY | {"pensions": [ByHeadCount()], "paths_per_task": 2}))


def test_who_pays_leaves_out_cohorts_whose_age_such_a_rule_has_not_settled(simulate):
    """On 1 January 2012, the last to have reached 67 were born in 1944."""
    run = simulate(town(engine="cohorts", pensions=[At67(), ByHeadCount()]))
    last = run.table("who_pays").groupby("pension")["cohort"].max()
    assert last.to_dict() == {"At67": 1947, "ByHeadCount": 1944}


class NoSchedule(microsim.Rule):
    def schedule(self, projection=None):
        return microsim.pension_rule(67)


class BareArray(microsim.Measure):
    def compute(self, projection, schedule=None):
        return {"bare": np.zeros((1, 13))}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pensions": [At67]}, r"is a class. Give an object: At67\(\)"),
        ({"pensions": [NoSchedule()]}, "must return a Schedule"),
        ({"pensions": [At67(), At67()]}, "its class a field `label`"),
        ({"measures": [BareArray()]}, "'bare' must be an xarray DataArray by path and year"),
    ],
)
def test_a_slip_gets_its_cure(simulate, settings, cause):
    with pytest.raises(microsim.MicrosimError, match=cause):
        simulate(town(engine="cohorts") | settings)
