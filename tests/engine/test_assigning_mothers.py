"""Children get mothers of likely ages, spread evenly, whatever the order of the rows."""

import numpy as np
import pytest

from made_up_families import FERTILITY, keys, new_ids
from microsim.engine.families.mothers import assign_mothers


def people(child_ages, woman_ages):
    rng = np.random.default_rng(0)
    child_ages, woman_ages = np.array(child_ages, np.uint8), np.array(woman_ages, np.uint8)
    return new_ids(rng, len(child_ages)), child_ages, new_ids(rng, len(woman_ages)), woman_ages


def town(children, women):
    rng = np.random.default_rng(1)
    return people(rng.integers(0, 18, children), rng.integers(15, 70, women))


def test_mothers_ages_follow_fertility_times_the_number_of_women():
    fertility = np.zeros(121)
    fertility[[20, 30]] = 1, 2
    ages = np.repeat([25, 35, 30], [30_000, 10_000, 5_000])
    mothers = assign_mothers(*people([5] * 10_000, ages), fertility, keys())
    assert np.bincount(ages[mothers])[[25, 30, 35]] / 10_000 == pytest.approx(
        [0.6, 0, 0.4], abs=0.015
    )


@pytest.mark.parametrize(("children", "sizes"), [(7, {0, 1}), (10, {1}), (25, {2, 3})])
def test_children_of_one_age_are_spread_evenly(children, sizes):
    mothers = assign_mothers(*people([3] * children, [33] * 10), FERTILITY, keys())
    assert set(np.bincount(mothers, minlength=10)) == sizes


def test_children_of_different_ages_find_mothers_independently():
    mothers = assign_mothers(*people([3, 4] * 3000, [33] * 10_000), FERTILITY, keys())
    assert np.bincount(np.bincount(mothers)[np.unique(mothers)])[2] == pytest.approx(900, abs=70)


def test_a_child_whom_no_woman_fits_has_no_mother():
    assert assign_mothers(*people([0, 17, 110], [20]), FERTILITY, keys()).tolist() == [0, -1, -1]
    assert assign_mothers(*people([4], []), FERTILITY, keys()).tolist() == [-1]
    assert assign_mothers(*people([], [30]), FERTILITY, keys()).tolist() == []


@pytest.mark.parametrize("women", [100, 5000])
def test_the_order_of_the_rows_does_not_matter(women):
    child_ids, child_ages, ids, ages = town(3000, women)
    rng = np.random.default_rng(2)
    c, w = rng.permutation(3000), rng.permutation(women)
    mothers = assign_mothers(child_ids, child_ages, ids, ages, FERTILITY, keys())
    again = assign_mothers(child_ids[c], child_ages[c], ids[w], ages[w], FERTILITY, keys())
    assert (ids[w][again] == ids[mothers][c]).all()


def test_one_child_fewer_changes_few_mothers():
    child_ids, child_ages, *women = people([3] * 3000, [33] * 10_000)
    before = assign_mothers(child_ids, child_ages, *women, FERTILITY, keys())
    after = assign_mothers(child_ids[1:], child_ages[1:], *women, FERTILITY, keys())
    assert (before[1:] != after).sum() < 30
