"""Every setting of a published study acts or is named. Made-up inputs stand in for the files."""

import pkgutil
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

from acting import assert_differ, notes_of
from microsim.demography.axes import AGES
from microsim.demography.rates import History, labelled
from microsim.papers import support_ratios, us_dependency
from microsim.papers.registry import STUDIES
from microsim.papers.us_data import BirthCohorts
from microsim.scenario.overrides import merged
from microsim.settings import Settings
from projections import gompertz

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

FOUR, SUPPORT, US = "four-age-groups", "support-ratios", "us-economic-dependency"
NEEDED = {
    FOUR: {
        "years": 3,
        "groups": {
            "population": [20, 50, 10, 20],
            "deaths": [0, 0, 0.01, 0.05],
            "migrants": [0, 1, 0, 0],
            "fertility": 2,
        },
        "total": {"population": 100, "births": 0.01, "deaths": 0.01, "migrants": 1},
    },
    SUPPORT: {
        "end": 2014,
        "horizon": 100,
        "countries": {
            "ABC": {"name": "Abc", "net_migration": 500, "hours": [30, 40], "fit_from": 1998}
        },
    },
    US: {"end": 2012},
}
CHANGES = {
    FOUR: {
        "start": 2020,
        "years": 4,
        "variants": {"more": {"fertility": 3}},
        "groups.first_ages": [0, 20, 55, 65],
        "groups.semi_retired_working": [0, 0.25, 1],
        "groups.retired_working": 0.1,
        "groups.retired_self_sufficient": 0.1,
        "groups.population": [30, 50, 10, 20],
        "groups.deaths": [0, 0, 0.01, 0.1],
        "groups.migrants": [0, 2, 0, 0],
        "groups.fertility": 3,
        "total.population": 200,
        "total.births": 0.02,
        "total.deaths": 0.02,
        "total.migrants": 2,
    },
    SUPPORT: {
        "discount_rate": 0.03,
        "productivity_growth": 0.01,
        "horizon": 110,
        "end": 2016,
        "needs": {0: 0.5, 20: 1},
        "countries.name": "Other",
        "countries.net_migration": 900,
        "countries.hours": [35, 40],
        "countries.fit_from": 2000,
    },
    US: {
        "start": 2011,
        "end": 2013,
        "cases": {"patient": {"discount_rate": 0.015}},
        "schooling": "schooling.csv",
        "model.discount_rate": 0.025,
        "model.interest_rate": 0.045,
        "model.decision_age": 11,
        "model.schooling_return": 0.075,
        "model.schooling_curvature": 0.91,
        "model.consumption_drop": 0.12,
        "model.anchor_cohort": 1955,
        "model.anchor_age": 65,
    },
}


def dotted_keys(model):
    for key, field in model.model_fields.items():
        kinds = [field.annotation, *get_args(field.annotation)]
        inner = [kind for kind in kinds if Settings in getattr(kind, "__mro__", ())]
        yield from (f"{key}.{own}" for own in dotted_keys(inner[0])) if inner else [key]


def cohorts(_, last):
    born = range(1940, last + 1)
    rates = 3 * gompertz(born, 0.005).isel(path=0, sex=[0], age=slice(111), drop=True)
    return BirthCohorts(born, np.full(len(born), 1000.0), rates, ())


def inputs(*_):
    years, noise = range(1996, 2011), np.random.default_rng(0).normal(1, 0.01, (15, 2, 101))
    deaths = gompertz(years).isel(path=0, age=slice(101), drop=True) * noise
    mothers = np.tile(0.08 * (AGES[15:50] < 35), (len(years), 1, 1))
    people = labelled(np.full((6, 2, 101), 1000.0), range(2005, 2011), range(101))
    return SimpleNamespace(
        paths={},
        mortality=lambda _: History("mortality", deaths, deaths * 0 + 1e6),
        fertility=lambda _: History("fertility", labelled(mothers, years, AGES[15:50], ["female"])),
        population=lambda _: people,
        employed=lambda _: np.tile(0.8 * ((AGES >= 20) & (AGES < 65)), (2, 1)),
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "schooling.csv").write_text(
        "birth_year,mean_years_schooling\n1800,2\n1950,13\n1990,14\n"
    )

    def call(name, changes):
        study = STUDIES.build({"name": name, **merged(NEEDED[name], changes)})
        return study.run(None if name == FOUR else folder)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(us_dependency, "read_cohorts", cohorts)
        patch.setattr(support_ratios, "SupportInputs", inputs)
        yield call


@pytest.fixture(scope="module")
def unchanged(run):
    return cache(lambda name: run(name, {}))


def figures(result):
    tables = [result.measures, *result.tables.values()]
    return [table.select_dtypes("number").to_numpy(float) for table in tables]


def nested(key, value):
    for part in reversed(key.replace("countries.", "countries.ABC.").split(".")):
        value = {part: value}
    return value


@pytest.mark.parametrize(
    ("name", "key"),
    [
        pytest.param(name, key, marks=[pytest.mark.slow] * (key == "schooling"))
        for name, target in STUDIES.built_in.items()
        for key in dotted_keys(pkgutil.resolve_name(target))
    ],
)
def test_every_setting_acts(run, unchanged, name, key):
    changed = run(name, nested(key, CHANGES[name][key]))
    if key == "countries.name":
        assert set(changed.measures["variant"]) == {"Other"}
    else:
        assert_differ(figures(unchanged(name)), figures(changed))


def test_cases_that_repeat_the_baseline_are_named(run):
    variants = {"same": {"fertility": 2}, "more": {"fertility": 3}}
    notes = notes_of(lambda: run(FOUR, {"variants": variants}))
    assert ("`variants.same`" in notes, "`variants.more`" in notes) == (True, False)


@pytest.mark.slow
def test_what_a_calibration_leaves_out_is_named(run):
    notes = notes_of(lambda: run(US, {"schooling": "schooling.csv", "cases": {"calibrated": {}}}))
    assert "`cases.calibrated` has the baseline's settings" in notes
    assert "replaces `cases.calibrated`" in notes
    assert "1 of its rows" in notes


def test_a_fit_from_before_the_data_is_reported_as_it_was_made(run):
    with pytest.warns(UserWarning, match="`fit_from` is 1950"):
        result = run(SUPPORT, nested("countries.fit_from", 1950))
    assert result.tables["life-expectancy"]["fit_from"].item() == 1996


def test_a_study_that_reads_no_files_names_a_data_folder():
    study = STUDIES.build({"name": FOUR, **NEEDED[FOUR]})
    assert "`data`" in notes_of(lambda: study.run(Path("anywhere")))
