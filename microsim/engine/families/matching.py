"""Forming couples: a female-dominant model that matches by groups of sex, age and category."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import AGES, FEMALE, MALE, SEXES, Floats, Ints
from microsim.engine.families.matching_rules import MatchingRules
from microsim.engine.kernels.linking import look_up
from microsim.engine.kernels.pages import Column, Index, group_sums, tally
from microsim.engine.kernels.pairing import (
    draw_ages,
    draws_over_chances,
    sort_into_groups,
    take_partners,
)
from microsim.engine.keys import Keys, uniform
from microsim.engine.layout import Mask

ROUNDS = 5
"""How often a seeker draws a partner's age before staying single."""
RAKINGS = 10
"""Enough to even out neighbouring cohorts, and too few to stretch the gaps over a long way."""
TINY = 1e-30
"""Keeps ranks finite and above zero."""


@dataclass(frozen=True)
class Singles:
    """The single adults of one path."""

    ids: Keys
    sex: Column
    age: Column
    category: Column
    """Of the one attribute that is matched on, from 0."""
    chance: Floats
    """Of forming a couple now. A man's is only his weight among the men of his age."""
    handle: NDArray[np.int32]
    mother: NDArray[np.int32]
    """A handle, or -1 for none, as is `father`."""
    father: NDArray[np.int32]


def match_partners(
    singles: Singles, rules: MatchingRules, key: Callable[[str], Keys]
) -> tuple[Ints, Ints]:
    """The rows of new couples: those who sought, such as a mixed couple's woman, and the chosen.

    Each seeker draws a partner's age. As many as are sought in a group are taken from it in order
    of draw over chance (sequential Poisson sampling), and paired at random with those seekers.
    """
    ids, categories = singles.ids, int(singles.category.max(initial=0)) + 1
    groups, size = _groups(singles, categories), len(SEXES) * len(AGES) * categories
    due = group_sums(groups, singles.chance, size)[:, 0]
    due = due.reshape(len(SEXES), len(AGES), -1).sum(axis=2)
    ranks = draws_over_chances(ids, key("forms a couple")[0], singles.chance, TINY)
    seekers, sought_sex = _seekers(singles, ranks, due, rules.same_sex)
    ranks[seekers] = np.inf
    free = tally(groups[ranks < np.inf], size)
    queue, starts = sort_into_groups(groups, size)
    ranks = look_up(ranks, queue)
    people = ids, singles.handle, singles.mother, singles.father

    mixed = _raked(rules.age_gaps, *due) if rules.balanced else rules.age_gaps
    gaps = np.concatenate([mixed, rules.age_gaps + rules.age_gaps.T], dtype=float)
    gap_rows = singles.age[seekers].astype(np.int64) + len(AGES) * (
        singles.sex[seekers] == sought_sex
    )
    alike = uniform(ids[seekers], key("looks in own category")) < rules.alike
    partners = np.full(len(seekers), -1)

    def search(looking: Ints, kinds: int, purpose: str) -> Mask:
        """Look once, telling `kinds` categories apart. Say who may yet find someone."""
        rows, sex = seekers[looking], sought_sex[looking]
        own_ids, kind = ids[rows], singles.category[rows].astype(np.int64) % kinds
        left = free.reshape(len(SEXES), len(AGES), kinds, -1).sum(axis=3)
        open_ages = (left.swapaxes(1, 2).reshape(-1, len(AGES)) > 0).astype(float, order="C")
        age_draws = uniform(own_ids, key(f"partner's age, {purpose}"))
        ages = draw_ages(gaps, gap_rows[looking], open_ages, sex * kinds + kind, age_draws)
        hopeful = ages >= 0
        sought = ((sex * len(AGES) + ages) * kinds + kind)[hopeful]
        turns = uniform(own_ids[hopeful], key(f"turn to choose, {purpose}"))
        spans, meeting = starts[:: categories // kinds].copy(), key(f"meeting, {purpose}")[0]
        found = take_partners(rows[hopeful], sought, turns, queue, ranks, spans, *people, meeting)
        partners[looking[hopeful]] = found
        np.subtract.at(free, groups[found[found >= 0]], 1)
        return hopeful & (partners[looking] < 0)

    waiting = {"alike": np.flatnonzero(alike), "any": np.flatnonzero(~alike)}
    for attempt in range(ROUNDS):
        for name, kinds in (("alike", categories), ("any", 1)):
            if len(looking := waiting[name]):
                waiting[name] = looking[search(looking, kinds, f"{name} {attempt}")]
    return seekers[partners >= 0], partners[partners >= 0]


def _groups(singles: Singles, categories: int) -> Index:
    """By sex, age and category. It works in place, as a country has millions of singles."""
    groups = singles.sex.astype(np.int32)
    for size, position in ((len(AGES), singles.age), (categories, singles.category)):
        groups *= size
        groups += position
    return groups


def _raked(gaps: Floats, women: Floats, men: Floats) -> Floats:
    """Iterative proportional fitting, to the couples that each age of each sex is due to form."""
    appeal = np.ones(len(AGES))
    for _ in range(RAKINGS):
        appeal = men / ((women / (gaps @ appeal).clip(min=TINY)) @ gaps).clip(min=TINY)
        appeal /= max(appeal.max(), TINY)
    weights = gaps * appeal
    return np.asarray(weights / weights.sum(axis=1, keepdims=True).clip(min=TINY**2))


def _seekers(singles: Singles, ranks: Floats, due: Floats, same_sex: float) -> tuple[Ints, Ints]:
    """The rows of those who look for a partner, and the sex that each looks for.

    Women of rank below 1 form couples, one woman to a couple on average. Of them, a share
    `same_sex` pair with a woman: half by seeking, and half by being next in rank when others seek.
    As many men seek a man, but at most half of any kind of man, so that some are left to choose.
    """
    is_woman = singles.sex == FEMALE
    womens, mens = due.sum(axis=1)
    mens_limit = same_sex / 2 * womens / max(mens, TINY)
    rows = np.flatnonzero(np.where(is_woman, ranks < 1 - same_sex / 2, ranks < mens_limit))
    rows = rows[is_woman[rows] | (ranks[rows] * singles.chance[rows] < 0.5)]
    return rows, np.where(is_woman[rows] & (ranks[rows] >= 1 - same_sex), FEMALE, MALE)
