"""Every setting of a pension rule acts, or gets a note that names it."""

import numpy as np
import pytest

from acting import Change, assert_differ, before_and_after, every_setting, notes_of
from microsim.demography.axes import AGES
from microsim.pensions.registry import RULES
from microsim.pensions.rule import census_axes
from projections import FLAT, gompertz, projection

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

YEARS, PATHS = range(2020, 2033), (0, 1, 2)
AGEING = 1 + 0.01 * np.multiply.outer(np.outer([1, 2, 3], range(len(YEARS))), AGES >= 60)
PEOPLE = projection(
    (FLAT * AGEING)[:, :, None, None], YEARS, PATHS, rates=gompertz(range(2010, 2100), 0.03, PATHS)
)
NEEDED = {
    "by-birth-date": {"base": 65, "ages": {1960: 67}},
    "by-year": {"base": 65, "ages": {2022: 66, 2028: 67}},
    "life-expectancy": {"base": 65, "start": 2022, "share_of_gain": 1},
    "target-ratio": {"base": 65, "target_year": 2021},
}
HOLD = {"share_of_gain": None, "share_of_adult_life": "hold"}
SHARE = {"share_of_gain": None, "share_of_adult_life": 0.34}
CHANGES = {
    "age": 67,
    "base": 64,
    ("by-birth-date", "ages"): {1960: 68},
    ("by-year", "ages"): {2022: 66, 2028: 68},
    "sex": "male",
    "phased": True,
    "start": 2025,
    "share_of_gain": 0.5,
    "share_of_adult_life": Change(0.34, HOLD),
    "basis": "cohort",
    "at_age": 80,
    "adult_from": Change(15, SHARE),
    "target": Change(0.52, {"target_year": None, "start": 2022, "target": 0.5}),
    "target_year": 2024,
    "statistic": "upper",
}


def ages(name, **settings):
    rule = RULES.build({"name": name, **NEEDED.get(name, {}), **settings})
    return rule.schedule(PEOPLE).census_ages(*census_axes(PEOPLE))


@pytest.mark.parametrize(("name", "key"), every_setting(RULES))
def test_every_setting_acts(name, key):
    before, after = before_and_after(key, CHANGES.get((name, key)) or CHANGES[key])
    assert_differ([ages(name, **before)], [ages(name, **after)])
    assert f"`{key}`" not in notes_of(lambda: ages(name, **after))


@pytest.mark.parametrize(
    ("name", "given", "key", "value"),
    [
        ("life-expectancy", HOLD, "at_age", 70),
        ("life-expectancy", {}, "adult_from", 15),
        ("by-year", {"ages": {2025: 66}}, "phased", True),
    ],
)
def test_a_setting_that_cannot_act_is_named(name, given, key, value):
    assert f"`{key}`" in notes_of(lambda: ages(name, **given, **{key: value}))
    assert not notes_of(lambda: ages(name, **given))
    assert np.array_equal(ages(name, **given, **{key: value}), ages(name, **given))
