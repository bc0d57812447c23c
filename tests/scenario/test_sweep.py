"""A sweep gives what its combinations give when each is run alone."""

import pytest

from microsim import MicrosimError
from microsim.errors import collected_notes
from microsim.scenario.loading import load
from towns import VARIANTS, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

RATIO = "pension_cost_dependency_ratio"
FEWER = {"fertility": {"adjust": {"from": 2002, "factor": [0.5, 0.9]}}}
AGES = {"pensions": {"fixed": {"age": [60, 70]}}}


def test_each_row_is_that_of_a_run_of_its_own(simulate):
    scenario = town(end=2020, engine="cohorts")
    run = simulate(scenario | {"sweep": FEWER | AGES})
    rows = run.sweep(RATIO, 2020)
    assert rows[["factor", "age"]].to_numpy().tolist() == [
        [0.5, 60],
        [0.5, 70],
        [0.9, 60],
        [0.9, 70],
    ]
    for factor, age, found in rows[["factor", "age", "mean"]].to_numpy():
        changes = {"fertility.adjust": {"from": 2002, "factor": factor}, "pensions.fixed.age": age}
        assert simulate(scenario, set=changes).headline(RATIO, 2020).squeeze() == pytest.approx(
            found
        )
    assert run.sweep("population")["age"].isna().all()
    again = simulate(run.manifest["scenario"])
    assert (again.variants, again.pensions) == (run.variants, run.pensions)
    with pytest.raises(MicrosimError, match=r"no \[sweep\]"):
        again.sweep()


def test_variants_and_rules_give_way_to_their_combinations():
    rules = ["uk-2014", {"name": "fixed", "age": 65, "label": "flat"}, "uk-2007"]
    sweep = FEWER | {"pensions": {"flat": {"age": [66, 67]}}}
    loaded = load(town(variants=VARIANTS, pensions=rules, sweep=sweep, only_variants=["exodus"]))
    assert list(loaded.variants) == ["exodus factor=0.5", "exodus factor=0.9"]
    assert all(one.waves and one.migration["in"].adjust for one in loaded.variants.values())
    assert loaded.table["pensions"][1:3] == [
        {"name": "fixed", "age": age, "label": f"flat age={age}", "title": f"Flat, age {age}"}
        for age in (66, 67)
    ]


def test_titles_name_what_was_swept():
    net = {"migration": {"all": {"adjust": {"from": 2002, "net": [150_000]}}}}
    uprating = {"uk-2014": {"full_rate": {"from": 2030, "factor": [1.1, 1.2]}}}
    variants = {"as-now": {}, "b": {"title": "Fewer births"}}
    rules = [{"name": "uk-2014", "current_law": True, "description": "As it is."}]
    sweep = net | {"pensions": uprating | AGES["pensions"]}
    table = load(town(variants=variants, pensions=rules, sweep=sweep)).table
    assert [table["variants"][name]["title"] for name in table["only_variants"]] == [
        "As now, net migration 150,000 a year",
        "Fewer births, net migration 150,000 a year",
    ]
    assert [rule["title"] for rule in table["pensions"][1:3]] == [
        "68 by 2046, full rate \N{MULTIPLICATION SIGN} 1.2",
        "Pension age 60",
    ]
    assert not any(rule.keys() & {"current_law", "description"} for rule in table["pensions"])


def test_a_setting_that_the_sweep_replaces_gets_a_note():
    with collected_notes() as notes:
        load(town(sweep=AGES), {"pensions.fixed.age": 62, "end": 2010})
    assert [note.partition(",")[0] for note in notes] == ["pensions.fixed.age: has no effect"]


def test_keys_of_one_name_get_columns_of_their_own():
    sweep = FEWER | {"mortality": {"adjust": {"from": 2002, "factor": [1.1]}}}
    first = next(iter(load(town(sweep=sweep)).swept["variant"].values()))
    assert first == {"fertility.adjust.factor": 0.5, "mortality.adjust.factor": 1.1}


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"seed": [1, 2]}, "`seed` is the same for a whole run"),
        ({"fertilty": {"boys_per_girl": [1, 1.1]}}, "Did you mean 'fertility'"),
        ({"fertility": {"boys_per_girl": 1}}, "give lists of values"),
        ({"fertility": {"boys_per_girl": [1, 1]}}, "each only once"),
        ({"fertility": {"boys_per_girl": []}}, "give some values"),
        ({"pensions": ["uk-2007", "uk-2014"]}, "name a rule and a key"),
        ({"pensions": {"fixed": {"age": list(range(201))}}}, "1 to 200 combinations"),
        ({"fertility": {"boys": [1, 1.1]}}, "sweep.fertility: unknown key 'boys'.*'boys=1'"),
        ({"mortality": {"fit_years": [1990, 2010]}}, "sweep.mortality.fit_years: .*list of lists"),
        ({"fertility": {"adjust": [{"from": 2002, "total": [1, 2]}]}}, "outside any list"),
        ({"fertility.adjust.total": [1, 2]}, "without quotes"),
        ({"pensions": {"fixed": {"title": ["a", "b"]}}}, "title: changes no result"),
        (FEWER | {"pensions": {"fixed": {"age": 66}}}, "fixed: age has no list of values"),
    ],
)
def test_a_mistake_is_named(sweep, message):
    with pytest.raises(MicrosimError, match=message):
        load(town(sweep=sweep)).validate()
