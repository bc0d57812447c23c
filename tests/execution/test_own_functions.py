import numba
import numpy as np
import pytest

from microsim import MicrosimError
from towns import VARIANTS, measure, town


@numba.njit
def count_year(years):
    for person in range(len(years)):
        years[person] += 1
    return years


def test_a_numeric_attribute_follows_its_owner_through_moves_and_forks(simulate):
    def start(people):
        people["lived"] = people["age"]

    def grow(people):
        new = people["lived"] < 0
        people["lived"] = np.where(new, people["age"], count_year(people["lived"]))
        return {
            "behind": (people["age"] - people["lived"]).sum(),
            "ahead": (people["lived"] > people["age"]).sum(),
            "seen": len(people),
        }

    run = simulate(town(variants=VARIANTS), numeric={"lived": -1}, at_start=start, each_year=grow)
    assert (
        measure(run, "seen", "exodus").tolist()
        == measure(run, "population", "exodus").loc[2001:].tolist()
    )
    assert measure(run, "ahead", "exodus").max() == 0
    assert measure(run, "behind", "exodus")[2012] > 0  # years abroad are not counted

    nobody_leaves = town(variants=VARIANTS, migration={"away": {"enabled": False}})
    run = simulate(nobody_leaves, numeric={"lived": -1}, at_start=start, each_year=grow)
    assert measure(run, "behind", "exodus").abs().max() == 0


def test_own_events_are_keyed_logged_and_counted(simulate):
    def lottery(people):
        people.record("win", (people["sex"] == "female") & (people.draw("lottery") < 0.1))

    run = simulate(town(variants=VARIANTS), each_year=[lottery], events="all")
    base, closed = (
        run.events(kind="win", variant=name, year=2011, origin="foreign")
        for name in ("base", "closed")
    )
    assert set() < set(closed["person"]) < set(base["person"])
    wins = run.table("flows", kind="win", variant="base")
    women = run.table("census", sex="female", variant="base", year=range(2001, 2013))[
        "population"
    ].sum()
    assert wins["count"].sum() == len(run.events(kind="win", variant="base"))
    assert wins["count"].sum() == pytest.approx(0.1 * women, rel=0.06)
    assert measure(run, "population").equals(measure(simulate(town()), "population"))


def test_the_watched_people_are_the_logged_ones(simulate):
    frames = {}
    run = simulate(
        town(),
        events="all",
        each_year=lambda people: frames.update({people.year: people.to_frame()}),
    )
    watched = frames[2010].sort_values("person")[["person", "age", "sex", "origin"]]
    assert watched.to_numpy().tolist() == run.people(2010)[watched.columns].to_numpy().tolist()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda people: people["agee"], "Did you mean 'age'?"),
        (lambda people: people.__setitem__("age", 3), "only variables and attributes"),
        (lambda people: people.__setitem__("savings", [1, 2]), "got 2 values"),
        (lambda people: people.record("death", True), "'death' is taken"),
        (lambda people: {"population": 1}, "already a measure 'population'"),
    ],
)
def test_mistakes_in_own_functions(simulate, function, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(town(end=2001), numeric={"savings": 0}, each_year=function)


def test_the_cohort_engine_refuses_own_functions(simulate):
    with pytest.raises(MicrosimError, match="need people"):
        simulate(town(), engine="cohorts", each_year=len)
