"""Variables, families and pension rules, as `people` and `person` read them from the log."""

import io
import json
import shutil
import warnings

import pandas as pd
import pytest

import microsim
from microsim import MicrosimError, MicrosimWarning
from microsim.results import log_queries
from towns import HEALTH, measure, town

RULES = [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (60, 67)]
COUPLES = town(
    end=2010,
    population={"total": 600},
    pensions=RULES,
    variables={
        "retired": {"start": "exact_age >= pension_age"},
        "years": {"start": "0", "type": "int8"},
        "pay": {"start": "100"},
    },
    processes={
        "retire": {"sets": "retired", "value": "exact_age >= pension_age"},
        "count": {"sets": "years", "value": "years + 1"},
        "raise": {"sets": "pay", "value": "pay + 1.5"},
    },
    mortality={"risk": "1 + 9 * retired"},
    migration={"in": {"with_children": True}},
    partners={"start": "0.6", "form": 0.3, "separate": 0.1, "age_gaps": {-2: 1, 0: 1, 2: 1}},
    variants={"base": {}, "generous": {"processes": {"raise": {"value": "pay + 3"}}}},
    measures=[{"name": "total", "of": "retired"}, {"name": "total", "of": "has_partner"}],
)


@pytest.fixture(scope="module")
def run(simulate):
    with pytest.warns(MicrosimWarning, match="differs between pension rules"):
        return simulate(COUPLES, events="all")


@pytest.fixture(scope="module")
def censuses(run):
    return {year: run.people(year).set_index("person") for year in range(2000, 2011)}


@pytest.fixture(scope="module")
def settled(run, censuses):
    """Founders who are resident throughout."""
    return (
        censuses[2000]
        .index.intersection(censuses[2010].index)
        .difference(run.events(kind="emigration")["person"])
    )


@pytest.mark.parametrize(("rule", "age"), [("at-60", 60), ("at-67", 67)])
def test_each_rule_has_its_own_people(run, cli, rule, age):
    people = run.people(2008, "generous", pension=rule)
    assert people["retired"].equals(people["age"] >= age)
    for name, held in {
        "retired": people["retired"],
        "has_partner": people["partner"].notna(),
    }.items():
        assert held.sum() == round(measure(run, f"total_{name}", "generous", pension=rule)[2008])
    events = run.events(variant="generous", year=range(2008), pension=rule)["kind"].value_counts()
    came, went = events[["birth", "immigration", "return"]], events[["death", "emigration"]]
    assert len(people) == len(run.people(2000)) + came.sum() - went.sum()
    options = ["--variant", "generous", "--pension", rule, "--format", "csv"]
    printed = cli("people", run.folder, "--year", 2008, *options).out
    assert pd.read_csv(io.StringIO(printed))["person"].tolist() == people["person"].tolist()
    printed = cli("events", run.folder, "--kind", "death", "--year", "2000:2007", *options).out
    assert len(printed.splitlines()) == 1 + events["death"]


@pytest.mark.slow
def test_a_life_under_another_rule(run, cli):
    dead = run.events(variant="base", kind="death", age=range(61, 65), year=range(2005))
    person = min(set(dead["person"]) & set(run.people(2008, pension="at-67")["person"]))
    assert "dies" in str(run.person(person))
    states = run.person(person, pension="at-67").states
    assert states["retired"].equals(states["age"] >= 67) and 2008 in set(states["year"])
    assert "under at-67" in cli("person", run.folder, person, "--pension", "at-67").out
    assert run.person(person).pension_dates.equals(run.person(person, 0, "at-67").pension_dates)


def test_partners_are_mutual_and_parents_outlast_their_deaths(run, censuses):
    first, last = censuses[2000], censuses[2010]
    partners = last["partner"].dropna()
    assert len(partners) > 100 and partners[partners].tolist() == partners.index.tolist()
    both = first.index.intersection(last.index)
    pd.testing.assert_frame_equal(*(one.loc[both, ["mother", "father"]] for one in (first, last)))
    dead = set(run.events(variant="base", kind="death")["person"])
    assert dead & set(last.loc[both, "mother"]) and dead & set(last.loc[both, "father"])
    came = last[last["arrival"].notna() & last["mother"].isin(last.index)]
    assert len(came) and came["arrival"].tolist() == last.loc[came["mother"], "arrival"].tolist()


@pytest.mark.slow
def test_a_long_log_is_read_in_parts(run, censuses, monkeypatch):
    monkeypatch.setattr(log_queries, "ROWS_AT_ONCE", 100)
    pd.testing.assert_frame_equal(run.people(2010).set_index("person"), censuses[2010])


@pytest.mark.slow
def test_states_and_the_printed_life_follow_the_processes(run, censuses, settled):
    person = censuses[2000].loc[settled].query("52 <= age <= 58").index[0]
    life, age = run.person(person), censuses[2000].loc[person, "age"]
    pay = life.states.pivot(index="year", columns="variant", values="pay")
    assert pay["base"].tolist() == pytest.approx([100 + 1.5 * n for n in range(11)])
    assert pay["generous"].tolist() == pytest.approx([100 + 3 * n for n in range(11)])
    lines = [line.split() for line in str(life).splitlines()]
    assert [line[0] for line in lines if "pay" in line] == ["start", "2000", "2005"]
    assert [line[:2] for line in lines if "true" in line] == [[str(2059 - age), "60"]]
    assert sum("years" in line for line in lines) == 11
    drawn = pd.DataFrame(life.chart("pay").data["values"])
    assert drawn["value"].tolist() == pytest.approx([*pay["base"], *pay["generous"]])


@pytest.mark.parametrize("kind", ["separation", "widowhood"])
@pytest.mark.slow
def test_partnerships_agree_with_the_censuses_and_the_partner(run, censuses, settled, kind):
    ends = run.events(variant="base", kind=kind, person=list(settled), year=range(2003, 2010))
    person, year = ends[ends["cause"] != "partner abroad"].iloc[0][["person", "year"]]
    life = run.person(person)
    spells = life.partners.query("variant == 'base'").fillna({"from": 1999, "to": 2010})
    told = {
        census: partner
        for partner, since, until in spells[["partner", "from", "to"]].to_numpy()
        for census in range(since + 1, until + 1)
    }
    held = pd.Series({census: one.loc[person, "partner"] for census, one in censuses.items()})
    assert told == held.dropna().to_dict()
    assert spells.set_index("to").loc[year, "ended"] == kind
    theirs = run.person(told[year]).partners.query("variant == 'base' and to == @year")
    assert theirs["partner"].item() == person
    assert (theirs["ended"].item() == "death") == (kind == "widowhood")
    assert f"partner {told[year]}" in str(life)
    drawn = pd.DataFrame(life.chart().data["values"]).query("variant == 'base'")
    assert year + 0.5 in set(drawn.query("what == 'in a couple'")["until"])
    assert told[year] in set(drawn.query("relation == 'Partner'")["person"])


@pytest.mark.parametrize("parent", ["mother", "father"])
@pytest.mark.slow
def test_children_of_founders_and_of_fathers(run, censuses, parent):
    everyone = pd.concat(censuses.values()).dropna(subset=parent)
    everyone = everyone[~everyone.index.duplicated()]
    is_founder = everyone.index.isin(censuses[2000].index)
    person = min(set(everyone[parent][is_founder]) & set(everyone[parent][~is_founder]))
    children = run.person(person).children.query("variant == 'base'")
    assert set(children["person"]) == set(everyone.index[everyone[parent] == person])
    assert set(children["kind"]) == {"start", "birth"} and set(children[parent]) == {person}
    assert {getattr(run.person(child), parent) for child in children["person"]} == {person}


@pytest.mark.slow
def test_a_partner_who_is_not_logged_is_said_to_be_so(simulate):
    run = simulate({**COUPLES, "end": 2001, "pensions": RULES[:1], "sample_size": 100})
    people = run.people(2000).dropna(subset="partner")
    person, partner = people[~people["partner"].isin(people["person"])].iloc[0][
        ["person", "partner"]
    ]
    assert f"{partner} (not logged)" in str(run.person(person))
    run.person(person).chart()
    with pytest.raises(MicrosimError, match=r"is not logged.*mother's line.*--events all"):
        run.person(partner)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pension", "at-76"], "no pension 'at-76'"),
        (["--variable", "pay"], "Give --chart FILE too"),
        (["--variable", "pai", "--chart", "unwritten.svg"], "Did you mean 'pay'?"),
    ],
)
def test_a_mistake_gets_one_message(run, settled, cli, options, message):
    result = cli("person", run.folder, settled[0], *options)
    assert (result.status, result.out) == (2, "") and message in result.err


SMALL = town(end=2004, population={"total": 600}, pensions=RULES)


@pytest.fixture(scope="module")
def plain(simulate):
    return simulate(SMALL)


def test_rules_that_share_a_population_and_a_run_from_before_variables(plain, tmp_path):
    shutil.copytree(plain.folder, tmp_path / "old")
    newer = ("variables", "linked", "rules_apart", "table_ids")
    manifest = {key: value for key, value in plain.manifest.items() if key not in newer}
    (tmp_path / "old" / "manifest.json").write_text(json.dumps(manifest))
    old = microsim.open_run(tmp_path / "old")
    pd.testing.assert_frame_equal(old.people(2003, pension="at-67"), plain.people(2003))
    life = old.person(old.people(2003)["person"][0], pension="at-67")
    assert life.states.empty and life.partners.empty and life.father is None


@pytest.mark.slow
def test_what_is_set_at_the_start_is_in_a_long_log_too(simulate, monkeypatch):
    def fall_ill(people):
        people["health"] = "ill"

    run = simulate({**SMALL, "attributes": {"health": HEALTH}}, at_start=fall_ill)
    events = run.events()
    assert set(run.people(2000)["health"]) == {"ill"} and events["year"][0] == 1999
    lines = str(run.person(events["person"][0])).splitlines()
    assert ["start", "health:", "ill"] in [line.split() for line in lines]
    monkeypatch.setattr(log_queries, "ROWS_AT_ONCE", 100)
    pd.testing.assert_frame_equal(run.events(), events)


@pytest.mark.slow
def test_one_life_in_two_runs(simulate, plain, cli):
    shut = simulate(town(**{**SMALL, "migration": {"in": {"adjust": {"from": 2002, "factor": 0}}}}))
    names = [f"{run.folder.name}/baseline" for run in (plain, shut)]
    early, late = (plain.events(kind="immigration", year=y)["person"][0] for y in (2000, 2003))
    both = plain.person(early).beside(shut)
    assert both.events.query("kind == 'immigration'")["variant"].tolist() == names
    assert both.cautions == ()
    assert {row["variant"] for row in both.chart().data["values"]} == set(names)
    lines = cli("person", plain.folder, late, "--beside", shut.folder).out.splitlines()
    assert lines[3].index("(never here)") == lines[2].index(names[1])


@pytest.mark.slow
def test_an_id_that_is_someone_elses_in_the_other_run_is_refused(simulate, plain):
    founder = plain.person(plain.people(2000)["person"][0])
    with pytest.raises(MicrosimError, match="start in 2000 and 2001"):
        founder.beside(simulate({**SMALL, "start": 2001}))
    # So many that some women give birth under both seeds.
    crowded = {**SMALL, "end": 2001, "population": {"total": 40_000}}
    one, other = (simulate(crowded, seed=seed, events="all") for seed in (1, 2))
    with pytest.warns(MicrosimWarning, match="differ in seed|by chance as well") as notes:
        one.person(one.people(2000)["person"][0]).beside(other)
    assert len(notes) == 2
    babies = one.events(kind="birth").merge(other.events(kind="birth"), on="person")
    with pytest.raises(MicrosimError, match="to different people"):
        one.person(babies.query("sex_x != sex_y")["person"].iloc[0]).beside(other)


@pytest.fixture(scope="module")
def survey(simulate, tmp_path_factory):
    """Each row has an age of its own, which tells its copies from the others."""
    file = tmp_path_factory.mktemp("survey") / "persons.csv"
    weights = [1, 5, 0, 1e-9, *[1] * 60]
    rows = [f"{1042 + n},female,{70 - n},{weight}" for n, weight in enumerate(weights)]
    file.write_text("\n".join(["id,sex,age,weight", *rows]))
    scenario = {"start": 2000, "end": 2002, "population": {"persons": str(file)}}
    with warnings.catch_warnings(action="ignore"):
        runs = simulate(scenario, events="all", paths=2), simulate({**scenario, "sample_size": 20})
    file.unlink()
    return runs


def test_a_tables_own_id_finds_the_people_made_from_its_row(survey, cli):
    run = survey[0]
    people = run.people(2000, path=1)
    assert people["id"].tolist() == [str(1112 - age) for age in people["age"]]
    with warnings.catch_warnings(action="error"):
        life = run.person(1042, path=1)
    assert (life.id, life.table_id) == (people.query("age == 70")["person"].item(), "1042")
    printed, copies = cli("person", run.folder, "1043"), people.query("age == 69")["person"]
    assert "made 5 people. This is copy 1" in printed.err
    assert sum(person in printed.out + printed.err for person in copies) == 4
    assert run.person(copies.iloc[-1]).table_id == "1043"


def test_a_row_that_cannot_be_shown_says_why(survey):
    whole, sample = survey
    for row, why in {"1044": "weight is 0", "1045": "rounded to 0", "7": "neither an id"}.items():
        with pytest.raises(MicrosimError, match=why):
            whole.person(row)
    unlogged = min(set(whole.people(2000)["id"]) - set(sample.people(2000)["id"]) - {"1043"})
    with pytest.raises(MicrosimError, match="made 1 person, but in no family that is logged"):
        sample.person(unlogged)
