"""Every setting of a provider acts, or is refused, or gets a note that names it."""

from dataclasses import replace

import numpy as np
import pytest

import made_up_histories as made_up
from acting import Change, assert_differ, before_and_after, every_setting, notes_of
from microsim.errors import MicrosimError
from microsim.providers.registry import PROVIDERS
from microsim.scenario.components import Migration
from mortality_rnn.net_ensemble import shipped

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")


def at_ages(history, first, last):
    ages = {"age": slice(first, last)}
    exposure = None if history.exposure is None else history.exposure.sel(ages)
    return replace(history, values=history.values.sel(ages), exposure=exposure)


DEATHS = at_ages(made_up.mortality(), 60, 74)
RECENT = DEATHS.between(2004, None)
BIRTHS = at_ages(made_up.fertility(), 20, 34).between(2004, None)
MIGRANTS = at_ages(made_up.migration(), 20, 34).between(2004, None)
KINKED = replace(DEATHS, values=DEATHS.values * 0.95 ** (DEATHS.values["year"] - 1995).clip(min=0))

QUICK = {
    "functional": {"components": 1},
    "product-ratio": {"components": 1},
    "common-factor": {"extra_factors": 0},
    "ensemble": {"members": ["lee-carter", "constant"]},
    "table": {"files": ["early.csv"]},
}
CHANGES = {
    "jump_off": Change("observed", {"jump_off": "fitted"}),
    "residuals": False,
    "oldest_age": 70,
    "ages": (62, 70),
    "clip": 1,
    "link": "log",
    "extra_factors": 1,
    "choose_period": Change(True, {"history": KINKED}),
    "components": 2,
    "smooth": False,
    "max_d": 0,
    "fertility_power": Change(0, {"history": BIRTHS}),
    "adjust_variance": True,
    "method": "poisson",
    "adjust": "e0",
    "members": ["cbd", "constant"],
    ("ensemble", "weights"): [3, 1],
    "preset": Change("paper", {"history": DEATHS}),
    ("rnn", "weights"): shipped("pooled", before=2000),
    "average": 3,
    "value": Change(0.2, {"value": 0.1}),
    "total": Change(2, {"total": 1}),
    ("constant", "ages"): Change((20, 30), {"value": 0.1}),
    "basis": Change("q", {"value": 0.1}),
    "files": ["late.csv"],
    "bootstrap": 2,
    "trendless_cohorts": Change(True, {"history": DEATHS}),
    "static_age": False,
    "period": ["linear"],
    "cohort": "constant",
    ("gapc", "clip"): Change(1, {"cohort": "constant"}),
    ("gapc", "link"): "logit",
    "long_run": Change(2, {"history": BIRTHS}),
    "half_life": Change(2, {"history": MIGRANTS}),
    "learnt_until": Change(2000, {"history": BIRTHS}),
}
NEVER_ACTS = {("product-ratio", "fertility_power"), ("fit", "file")}
"""The first forecasts no fertility, and its note is tested below. See test_fitted_models.py."""


def fit(name, history=RECENT, **settings):
    return PROVIDERS.build({"name": name, **QUICK.get(name, {}), **settings}).fit(history)


def result(name, settings):
    fitted = fit(name, **settings)
    central, sampled = fitted.forecast(2022), fitted.sample(2022, [0, 1], 0)
    return [central.values, sampled.values, central.basis == "q"]


@pytest.mark.parametrize(("name", "key"), sorted(set(every_setting(PROVIDERS)) - NEVER_ACTS))
@pytest.mark.slow
def test_every_setting_acts(name, key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name == "table":
        for file, year in [("early.csv", 2010), ("late.csv", 2020)]:
            made_up.true_death_rates([year]).to_dataframe("mx").to_csv(file)
    before, after = before_and_after(key, CHANGES.get((name, key)) or CHANGES[key])
    notes = notes_of(lambda: assert_differ(result(name, before), result(name, after)))
    assert f"`{key}`" not in notes.replace("`trendless_cohorts` chooses", "")  # said of its default


@pytest.mark.parametrize(
    ("name", "given", "key", "value"),
    [
        ("constant", {"value": 0.1}, "average", 3),
        ("constant", {"total": 9, "ages": (20, 30)}, "average", 3),
        ("constant", {}, "average", 17),
        ("constant", {"total": 9}, "average", 17),
        ("constant", {"history": BIRTHS, "value": 0.1}, "basis", "q"),
        ("ensemble", {"members": ["constant"]}, "weights", [2]),
        ("lee-carter", {}, "oldest_age", 75),
        ("functional", {"history": BIRTHS}, "oldest_age", 30),
        ("functional", {"history": MIGRANTS}, "oldest_age", 30),
        ("functional", {}, "fertility_power", 0),
        ("product-ratio", {}, "fertility_power", 0),
        ("functional", {"history": BIRTHS.between(2015, None)}, "components", 5),
        ("cbd", {}, "ages", (62, 80)),
        ("apc", {}, "ages", (50, 70)),
        ("cbd", {"oldest_age": 70}, "ages", (60, 74)),
    ],
)
def test_a_setting_that_cannot_act_is_named(name, given, key, value):
    assert f"`{key}`" in notes_of(lambda: fit(name, **given, **{key: value}))
    default = type(PROVIDERS.build(name)).model_fields[key].default
    assert f"`{key}`" not in notes_of(lambda: fit(name, **given, **{key: default}))


@pytest.mark.parametrize("settings", [{}, {"value": 0.1}, {"total": 9, "ages": (20, 30)}])
def test_the_average_that_a_scenario_gives_a_flow_gets_no_note(settings):
    flow = Migration(provider={"name": "constant", **settings})
    assert flow.provider["average"] > 2
    assert not notes_of(lambda: PROVIDERS.build(flow.provider).fit(MIGRANTS.between(2018, None)))


def test_too_few_ages_to_smooth_are_noted():
    few = at_ages(BIRTHS, 25, 29)
    assert "`smooth`" in notes_of(lambda: fit("functional", few))
    assert "`smooth`" not in notes_of(lambda: fit("functional", few, smooth=False))


def test_an_average_of_too_many_years_is_that_of_all():
    held = fit("constant", average=99).forecast(2020).values[0]
    np.testing.assert_allclose(held, RECENT.values.mean("year"))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("constant", {"value": 1, "total": 1}, "not both"),
        ("constant", {"ages": (1, 2)}, "describe a `value`"),
        ("constant", {"basis": "q"}, "describe a `value`"),
        ("rnn", {"preset": "pooled", "weights": shipped("pooled")}, "not both"),
        ("cbd", {"ages": (80, 90)}, "ages with data"),
        ("lee-carter", {"oldest_age": 50}, "Set oldest_age above"),
    ],
)
def test_settings_that_clash_are_refused(name, settings, message):
    with pytest.raises(MicrosimError, match=message):
        fit(name, **settings)
