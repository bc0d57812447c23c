"""Partners, mothers and fathers, at every census of whole runs."""

import numpy as np
import pandas as pd
import pytest

from censuses import LINKS, assert_share, closed, relatives, states, watched
from towns import EXODUS, HEALTH, assert_accounts_add_up, constant, town

GAPS = {"-2": 1, "0": 2, "3": 1}
READ = [
    "partner(age, -1)",
    "mother(pay, -1)",
    "father(age, -1)",
    "children(age < 16)",
    "children(pay)",
    "youngest_child(age, -1)",
    "oldest_child(age, -1)",
    "partner(children(1), -1)",
    "has_partner + 2 * has_mother + 4 * has_father",
]


@pytest.fixture(scope="module")
def busy(simulate):
    """Gaps of a generation give kin every chance to meet."""
    gaps = {str(gap): 1 for gap in range(-30, 31)}
    scenario = town(
        end=2020,
        events="all",
        population={"total": 2_000},
        fertility=constant(total=3.0, ages=[15, 42]),
        variables={"pay": {"start": "uniform()"}},
        partners={"start": 0.6, "form": 0.4, "separate": 0.2, "age_gaps": gaps, "same_sex": 0.2},
        migration={name: {"with_children": True} for name in ("in", "out", "away", "back")},
        waves={"exodus": {**EXODUS, "may_return": True}},
    )
    return watched(simulate, scenario, *LINKS, *READ, "1 * partner_died")


def test_partners_are_mutual_resident_adults_and_not_kin(busy):
    run, people = busy
    paired = people["partner"] != 0
    one, other = people[paired], relatives(people.astype(dict.fromkeys(LINKS, object)), "partner")
    other = other[paired]
    assert len(one) > 10_000
    assert (other["partner"] == one["id"]).all()
    assert (one["age"] >= 16).all()
    for link in ("id", "mother", "father"):
        assert (one["partner"] != one[link]).all()
        assert ((one[link] != other[link]) | (one[link] == 0)).all()
    assert_accounts_add_up(run)


def test_nobody_here_or_abroad_is_linked_to_the_dead_or_to_themselves(busy):
    rows = states(busy[0])
    ended = busy[0].events(status=["dead", "left"]).set_index("person")["year"]
    partner_of = rows.set_index(["year", "person"])["partner"]
    for link in LINKS:
        assert not (rows[link].map(ended) < rows["year"]).any()
        assert not (rows[link] == rows["person"]).any()
    paired = rows.dropna(subset="partner")
    back = partner_of.reindex(pd.MultiIndex.from_frame(paired[["year", "partner"]]))
    assert back.tolist() == paired["person"].tolist()


def test_parents_are_older_and_of_the_right_sex(busy):
    people = busy[1]
    for link, sex in (("mother", "female"), ("father", "male")):
        parent = relatives(people, link).dropna(subset="age")
        assert (parent["sex"] == sex).all()
        assert (parent["age"] - people["age"]).min() >= 15


def test_the_log_has_the_end_and_the_start_of_every_couple(busy):
    run, people = busy
    before, after = (people.loc[year, "partner"] for year in (2006, 2007))
    before, after = before.align(after, join="inner")
    kinds = ["partnership", "separation", "widowhood", "death", "death-abroad"]
    logged = {kind: set(run.events(kind=kind, year=2006)["person"]) for kind in kinds}
    dead = people.loc[2006, "id"][lambda ids: ids.index.isin(logged["death"] | logged[kinds[-1]])]
    stayed = set(before.index)
    assert set(before.index[before.isin(dead)]) == logged["widowhood"] & stayed
    ended = set(before.index[(before != 0) & (after != before)])
    assert ended == (logged["separation"] | logged["widowhood"]) & stayed
    assert set(before.index[(after != 0) & (after != before)]) == logged["partnership"] & stayed
    assert not ended & logged["partnership"]


def test_expressions_read_relatives_as_pandas_does(busy):
    people = busy[1]
    partner, mother, father = (relatives(people, link) for link in LINKS)
    rows = people.reset_index()
    children = pd.concat(rows.assign(parent=rows[link]) for link in ("mother", "father"))
    children = children.assign(young=children["age"] < 16).groupby(["year", "parent"])

    def of(values, who="id", default=0):
        return values.reindex(pd.MultiIndex.from_frame(rows[["year", who]])).fillna(default)

    expected = [
        partner["age"].fillna(-1),
        mother["pay"].fillna(-1),
        father["age"].fillna(-1),
        of(children["young"].sum()),
        of(children["pay"].sum()),
        of(children["age"].min(), default=-1),
        of(children["age"].max(), default=-1),
        np.where(rows["partner"] != 0, of(children.size(), "partner"), -1),
        1 * partner["age"].notna() + 2 * mother["age"].notna() + 4 * father["age"].notna(),
    ]
    for text, values in zip(READ, expected, strict=True):
        np.testing.assert_allclose(people[text], values, err_msg=text)


def test_founders_and_immigrants_children_get_mothers(busy):
    run, people = busy
    founders = people.loc[2000]
    assert (founders["mother"] != 0).eq(founders["age"] < 18).all()
    assert not founders.query("age >= 18")["father"].any()
    arrived = people.query("arrival == year - 1 and age < 18")
    assert (arrived["mother"] != 0).mean() > 0.85
    mothers = relatives(people, "mother").loc[arrived.index].dropna(subset="age")
    assert mothers["arrival"].eq(mothers.index.get_level_values("year") - 1).all()
    born = run.events(kind="birth", year=2010).set_index("person")["mother"]
    known = states(run).query("year == 2011").set_index("person")["mother"].dropna()
    known, born = known.align(born, join="inner")
    assert len(born) > 30 and known.tolist() == born.tolist()


@pytest.fixture(scope="module")
def couples(simulate):
    partners = {
        "start": 0.4,
        "form": "0.2 if age < 45 else 0.05",
        "separate": "0.3 if female else 0.1",
        "age_gaps": GAPS,
        "same_sex": 0.1,
        "match_on": "health",
        "alike": 0.6,
    }
    health = {"values": ["well", "ill"], "start": {"well": 0.5, "ill": 0.5}}
    scenario = closed(40_000, [20, 69], 1, partners=partners, attributes={"health": health})
    read = {"partner(age, -1)": "his_age", "partner(male, 0)": "to_man"}
    read["partner(health == 'ill', 0)"] = "to_ill"
    people = watched(simulate, scenario, "partner", *read)[1].rename(columns=read)
    women = people.loc[2001].query("sex == 'female' and 26 <= age <= 64").index
    return people, people.loc[2000].loc[women], people.loc[2001].loc[women]


def test_couples_form_and_part_at_the_stated_rates(couples):
    _, before, after = couples
    single, paired = before["partner"] == 0, after["partner"] != 0
    assert_share(~single, 0.4)
    assert_share(paired[single], np.where(after["age"][single] < 45, 0.2, 0.05))
    assert_share(~paired[~single], np.where(before["to_man"][~single], 0.2, 0.3))


def test_couples_have_the_stated_gaps_sexes_and_likeness(couples):
    people, women, _ = couples
    mixed = women.query("to_man == 1")
    for gap, weight in GAPS.items():
        assert_share(mixed["his_age"] - mixed["age"] == int(gap), weight / 4)
    assert_share((mixed["health"] == "ill") == mixed["to_ill"], 0.6 + 0.4 / 2)
    one_of_each = people.loc[2000].query("partner > id")
    for sex, to_man in (("female", 0), ("male", 1)):
        assert_share((one_of_each["sex"] == sex) & (one_of_each["to_man"] == to_man), 0.05)


def test_a_newborns_father_is_the_mothers_partner_if_he_is_a_man(simulate):
    partners = {"start": 0.7, "age_gaps": GAPS, "same_sex": 0.2}
    scenario = closed(
        4_000, [20, 39], 1, partners=partners, fertility=constant(total=4.0, ages=[20, 39])
    )
    people = watched(simulate, scenario, *LINKS, "mother(partner(male, 0), 0)")[1].loc[2001]
    babies = people.query("age == 0")
    partners = people.set_index("id")["partner"][babies["mother"]].to_numpy()
    expected = np.where(babies["mother(partner(male, 0), 0)"], partners, np.uint64(0))
    assert expected.any() and (babies["father"] == expected).all()


@pytest.mark.parametrize(
    "flow",
    [
        {"unit": "probability", **constant(value=0.1)},
        {"unit": "persons", **constant(total=2_000, ages=[1, 60])},
    ],
    ids=["by chance", "counted"],
)
def test_children_leave_with_their_mothers_and_totals_stay_near(simulate, flow):
    def leaving(with_children):
        out = {"kind": "emigration", "with_children": with_children, **flow}
        settings = {"families": {}, "migration": {"out": out}, "attributes": {"health": HEALTH}}
        scenario = closed(20_000, [0, 59], 1, exposure=0, events="all", **settings)
        run, people = watched(simulate, scenario, "mother")
        return run.events(kind="emigration"), people.loc[2000]

    (singly, _), (together, founders) = leaving(False), leaving(True)
    left = founders.index.isin(together["person"])
    is_child = (founders["age"] + 1 < 18).to_numpy()
    assert (left == founders["mother"].isin(founders["id"][left]))[is_child].all()
    adults, children = (
        [rows.query(who).groupby(by, observed=True).size() for rows in (singly, together)]
        for who, by in (("age >= 18", ["sex", "age"]), ("age < 18", "age"))
    )
    pd.testing.assert_series_equal(*adults)
    assert ((children[0] - children[1]).abs() <= np.sqrt(children[0])).all()


def test_someone_is_widowed_from_a_partners_death_to_their_next_couple(busy):
    run, people = busy
    changes = run.events(kind=["widowhood", "partnership"])
    last = changes.drop_duplicates("person", keep="last").set_index("person")["kind"]
    now = people.loc[2020, "1 * partner_died"]
    assert now.sum() > 20
    assert (now == (last.reindex(now.index) == "widowhood")).all()


def test_a_separation_by_emigration_has_its_cause(simulate):
    couples = {"start": 0.7, "separate": 0, "age_gaps": GAPS}
    run = simulate(town(end=2003, events="all", population={"total": 2_000}, partners=couples))
    parted = run.events(kind="separation")
    assert set(parted["cause"]) == {"partner abroad"}
    assert run.person(parted["person"][0]).partners["ended"][0] == "partner abroad"


def test_age_gaps_can_be_an_expression(simulate):
    couples = {"start": 0.3, "age_gaps": "gap == (4 if age < 40 else -2)"}
    people = watched(simulate, closed(2_000, [20, 59], 1, partners=couples), "partner(age, 0)")[1]
    women = people.loc[2000].query("sex == 'female' and `partner(age, 0)` > 0")
    assert len(women) > 200
    assert (women["partner(age, 0)"] - women["age"] == np.where(women["age"] < 40, 4, -2)).all()


def test_balanced_matching_gives_a_small_cohort_of_men_its_own_share(simulate, tmp_path):
    rows = [
        f"{sex},{age},{100 if (sex, age) == ('m', 40) else 400}"
        for sex in "fm"
        for age in range(30, 50)
    ]
    (tmp_path / "p.csv").write_text("\n".join(["sex,age,weight", *rows]))
    couples = {"start": 0.2, "age_gaps": {"-2": 1, "-1": 1, "0": 1, "1": 1, "2": 1}}

    def share(balanced):
        scenario = closed(0, [0, 0], 1, partners=couples | {"balanced": balanced})
        scenario["population"] = {"persons": tmp_path / "p.csv"}
        men = (
            watched(simulate, scenario, "partner")[1].loc[2000].query("sex == 'male' and age == 40")
        )
        return men["partner"] != 0

    assert share(False).mean() > 0.6
    assert_share(share(True), 0.2)
