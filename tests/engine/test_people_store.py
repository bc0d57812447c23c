from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microsim.engine import person_store as store
from microsim.engine.kernels.pages import tally
from microsim.engine.keys import digest, event_draw, event_keys, fraction, numbered
from microsim.engine.scaling import expected_factors

CELLS = 6


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 900), st.floats(0, 1)), max_size=6),
    st.integers(1, 3),
    st.sampled_from([0, 0.9, 1.1]),
)
def test_the_store_holds_what_plain_arrays_would(rounds, threads, foreseen):
    people = store.PersonStore(CELLS, 0, {"arrival": np.int16, "savings": float}, threads)
    cells, ids = np.zeros(0, np.int32), np.zeros(0, np.uint64)
    for year, (entrants, risk) in enumerate(rounds):
        new = numbered(digest(year), np.arange(entrants))
        homes = (new % np.uint64(CELLS)).astype(np.int32)
        columns = {"id": new, "arrival": new.astype(np.int16), "savings": new.astype(float)}
        people.add(homes, tally(homes, CELLS), columns)
        cells, ids = np.r_[cells, homes], np.r_[ids, new]

        chance, keys = np.linspace(0, 2 * risk, CELLS), event_keys(1, [0], year, "leaving")
        with mock.patch.object(store, "SCANS_WORTH_A_THREAD", 1):
            people.prescan(np.array([[chance * foreseen, chance / 9]]), np.array([[keys, ~keys]]))
            found, slots, picked, counts = people.scan(chance, keys)
        leaving = fraction(event_draw(ids, keys)) < chance[cells]
        assert sorted(zip(found, picked, strict=True)) == sorted(
            zip(cells[leaving], ids[leaving], strict=True)
        )
        assert (people.read("savings", found, slots) == picked.astype(float)).all()
        assert (people.read("arrival", found, slots) == picked.astype(np.int16)).all()
        people.remove(slots, counts)
        cells, ids = cells[~leaving], ids[~leaving]
        assert people.size.tolist() == np.bincount(cells, minlength=CELLS).tolist()


def test_one_prescan_serves_people_as_they_grow_older():
    """The chance rises steeply with age, so that of a person's present age would not do."""
    people, ids = store.PersonStore(8, 0, {}, 1), numbered(digest("ids"), np.arange(8_000))
    ages = (np.arange(len(ids)) % 4).astype(np.int32)
    people.add(ages, tally(ages, 8), {"id": ids})
    chance, keys = 0.003 * 2.0 ** np.arange(8), [event_keys(1, [0], n, "death") for n in range(4)]
    people.prescan(np.array([[chance]] * 3), np.array(keys[:3])[:, None])
    for year, own_keys in enumerate(keys):
        assert people.is_prescanned == (year < 3)
        _, slots, picked, counts = people.scan(chance, own_keys)
        dying = fraction(event_draw(ids, own_keys)) < chance[ages]
        assert sorted(picked) == sorted(ids[dying])
        people.remove(slots, counts)
        people.grow_older()
        ids, ages = ids[~dying], ages[~dying] + 1


def test_pages_are_reused_so_memory_does_not_grow_with_years():
    people, keys = store.PersonStore(1, 10_000, {}, 1), np.zeros(1, np.uint64)
    for year in range(30):
        ids, cells = numbered(digest(year), np.arange(10_000)), np.zeros(10_000, np.int32)
        people.add(cells, tally(cells, 1), {"id": ids})
        people.remove(people.scan(np.ones(1), keys)[1], np.array([10_000]))
    assert len(people.columns["id"]) <= store.RESERVE * 10_000 + (2 << people.shift)


def test_factors_pass_on_what_certain_cells_cannot_take():
    counts, chance, pools = (
        np.array([10.0, 100, 5]),
        np.array([0.5, 0.1, 0.3]),
        np.array([0, 0, -1]),
    )
    assert expected_factors(counts, chance, pools, np.array([50.0])).tolist() == [4.0]
    assert expected_factors(counts, chance, pools, np.array([500.0]))[0] >= 10


def one_cell(ids):
    people, cells = store.PersonStore(1, 0, {}, 1), np.zeros(len(ids), np.int32)
    people.add(cells, tally(cells, 1), {"id": np.array(ids, np.uint64)})
    return people


@pytest.mark.parametrize("prescanned", [False, True])
def test_hits_far_beyond_the_expected_number_are_all_found(prescanned):
    people, chance, keys = one_cell([0] * 1_000), np.array([1e-9]), np.zeros(1, np.uint64)
    if prescanned:
        people.prescan(chance[None, None], keys[None, None])
    assert people.scan(chance, keys)[1].tolist() == list(range(1_000))


def test_draws_that_agree_in_their_top_halves_are_told_apart():
    """With a key of 0, a draw is the id."""
    people = one_cell([2**63 + 2**20 + step for step in (1, 0, -1, 2**31, -(2**31))])
    slots = people.scan(np.array([0.5 + 2.0**-44]), np.zeros(1, np.uint64))[1]
    assert slots.tolist() == [1, 2, 4]
