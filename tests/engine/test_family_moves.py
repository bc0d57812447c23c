"""A flow takes exactly its adults, and with them nearly its children."""

import numpy as np
import pytest

from made_up_families import flow
from microsim.engine.families.family_moves import choose_mothers

NONE = np.zeros(0, int)


def errors_by_age(arguments):
    *_, child_of, child_ages, wanted_children = arguments
    follows = choose_mothers(*arguments)[child_of]
    return np.bincount(child_ages[follows], minlength=121) - wanted_children


def test_without_children_the_lowest_ranks_go():
    pool, rank = np.array([0, 1, 0, 0, 2]), np.array([3.0, 9, 0, 2, 1])
    chosen = choose_mothers(pool, rank, np.array([2, 5, 0]), NONE, NONE, np.ones(18, int))
    assert chosen.tolist() == [False, True, True, True, False]
    assert choose_mothers(NONE, np.zeros(0), np.array([1]), NONE, NONE, NONE).tolist() == []


@pytest.mark.parametrize(("ages", "goes"), [([], 1), ([4], 0), ([9], 2), ([4, 9], 3)])
def test_the_woman_with_the_wanted_children_goes(ages, goes):
    families = np.array([0, 2, 3, 3]), np.array([4, 9, 4, 9])
    wanted_children = np.bincount(np.array(ages, int), minlength=18)
    ranks = np.array([0.5, 2, 1, 3])
    chosen = choose_mothers(np.zeros(4, int), ranks, np.array([1]), *families, wanted_children)
    assert np.flatnonzero(chosen).tolist() == [goes]


@pytest.mark.parametrize("rate", [0.5, 1, 1.5])
def test_a_large_flow_keeps_its_totals(rate):
    arguments = pool, _, wanted, *_, wanted_children = flow(3000, rate, seed=0)
    assert (np.bincount(pool[choose_mothers(*arguments)], minlength=len(wanted)) == wanted).all()
    errors = errors_by_age(arguments)
    assert abs(errors.sum()) <= 1
    assert np.abs(errors).sum() < 0.03 * wanted_children.sum()


def test_small_flows_with_candidates_to_spare_are_right_on_average():
    totals = np.array([errors_by_age(flow(20, 1, seed, depth=100)).sum() for seed in range(150)])
    assert abs(totals.mean()) < 0.25  # of about five children
    assert (totals == 0).mean() > 0.75


def test_the_order_of_the_rows_does_not_matter():
    arguments = pool, rank, wanted, child_of, ages, wanted_children = flow(500, 1.5, seed=1)
    rng = np.random.default_rng(0)
    a, c = rng.permutation(len(pool)), rng.permutation(len(ages))
    mothers = np.argsort(a)[child_of[c]]
    again = choose_mothers(pool[a], rank[a], wanted, mothers, ages[c], wanted_children)
    assert (again == choose_mothers(*arguments)[a]).all()
