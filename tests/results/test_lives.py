from datetime import date

import numpy as np
import pytest
from scipy import stats

from microsim.demography.axes import ReferenceDate
from microsim.engine.keys import digest, numbered
from microsim.results.ids import birthday, id_texts
from towns import VARIANTS, town

RULES = [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (60, 67)]


@pytest.fixture(scope="module")
def run(simulate):
    return simulate(
        town(variants=VARIANTS, end=2060, population={"total": 600}, pensions=RULES), events="all"
    )


def test_someone_who_leaves_in_one_variant_and_stays_in_another(run, cli):
    leavers = set(run.events(variant="exodus", cause="exodus", year=2006)["person"])
    person = min(leavers & set(run.people(2020, "closed")["person"]))
    life = run.person(person.lower())
    arrival = life.events.query("kind == 'immigration'")
    assert (life.id, life.origin, life.mother) == (person, "foreign", None)
    assert sorted(arrival["variant"]) == sorted(life.variants) == sorted(run.variants)
    census = date(arrival["year"].iloc[0] + 1, 1, 1)
    assert (
        census.year - life.born.year - ((life.born.month, life.born.day) > (1, 1))
        == arrival["age"].iloc[0]
    )

    lines = cli("person", run.folder, person).out.splitlines()
    row = next(line for line in lines if line.startswith("2006") and "(exodus)" in line)
    assert row.index("leaves (exodus)") == lines[2].index("exodus")


def test_pension_dates_follow_each_rule_and_say_who_died_first(run):
    life = run.person(
        run.events(variant="base", kind="death", age=62, year=range(2005, 2040))["person"][0]
    )
    dates = life.pension_dates.query("variant == 'base'").set_index("pension")
    assert dates["date"].tolist() == [
        life.born.replace(year=life.born.year + age) for age in (60, 67)
    ]
    assert dates.loc["at-67", "status"] == "dead"
    assert dates.loc["at-60", "status"] != "dead"


def test_ancestors_and_descendants_agree_with_the_births(run, cli):
    mothers = run.events(kind="birth").set_index("person")["mother"].to_dict()
    child = next(one for one, mother in mothers.items() if mothers.get(mother) in mothers)
    line = run.person(child).ancestors
    assert line[:3] == [mothers[child], mothers[mothers[child]], mothers[mothers[mothers[child]]]]
    descendants = run.person(line[2]).descendants
    assert set(descendants.loc[descendants["person"] == child, "generation"]) == {3}
    assert set(run.person(line[0]).children["person"]) == {
        one for one in mothers if mothers[one] == line[0]
    }
    assert f"great-grandchild  {child}" in cli("person", run.folder, line[2], "--family").out
    assert f"great-grandmother  {line[2]}" in cli("person", run.folder, child, "--family").out


def test_someone_who_never_comes_in_a_variant(run):
    base, closed = (
        set(run.events(variant=name, kind="immigration")["person"]) for name in ("base", "closed")
    )
    life = run.person(min(base - closed))
    assert life.variants == ["base"]
    assert str(life).count("(never here)") == 1
    headings = [line.split() for line in str(life).splitlines()[2:4]]
    assert headings == [["year", "age", "base", "closed"], ["exodus"]]


def test_variants_that_agree_share_a_column(run):
    person = run.events(variant="base", kind="death", year=2000, origin="native")["person"][0]
    printed = str(run.person(person))
    assert printed.count("dies") == 1
    assert printed.count("every variant") == 1 + len(RULES)


def test_a_founder_to_whom_nothing_happens(simulate):
    run = simulate({"start": 2000, "end": 2002, "population": {"total": 170}})
    life = run.person(run.people(2002)["person"][0])
    assert life.events.empty
    assert "start       resident" in str(life)


def test_birthdays_fill_the_cohorts_year_evenly():
    people = id_texts(numbered(digest("test"), np.arange(6_000))).to_pylist()
    days = [birthday(person, 2020, 30, ReferenceDate(6, 30)) for person in people]
    assert (min(days), max(days)) == (date(1989, 7, 1), date(1990, 6, 30))
    assert stats.chisquare(np.unique(days, return_counts=True)[1]).pvalue > 1e-3
