"""Every setting of a measure acts or is named, and a later end changes no earlier figure."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from acting import Change, assert_differ, before_and_after, every_setting, notes_of, of_projections
from microsim.demography.axes import AGES
from microsim.measures.registry import MEASURES
from microsim.pensions.registry import RULES
from projections import FLAT, gompertz, projection

NEEDED = {
    "shares": {"attribute": "health"},
    "healthy-life": {"attribute": "health", "healthy": ["good"]},
    "support-value": {"horizon": 100},
}
CHANGES = {
    "attribute": "sight",
    "by": Change("sight", {"by": "health"}),
    "from_age": 50,
    "healthy": ["poor"],
    "working_from": 18,
    "old_from": 70,
    "years_left": 12,
    "discount_rate": 0.025,
    "interest_rate": 0.045,
    "decision_age": 11,
    "schooling_return": 0.075,
    "schooling_curvature": 0.91,
    "consumption_drop": 0.12,
    "anchor_cohort": 1955,
    "anchor_age": 65,
    "growth_from": Change(2025, {"growth_from": 2024}),
    "participation": 0.5,
    "employment": 0.5,
    "hours": 20,
    "needs": {0: 0.5, 20: 1},
    "productivity_growth": 0.01,
    "horizon": 120,
    "start": 2025,
    "first_ages": (0, 20, 55, 65),
    "semi_retired_working": (0, 0.25, 1),
    "retired_working": 0.1,
    "retired_self_sufficient": 0.1,
    "uprating": "prices",
    "inflation": 0.04,
    "real_earnings_growth": 0.03,
    "inflation_sd": 0.03,
    "real_earnings_sd": 0.03,
    "correlation": 0.5,
    "persistence": Change(0.8, {"sampled": True, "end": 2029}),
    "floor": 0.05,
    "base_year": 2025,
    "basic_weekly": 100,
    "new_weekly": 100,
    "new_from": date(2010, 1, 1),
    "share_of_full_rate": 0.5,
    "additional": 0.5,
    "mean_earnings": 20_000,
    "employment_rate": 0.5,
    "late_employment_rate": 0.2,
    "contributory_share": 0.5,
    "gdp": Change(2e9, {"gdp": 1e9}),
}
ONLY_LABELS = {("spending", "currency")}


@cache
def people(end, years_ahead):
    """With death rates for just as long as the measure asks."""
    years = range(2024, end + 1)
    growing = FLAT * (1 + 0.01 * np.arange(len(years)))[:, None, None, None]
    made = projection(growing, years, rates=gompertz(range(1950, end + years_ahead + 1)))
    census = made.census
    for attribute, good in [("health", 1 - AGES / 150), ("sight", 1 - AGES / 300)]:
        census = census * xr.DataArray([good, 1 - good], {attribute: ["good", "poor"], "age": AGES})
    risks = {"health": 2, "sight": 1.2}
    return replace(
        made, census=census, group_death_rates=lambda name, _: made.death_rates * risks[name]
    )


def compute(name, end=2027, sampled=False, pension_age=66, **settings):
    measure = MEASURES.build({"name": name, **NEEDED.get(name, {}), **settings})
    made = replace(people(end, measure.years_ahead), sampled=sampled)
    return measure.compute(made, RULES.build({"name": "fixed", "age": pension_age}).schedule())


@pytest.mark.filterwarnings("error::microsim.errors.MicrosimWarning")
@pytest.mark.parametrize(
    ("name", "key"), sorted(set(every_setting(of_projections(MEASURES))) - ONLY_LABELS)
)
def test_every_setting_acts(name, key):
    before, after = before_and_after(key, CHANGES[key])
    assert_differ(compute(name, **before).values(), compute(name, **after).values())


@pytest.mark.parametrize(
    ("name", "given", "key", "value"),
    [
        ("age-groups", {"first_ages": (0, 15, 65)}, "semi_retired_working", (0.3,)),
        ("economic-dependency", {}, "growth_from", 2027),
        ("economic-dependency", {}, "anchor_cohort", 2018),
        ("prospective", {"working_from": 60}, "years_left", 45),
        ("spending", {"uprating": "prices", "sampled": True}, "floor", 0.03),
        ("spending", {"uprating": "earnings"}, "inflation_sd", 0.03),
        ("spending", {"uprating": "earnings"}, "real_earnings_sd", 0.03),
        ("spending", {"uprating": "prices"}, "correlation", 0),
        ("spending", {"real_earnings_sd": 0, "sampled": True}, "correlation", 0),
        ("spending", {}, "persistence", 0.8),
    ],
)
def test_a_setting_that_cannot_act_is_named(name, given, key, value):
    assert f"`{key}`" in notes_of(lambda: compute(name, **given, **{key: value}))
    default = type(MEASURES.build(name)).model_fields[key].default
    assert not notes_of(lambda: compute(name, **given, **{key: default}))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in of_projections(MEASURES).built_in),
        ("retirement", {"pension_age": 20}),
        ("retirement", {"pension_age": 50.5}),
        ("economic-dependency", {"growth_from": 2025, "anchor_cohort": 2017, "anchor_age": 75}),
        ("spending", {"sampled": True}),
    ],
)
def test_a_later_end_changes_no_earlier_figure(name, settings):
    short, long = (compute(name, end, **settings) for end in (2027, 2041))
    if name == "support-value":  # its other values sum over all time from the run's last years
        short = {key: short[key] for key in ("support_ratio", "support_ratio_constant_mortality")}
    for key, values in short.items():
        assert_allclose(long[key].sel(year=values["year"]), values, rtol=1e-12, err_msg=key)
