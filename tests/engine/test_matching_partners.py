"""Couples follow the stated chances, gaps and shares, and depend little on who else is there."""

from dataclasses import replace

import numpy as np
import pytest

from made_up_families import age_gaps, keys, singles, some
from microsim.engine.families.matching import match_partners
from microsim.engine.families.matching_rules import MatchingRules
from microsim.engine.kernels.pairing import lowest_in_groups

MIXED = MatchingRules(age_gaps())
EVERYTHING = MatchingRules(age_gaps(), same_sex=0.2, alike=0.5)


def couples(people, rules=EVERYTHING, seed=0):
    first, second = match_partners(people, rules, keys(seed))
    return set(zip(people.ids[first].tolist(), people.ids[second].tolist(), strict=True))


def test_the_lowest_ranks_are_those_that_sorting_finds_even_with_ties():
    rng = np.random.default_rng(0)
    starts, wanted = np.arange(0, 4001, 40), rng.integers(0, 45, 100)
    ranks = rng.choice([*range(20), np.inf], 4000)
    chosen = lowest_in_groups(ranks, starts, wanted).reshape(100, 40)
    for group, marks, count in zip(ranks.reshape(100, 40), chosen, wanted, strict=True):
        assert sorted(group[marks]) == sorted(group)[:count]


@pytest.mark.parametrize("rules", [MIXED, EVERYTHING])
def test_women_form_couples_with_their_own_chance(rules):
    people = singles(200_000)
    people = replace(people, chance=np.array([0, 0.1, 0.4])[people.category])
    rows = np.concatenate(match_partners(people, replace(rules, alike=0), keys()))
    coupled = np.bincount(rows, minlength=200_000)
    shares = [coupled[(people.sex == 0) & (people.category == c)].mean() for c in range(3)]
    assert shares == pytest.approx([0, 0.1, 0.4], abs=0.01)
    assert people.chance[rows].min() > 0


def test_men_are_chosen_in_proportion_to_their_weights():
    people = singles(200_000)
    weights = np.array([0, 0.01, 0.03])[people.category]
    people = replace(people, chance=np.where(people.sex == 0, 0.2, weights))
    _, men = match_partners(people, MIXED, keys())
    assert np.bincount(people.category[men]) / len(men) == pytest.approx([0, 0.25, 0.75], abs=0.01)


def test_gaps_follow_the_table_and_are_symmetric_within_a_sex():
    people = singles(400_000)
    first, second = match_partners(people, replace(EVERYTHING, same_sex=0.4), keys())
    gaps = people.age[second].astype(int) - people.age[first]
    middle = (people.age[first] > 35) & (people.age[first] < 60)
    mixed = people.sex[first] != people.sex[second]
    assert (gaps[middle & mixed].mean(), gaps[middle & mixed].std()) == pytest.approx(
        (2, 4), abs=0.12
    )
    assert (gaps[middle & ~mixed].mean(), gaps[middle & ~mixed].std()) == pytest.approx(
        (0, np.hypot(2, 4)), abs=0.15
    )


def test_the_shares_of_one_sex_and_of_one_category_are_as_stated():
    people = singles(200_000)
    people = replace(people, chance=np.where(people.sex == 0, 0.2, 0.05))
    first, second = match_partners(people, EVERYTHING, keys())
    men = np.bincount(people.sex[first] + people.sex[second]) / len(first)
    assert men == pytest.approx([0.1, 0.8, 0.1], abs=0.01)
    same = people.category[first] == people.category[second]
    assert same.mean() == pytest.approx(0.5 + 0.5 / 3, abs=0.01)


def test_women_turn_to_other_ages_of_the_table_when_one_runs_out():
    gaps = np.zeros((121, 121))
    gaps[30, [32, 40]] = 0.99, 0.01
    sex, age = np.repeat([[0, 1, 1, 1], [30, 32, 40, 50]], [100, 10, 60, 100], axis=1)
    people = singles(270, chance=1, sex=sex, age=age)
    _, men = match_partners(people, MatchingRules(gaps), keys())
    assert sorted(age[men]) == [32] * 10 + [40] * 60


def test_nobody_is_in_two_couples_or_with_a_relative():
    rng = np.random.default_rng(1)
    mother, father = rng.integers(-1, 8, (2, 40), dtype=np.int32)
    people = singles(40, chance=0.9, age=np.full(40, 30), mother=mother, father=father)
    made = 0
    for seed in range(200):
        first, second = match_partners(people, EVERYTHING, keys(seed))
        assert len({*first, *second}) == 2 * len(first)
        for parent in (mother, father):
            assert not ((parent[first] == second) | (parent[second] == first)).any()
            assert not ((parent[first] == parent[second]) & (parent[first] >= 0)).any()
        made += len(first)
    assert made > 200 * 12


def test_a_brother_does_not_stand_in_the_way():
    columns = {"sex": np.array([0, 1, 1]), "mother": np.array([9, 9, -1], np.int32)}
    people = singles(3, chance=1, age=np.full(3, 30), **columns)
    for seed in range(20):
        assert np.concatenate(match_partners(people, MIXED, keys(seed))).tolist() == [0, 2]


@pytest.mark.parametrize("chance", [0.1, 0.9])
def test_the_order_of_the_rows_does_not_matter(chance):
    rng = np.random.default_rng(2)
    people = singles(5000, chance, mother=rng.integers(-1, 20, 5000, dtype=np.int32))
    assert couples(some(people, rng.permutation(5000))) == couples(people)


def test_one_person_fewer_changes_few_couples():
    people = singles(40_000, chance=0.3, age=np.full(40_000, 30))
    before = couples(people)
    women = match_partners(people, EVERYTHING, keys())[0][:20]
    lost = [len(before - couples(some(people, np.arange(40_000) != row))) for row in women]
    assert len(before) > 5000
    assert np.mean(lost) < 20


@pytest.mark.parametrize(("size", "sex"), [(0, 0), (1, 0), (50, 1)])
def test_no_couples_form_without_women_or_partners(size, sex):
    assert couples(singles(size, chance=1, sex=np.full(size, sex))) == set()
