"""Nothing depends on threads, batches, the log, or on people that one has nothing to do with."""

import multiprocessing
import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from microsim.engine import individuals
from microsim.engine.keys import digest, numbered
from microsim.engine.person_store import PersonStore
from towns import HEALTH, VARIANTS, assert_same_tables, cells, town

LIFE = ["year", "person", "kind", "sex", "age", "origin", "mother", "cause"]


def lives(run, variant=None, **filters):
    events = run.events(variant=variant or run.variants[0], **filters)
    return events[LIFE].sort_values(["year", "person", "kind", "cause"], ignore_index=True)


@pytest.fixture(scope="module")
def forked(simulate):
    return simulate(town(variants=VARIANTS), events="all")


def test_tables_are_identical_on_any_number_of_threads(simulate):
    one, *more = (
        simulate(town(variants=VARIANTS, end=2008), scale=200, threads=n) for n in (1, 2, 5)
    )
    for other in more:
        assert_same_tables(one, other)


@pytest.mark.parametrize("margin", [0.9, 1.2])
def test_prescanning_events_changes_nothing(simulate, monkeypatch, margin):
    health = {**HEALTH, "risks": {"death": {"ill": 3}}, "normalise": True}
    jump = {"adjust": {"from": 2003, "factor": 3}}
    align = {"event": "away", "totals": {2005: 300}}
    scenario = town(
        variants=VARIANTS,
        attributes={"health": health},
        mortality=jump,
        align=align,
        end=2008,
        scale=40,
        paths=2,
    )
    monkeypatch.setattr(individuals, "WORTH_PRESCANNING", np.inf)
    plain = simulate(scenario)
    monkeypatch.setattr(individuals, "WORTH_PRESCANNING", 0)
    monkeypatch.setattr(individuals, "MARGIN", margin)
    store = individuals.PersonStore
    with mock.patch.object(store, "prescan", autospec=True, side_effect=store.prescan) as prescans:
        assert_same_tables(simulate(scenario), plain)
    assert prescans.call_count >= 3


def test_variants_are_identical_until_they_fork(forked):
    by_year = forked.census.pivot_table("population", ["year", "sex", "age", "origin"], "variant")
    for one, other, fork in [("base", "closed", 2004), ("closed", "exodus", 2006)]:
        differs = (by_year[one] != by_year[other]).groupby("year").any()
        assert differs[differs].index[0] == fork + 1


def test_a_forked_variant_equals_an_unbroken_run(simulate, forked):
    alone = simulate(
        town(variants={"exodus": {**VARIANTS["closed"], "waves": VARIANTS["exodus"]["waves"]}}),
        events="all",
    )
    pd.testing.assert_frame_equal(alone.census, forked.table("census", variant="exodus"))
    pd.testing.assert_frame_equal(lives(alone), lives(forked, "exodus"))


@pytest.mark.parametrize("events", ["none", "sample"])
def test_the_log_changes_no_result(simulate, forked, events):
    run = simulate(town(variants=VARIANTS, sample_size=500), events=events)
    for table in ("census", "flows", "measures"):
        pd.testing.assert_frame_equal(run.table(table), forked.table(table))


@pytest.mark.parametrize(
    "engine", [{"engine": "individuals"}, {"engine": "cohorts", "sampled_events": True}]
)
def test_a_path_does_not_depend_on_its_batch(simulate, engine):
    scenario = town(variants=VARIANTS, paths=3, end=2008, **engine)
    together, apart = (simulate(scenario, set={"paths_per_task": size}) for size in (3, 1))
    for table, value in [("census", "population"), ("flows", "count")]:
        pd.testing.assert_series_equal(
            cells(together.table(table), value), cells(apart.table(table), value)
        )
    assert (
        together.table("measures", measure="population", year=2008, variant="base")[
            "value"
        ].nunique()
        == 3
    )


def test_changing_one_groups_migration_leaves_other_families_as_they_were(forked):
    founders = forked.table("founders")["person"]
    base, exodus = lives(forked), lives(forked, "exodus")

    def of_native_families(events):
        relatives = set(founders)
        for mother, child in events.loc[events["kind"] == "birth", ["mother", "person"]].to_numpy():
            if mother in relatives:
                relatives.add(child)
        return events[events["person"].isin(relatives)].reset_index(drop=True)

    assert len(exodus) != len(base)
    assert len(of_native_families(base)) > 2_000
    pd.testing.assert_frame_equal(of_native_families(base), of_native_families(exodus))


def test_a_smaller_flow_brings_some_of_the_same_people(forked):
    base, closed = (
        set(lives(forked, name, kind="immigration")["person"]) for name in ("base", "closed")
    )
    assert closed < base


def test_doubling_fertility_only_adds_children(simulate, forked):
    doubled = lives(simulate(town(fertility={"adjust": {"from": 2000, "factor": 2}}), events="all"))
    base = lives(forked)
    assert len(doubled) > len(base)
    pd.testing.assert_frame_equal(
        doubled[doubled["person"].isin(base["person"])].reset_index(drop=True), base
    )


def test_an_attribute_without_effects_changes_nobodys_life(simulate, forked):
    run = simulate(town(variants=VARIANTS, attributes={"health": HEALTH}), events="all")
    kinds = list(forked.flows["kind"].unique())
    pd.testing.assert_frame_equal(lives(run, "exodus", kind=kinds), lives(forked, "exodus"))


def test_another_seed_gives_other_lives(simulate, forked):
    assert not lives(simulate(town(), events="all", seed=2)).equals(lives(forked))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_forked_after_threads_were_used_can_still_simulate():
    people = PersonStore(2, 1e6, {}, threads=2)
    cells = np.repeat(np.arange(2, dtype=np.int32), 500_000)
    columns = {
        "id": numbered(digest("test"), np.arange(len(cells))),
        "arrival": np.zeros(len(cells), np.int16),
    }
    people.add(cells, np.bincount(cells), columns)

    def hits():
        return len(people.scan(np.full(2, 0.01), np.ones(1, np.uint64))[0])

    expected = hits()
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(hits() != expected))
    child.start()
    child.join(120)
    assert child.exitcode == 0
