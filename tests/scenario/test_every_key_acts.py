"""Each scenario key, in each place that accepts it, changes the results or is refused by name."""

import json
from functools import cache

import numpy as np
import pytest

from microsim import MicrosimError
from microsim.countries.country_files import CountryFiles
from microsim.errors import collected_notes
from microsim.planning.build_plan import build_plan
from microsim.planning.expected import expect
from microsim.planning.own_code import OwnCode
from microsim.readers.series import histories
from microsim.scenario import attributes, components
from microsim.scenario.loading import load
from microsim.scenario.schema import Scenario, Variant
from towns import HEALTH, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

YEARS, AGES = range(1995, 2000), range(0, 106)


def history(measure, value, ages, sexes="FM", years=YEARS):
    rows = [f"{y},{s},{x},{value(y - 1995, x):.6g}" for y in years for s in sexes for x in ages]
    return "\n".join([f"year,sex,age,{measure}", *rows])


def files(level):
    return {
        "mortality": history("mx", lambda t, x: level * 3e-5 * 1.095**x * 0.97**t, AGES),
        "fertility": history("asfr", lambda t, x: level * (0.08 - 0.002 * t), range(20, 40), "F"),
        "migration": history("migrants", lambda t, x: level * (1 + 0.1 * t), range(20, 50)),
        "population": history("population", lambda t, x: level * 30, AGES[:90], years=[2000]),
        "transitions": f"from,to,probability\nill,well,{1 / level}\nill,ill,{1 - 1 / level}",
        "risks": f"health,risk\nill,{2 * level}",
        "totals": f"year,total\n2001,{level * 40}",
        "persons": f"sex,age,origin,weight\nf,30,native,{level * 900}",
    }


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    """The files, each of which is read only once."""
    folder = tmp_path_factory.mktemp("keys")
    for level in (1, 2):
        for name, text in files(level).items():
            (folder / f"{name}-{level}.csv").write_text(text)
    (folder / "parent.toml").write_text("exposure = 0.25")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        read, seen = histories.read_history, {}

        def read_once(files, *more, **options):
            if (key := repr((files, more, options))) not in seen:
                seen[key] = read(files, *more, **options)
            return seen[key]

        patch.setattr(histories, "read_history", read_once)
        yield folder


def observed(name, level=1):
    return {"files": f"{name}-{level}.csv", "provider": {"name": "constant", "average": 3}}


RISKS = {"death": {"ill": 2}, "birth": {"ill": 0.5}, "emigration": {"ill": 0.5}}
BASE = town(end=2003, engine="cohorts", attributes={"health": HEALTH}) | {
    "mortality": observed("mortality"),
    "fertility": observed("fertility"),
    "waves": {"w": {"origin": "foreign", "from": 2002, "share": 0.2}},
}
BASE["migration"]["seen"] = {"kind": "emigration", "unit": "persons", **observed("migration")}

# For each key: a setting without it, then what changes when the key is given or differs.
ADJUST = {"from": 2001, "factor": 1.5}
ADJUSTMENT = {
    "from": (ADJUST, 2002),
    "until": (ADJUST, 2001),
    "phase_in": (ADJUST, 2),
    "ages": (ADJUST, [25, 30]),
    "sex": (ADJUST, "male"),
    "factor": (ADJUST, 0.5),
    "total": ({"from": 2001, "total": 1.2}, 1.3),
    "trend": ({"from": 2000, "trend": 0.5}, 2),
}
SHARES = {"shares": {"well": 0.5, "ill": 0.5}}
CELLS = {"ages": [25, 30], "sex": "male", "origin": "foreign"}
MOVE = {"from": "well", "to": {"ill": 1}}
SERIES = {"enabled": False, "fit_years": [1995, 1997], "skip_years": [1998], "adjust": ADJUST}
SERIES |= {"risk": "1 + age / 50", "normalise": True}


def series(name):
    return {**SERIES, "files": f"{name}-2.csv", "provider": {"average": 2}}


SECTIONS = {
    "mortality": (components.Mortality, {**series("mortality"), "oldest_age": 80}),
    "fertility": (
        components.Fertility,
        {
            **series("fertility"),
            "relative": {"foreign": 2},
            "boys_per_girl": 1.1,
            "newborn_origin": "mother",
        },
    ),
    "migration.seen": (
        components.Migration,
        {
            **series("migration"),
            "kind": "immigration",
            "origin": "foreign",
            "unit": "probability",
            "may_return": True,
        },
    ),
    "migration.all": (
        components.Migration,
        {
            **series("migration"),
            "kind": "net",
            "origin": "foreign",
            "unit": "persons",
            "may_return": True,
        },
    ),
    "waves.w": (
        components.Wave,
        {
            "kind": "return",
            "origin": "native",
            "from": 2001,
            "years": 2,
            "share": 0.3,
            "total": 9,
            "order": "latest-first",
            "may_return": True,
        },
    ),
    "attributes.health": (
        attributes.Attribute,
        {
            "values": ["ill", "well"],
            "start": {"well": 1},
            "newborns": {"well": 1},
            "inherited": True,
            "immigrants": {"well": 1},
            "default_transitions": [{"from": "ill", "to": {"well": 1}}],
            "transitions_table": "transitions-2.csv",
            "transitions": [MOVE],
            "risks": {"death": {"ill": 3}},
            "risks_table": "risks-2.csv",
            "normalise": True,
        },
    ),
}
NEEDS = {
    **{
        f"{name}.normalise": {f"{name}.risk": "1 + (health == 'ill')"}
        for name in ("mortality", "fertility", "migration.seen")
    },
    "migration.seen.risk": {"migration.seen.risk": "1 + (health == 'ill')"},
    "attributes.health.normalise": {"attributes.health.risks": RISKS},
    "waves.w.may_return": {"migration.back.origin": "foreign"},
    "attributes.health.default_transitions": {"attributes.health.transitions": [MOVE]},
    "attributes.health.transitions_table": {"attributes.health.transitions": [MOVE]},
    "waves.w.total": {"waves.w": {"share": None, "total": 5}},
}


def pairs():
    """Each key of the parts that a variant may change: its place, and settings before and after."""
    for section, (_, changes) in SECTIONS.items():
        for key, value in changes.items():
            place = f"{section}.{key}"
            needs = NEEDS.get(place, {})
            yield place, needs, {**needs, place: value}
    for section in ("mortality", "fertility", "migration.seen", "migration.all"):
        for key, (given, value) in ADJUSTMENT.items():
            both = ({f"{section}.adjust": one} for one in (given, {**given, key: value}))
            yield f"{section}.adjust.{key}", *both
    for key in ("start", "newborns", "immigrants"):
        everyone = {"shares": {"well": 1}}
        origin = "native" if key == "immigrants" else "foreign"  # so that it leaves some out
        narrowed = {**CELLS, "ages": [1, 30], "origin": origin, "shares": {"ill": 1}}
        for narrow, value in narrowed.items():
            rows = ([everyone, row] for row in (SHARES, {**SHARES, narrow: value}))
            yield (
                f"attributes.health.{key}.{narrow}",
                *({f"attributes.health.{key}": r} for r in rows),
            )
    moves = {**CELLS, "years": [2001, 2001], "from": "ill", "to": SHARES["shares"]}
    for key, value in moves.items():
        both = ({"attributes.health.transitions": [row]} for row in (MOVE, {**MOVE, key: value}))
        yield f"attributes.health.transitions.{key}", *both
    for event in RISKS:
        yield f"attributes.health.risks.{event}", {}, {f"attributes.health.risks.{event}.ill": 1.5}


def keys(model):
    return {field.alias or name for name, field in model.model_fields.items()}


def outcome(settings, variant=None):
    """The expected censuses; or the message with which the settings are refused."""
    return cached_outcome(json.dumps([settings, variant]))


@cache
def cached_outcome(given):
    settings, variant = json.loads(given)
    scenario = {**BASE, "variants": {"usual": {}, "changed": {}}}
    scenario["only_variants"] = "changed"
    own = {f"variants.changed.{key}": value for key, value in (variant or {}).items()}
    try:
        with collected_notes():
            return expect(build_plan(load(scenario, settings | own), OwnCode()))["changed"].census
    except MicrosimError as error:
        return str(error)


def assert_acts(key, before, after):
    if isinstance(after, str):
        assert key.split(".")[0] in after
        assert any(part in after for part in (*key.split(".")[1:], "above 1")), after
    else:
        assert not isinstance(before, str), before
        assert before.shape != after.shape or not np.allclose(before, after, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("in_variant", [False, True], ids=["scenario", "variant"])
@pytest.mark.parametrize(("key", "before", "after"), list(pairs()), ids=[p[0] for p in pairs()])
def test_a_key_of_the_assumptions_acts(key, before, after, in_variant):
    if key.endswith(".trend"):  # it needs rates that move: the history, forecast as it was
        before, after = ({"start": 1996, "observed_until": 1999, **one} for one in (before, after))
        before, after = (
            {k: {**v, "from": 1997} if "adjust" in k else v for k, v in one.items()}
            for one in (before, after)
        )
    shared = {k: v for k, v in before.items() if after.get(k, v) == v}
    results = []
    for settings in (before, after):
        own = {k: v for k, v in settings.items() if k not in shared}
        results.append(outcome(shared, own) if in_variant else outcome(shared | own))
    assert_acts(key, *results)


ALIGN = {"event": "death", "totals": {2001: 60}}
COUNTRY = {
    **{name: f"{name}-1.csv" for name in ("population", "mortality", "fertility", "migration")},
    "reference_date": "01-01",
}
OWN_COUNTRY = {
    "country": COUNTRY,
    "population": False,
    "mortality": {"files": [], "adjust": ADJUST},
    "fertility.files": [],
}
SHARED_BY_VARIANTS = {
    **{
        f"align.{key}": ({"align": ALIGN}, {"align": {**ALIGN, key: value}})
        for key, value in {
            **CELLS,
            "event": "birth",
            "where": {"health": "ill"},
            "totals": {2001: 70},
        }.items()
    },
    "align.file": tuple({"align": {"event": "death", "file": f"totals-{n}.csv"}} for n in (1, 2)),
    "population.total": ({}, {"population.total": 5_000}),
    "population.ages": ({}, {"population.ages": [0, 70]}),
    "population.files": tuple({"population.files": f"population-{n}.csv"} for n in (1, 2)),
    "population.persons": tuple({"population.persons": f"persons-{n}.csv"} for n in (1, 2)),
    **{
        f"country.{key}": (OWN_COUNTRY, {**OWN_COUNTRY, f"country.{key}": value})
        for key, value in {
            **{name: f"{name}-2.csv" for name in COUNTRY},
            "reference_date": "06-30",
            "boys_per_girl": 1.1,
        }.items()
    },
    "origins": ({}, {"origins": ["foreign", "native"]}),
    "start": ({}, {"start": 1999}),
    "end": ({}, {"end": 2004}),
    "observed_until": ({}, {"observed_until": 1998}),
    "exposure": ({}, {"exposure": 0.25}),
    "format": ({}, {"format": 2}),
}


@pytest.mark.parametrize("key", SHARED_BY_VARIANTS)
@pytest.mark.slow
def test_a_key_that_variants_share_acts_and_a_variant_refuses_it(key):
    before, after = map(outcome, SHARED_BY_VARIANTS[key])
    if key == "format":
        assert "format" in after
    else:
        assert not isinstance(after, str), after
        assert_acts(key, before, after)
    top = key.split(".")[0]
    assert f"unknown key '{top}'" in outcome({}, {top: 1})


SMALL = town(end=2001, population={"total": 400}, events="none")
LEE_CARTER = {"mortality": {**observed("mortality"), "provider": "lee-carter"}, "paths": 2}
OF_THE_RUN = {
    "title": ({}, "Another"),
    "engine": ({}, "cohorts"),
    "sampled_events": ({"engine": "cohorts"}, True),
    "scale": ({}, 2),
    "seed": ({}, 2),
    "paths": ({}, 2),
    "forecast_uncertainty": ({"engine": "cohorts", **LEE_CARTER}, False),
    "kept_paths": ({"paths": 2}, 1),
    "events": ({}, "all"),
    "sample_size": ({"events": "sample"}, 50),
    "level": ({"paths": 2}, 90),
    "working_from": ({}, 20),
    "pensions": ({}, "uk-1946"),
    "measures": ({}, "dependency"),
    "headline_years": ({}, [2001]),
    "headline_measure": ({}, "population"),
    "variants": ({}, {"a": {}}),
    "only_variants": ({"variants": {"a": {}, "b": {}}}, "b"),
}


@pytest.mark.parametrize("key", OF_THE_RUN)
def test_a_key_of_the_run_acts(simulate, key):
    def seen(settings):
        run = simulate(SMALL, set=settings)
        shown = [run.manifest[name] for name in ("title", "headline_years", "logged_share")]
        return (
            shown,
            run.headline().to_csv(),
            len(run.census),
            run.measures.to_csv(),
            list(run.summary),
        )

    before, value = OF_THE_RUN[key]
    assert seen(before) != seen({**before, key: value})
    if key != "title":  # a variant has a title of its own
        assert f"unknown key '{key}'" in outcome({}, {key: value})


def test_the_keys_that_name_or_arrange_things_act():
    def plan(scenario=BASE, **settings):
        return build_plan(load(scenario, settings), OwnCode())

    assert plan(**OWN_COUNTRY, **{"country.name": "Ruritania"}).country_name == "Ruritania"
    assert len(plan(paths=6, paths_per_task=2).tasks) == 3
    assert plan({"extends": "parent.toml", **BASE}).scenario.exposure == 0.25
    with pytest.raises(MicrosimError, match="nowhere: no such folder"):
        plan({"country": "australia", "end": 2030, "data": "nowhere"})


LIFE_COURSE = {"variables", "processes", "equations", "tables", "partners", "families"}


def test_no_key_is_left_out():
    tried = {place for place, *_ in pairs()} | {*SHARED_BY_VARIANTS, *OF_THE_RUN}
    tried |= {"country.name", "paths_per_task", "data", "who_pays_from"}  # see test_conventions.py
    tried |= {f"migration.{name}.with_children" for name in ("seen", "all")}
    tried |= {"align.shares", *LIFE_COURSE}  # see test_life_course_keys.py
    tried |= {"attributes.health.transitions.where"}  # see test_attribute_risks.py
    tried |= {"who_pays_by"}  # see test_results_by_group.py
    # See test_migration_across_flows.py and test_uncertainty.py.
    tried |= {f"{name}.errors" for name in SECTIONS} | {"mortality.adjust.net"}
    tried |= {"description", "caveats"}  # see test_wording.py
    tried |= {"country.hold_last_rates"}
    places = {
        **{section: model for section, (model, _) in SECTIONS.items()},
        "mortality.adjust": components.Adjustment,
        "attributes.health.start": attributes.ShareRow,
        "attributes.health.transitions": attributes.Transition,
        "align": attributes.Alignment,
        "population": components.StartingPopulation,
        "country": CountryFiles,
    }
    assert {f"{place}.{key}" for place, model in places.items() for key in keys(model)} <= tried
    assert keys(Scenario) == {place.split(".")[0] for place in tried}
    assert keys(Variant) == {place.split(".")[0] for place in SECTIONS} | LIFE_COURSE
