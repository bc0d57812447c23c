"""Choosing and pairing people within groups, in linear time and whatever the order of the rows."""

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import draw, fraction, kernel, mix
from microsim.engine.kernels.pages import Index
from microsim.engine.keys import STRIDE, Keys

Kin = NDArray[np.int32]
"""A row for each person: their own handle, their mother's and their father's, or -1 for none."""

PASSES = 3
"""How often `_pair_off` uses each number of slots: enough to halve those who wait."""
LAST_PASSES = 8
"""How often the last few may meet a relative before they are left unpaired."""
BACK_OF_QUEUE = 2.0**100


@kernel
def sort_into_groups(groups: Ints | Index, count: int) -> tuple[Index, Ints]:
    """A counting sort: the rows of group g are `rows[starts[g] : starts[g + 1]]`."""
    starts = np.zeros(count + 2, np.int64)
    for group in groups:
        if not 0 <= group < count:
            raise IndexError("A group is out of range.")
        starts[group + 2] += 1
    for group in range(count):
        starts[group + 2] += starts[group + 1]
    rows = np.empty(len(groups), np.int32)
    for row in range(len(groups)):
        rows[starts[groups[row] + 1]] = row
        starts[groups[row] + 1] += 1
    return rows, starts[:-1]


@kernel
def draws_over_chances(ids: Keys, key: np.uint64, chances: Floats, tiny: float) -> Floats:
    """Ranks, which are above zero, and infinite where there is no chance."""
    ranks = np.empty(len(ids))
    for i in range(len(ids)):
        own = fraction(draw(ids[i], key))
        ranks[i] = (own + tiny) / max(chances[i], tiny) if chances[i] else np.inf
    return ranks


@kernel
def _move_forward(places: Ints, ranks: Floats, pivot: float, ties_too: bool) -> int:
    """Put first the places of ranks below the pivot, and count them, without branching."""
    count = 0
    for i in range(len(places)):
        place = places[i]
        places[i], places[count] = places[count], place
        count += not ranks[place] > pivot if ties_too else ranks[place] < pivot
    return count


@kernel
def _lowest(ranks: Floats, count: int) -> Ints:
    """The places of the `count` lowest ranks, by quickselect."""
    places = np.arange(len(ranks))
    first, end = 0, len(ranks)
    while first < count < end:
        pivot = ranks[places[count]]
        split = first + _move_forward(places[first:end], ranks, pivot, False)
        if count <= split:
            end = split
        elif split > first:
            first = split
        else:
            first += _move_forward(places[first:end], ranks, pivot, True)
    return places[:count]


@kernel
def lowest_in_groups(ranks: Floats, starts: Ints, wanted: Ints) -> NDArray[np.bool_]:
    """Mark the wanted number of lowest ranks in each group, of rows that are sorted into groups."""
    chosen = np.zeros(len(ranks), np.bool_)
    for group in range(len(wanted)):
        if wanted[group] > 0:
            for place in _lowest(ranks[starts[group] : starts[group + 1]], wanted[group]):
                chosen[starts[group] + place] = True
    return chosen


@kernel
def draw_ages(weights: Floats, rows: Ints, factors: Floats, kinds: Ints, draws: Floats) -> Ints:
    """For each draw, an age in proportion to `weights[row] * factors[kind]`; -1 if all are 0."""
    people, starts = sort_into_groups(kinds * len(weights) + rows, len(factors) * len(weights))
    ages = np.empty(len(draws), np.int64)
    cumulative = np.empty(weights.shape[1])
    for group in range(len(starts) - 1):
        if starts[group] == starts[group + 1]:
            continue
        kind, row, total = group // len(weights), group % len(weights), 0.0
        for age in range(len(cumulative)):
            total += weights[row, age] * factors[kind, age]
            cumulative[age] = total
        for person in people[starts[group] : starts[group + 1]]:
            passed, point = 0, draws[person] * total
            for age in range(len(cumulative)):
                passed += cumulative[age] <= point
            ages[person] = passed if passed < len(cumulative) else -1
    return ages


@kernel
def _related(kin: Kin, one: int, other: int) -> bool:
    for parent in (1, 2):
        mine, theirs = kin[one, parent], kin[other, parent]
        if mine >= 0 and (mine == theirs or mine == kin[other, 0]):
            return True
        if theirs >= 0 and theirs == kin[one, 0]:
            return True
    return False


@kernel
def _pair_off(ids: Keys, kin: Kin, key: np.uint64) -> Ints:
    """Pair the first half of the rows with the second at random: each row's other, or -1.

    In each pass everyone who waits draws a slot, and the lowest draws of the two sides in a slot
    pair, unless they are related. The slots dwindle to one. Pairing two sorted queues would be
    simpler, but one more person would shift everyone behind; here they disturb a few pairs.
    """
    half, bits = len(ids) // 2, 0
    while 1 << bits < 2 * half:
        bits += 1
    others = np.full(len(ids), -1)
    waiting, count = np.arange(len(ids)), len(ids)
    holders, draws = np.empty((1 << bits, 2), np.int64), np.empty(len(ids), np.uint64)
    # Passes are numbered from the end, so that groups of other sizes make the same draws.
    number, failures = PASSES * (bits + 1), 0
    while count and failures < LAST_PASSES:
        number -= 1
        bits = max(number // PASSES, 0)
        pass_key, before = mix(key + np.uint64(number) * STRIDE), count
        holders[: 1 << bits] = -1
        for row in waiting[:count]:
            draws[row] = draw(ids[row], pass_key)
            slot, side = draws[row] >> np.uint64(1) >> np.uint64(63 - bits), int(row >= half)
            if holders[slot, side] < 0 or draws[row] < draws[holders[slot, side]]:
                holders[slot, side] = row
        for slot in range(1 << bits):
            one, other = holders[slot, 0], holders[slot, 1]
            if one >= 0 and other >= 0 and not _related(kin, one, other):
                others[one], others[other] = other, one
        count = 0
        for row in waiting[:before]:
            waiting[count] = row
            count += others[row] < 0
        failures += bits == 0 and count == before
    return others


@kernel
def take_partners(
    seekers: Ints,
    sought: Ints,
    turns: Floats,
    queue: Index,
    ranks: Floats,
    starts: Ints,
    ids: Keys,
    handle: Index,
    mother: Index,
    father: Index,
    key: np.uint64,
) -> Ints:
    """For each seeker, the row of a partner from the group sought, or -1.

    `queue`, `ranks` and `starts` hold the candidates, sorted into groups. The lowest ranks are
    taken, and become infinite. Where they are too few, the seekers with the lowest turns get them.
    """
    partners = np.full(len(seekers), -1)
    askers, asker_starts = sort_into_groups(sought, len(starts) - 1)
    for group in range(len(starts) - 1):
        asking = askers[asker_starts[group] : asker_starts[group + 1]]
        if not len(asking):
            continue
        group_ranks, free = ranks[starts[group] : starts[group + 1]], 0
        for rank in group_ranks:
            free += rank < np.inf
        count = min(len(asking), free)
        served, offered = asking[_lowest(turns[asking], count)], _lowest(group_ranks, count)
        rows = np.empty(2 * count, np.int64)
        for i in range(count):
            rows[i], rows[count + i] = seekers[served[i]], queue[starts[group] + offered[i]]
        kin = np.empty((len(rows), 3), np.int32)
        for i, row in enumerate(rows):
            kin[i, 0], kin[i, 1], kin[i, 2] = handle[row], mother[row], father[row]
        others = _pair_off(ids[rows], kin, key)
        for i in range(count):
            if others[i] >= 0:
                partners[served[i]] = rows[others[i]]
            # Someone who met only a relative must not be the first whom that relative meets again.
            group_ranks[offered[i]] *= np.inf if others[count + i] >= 0 else BACK_OF_QUEUE
    return partners


@kernel
def take_mothers(
    child_ids: Keys, cells: Ints, woman_ids: Keys, woman_ages: Ints, keys: Keys, key: np.uint64
) -> Ints:
    """For each child, the row of a woman, spreading each cell's children evenly over its women.

    There is one of `keys` for each age, and a cell is `child's age * len(keys) + mother's age`.
    """
    ages = len(keys)
    mothers = np.empty(len(child_ids), np.int64)
    children, child_starts = sort_into_groups(cells, ages * ages)
    women, starts = sort_into_groups(woman_ages, ages)
    sorted_ids = woman_ids[women]
    for cell in range(ages * ages):
        count = child_starts[cell + 1] - child_starts[cell]
        if not count:
            continue
        first, size = starts[cell % ages], starts[cell % ages + 1] - starts[cell % ages]
        ranks = np.empty(size)
        for i in range(size):
            ranks[i] = draw(sorted_ids[first + i], keys[cell // ages]) >> np.uint64(11)
        # Every woman has the same number of these children, and the lowest ranks one more.
        one_more, evenly = _lowest(ranks, count % size), count - count % size
        ids, rows = np.empty(2 * count, np.uint64), np.empty(2 * count, np.int64)
        for i in range(count):
            child = children[child_starts[cell] + i]
            place = first + (i % size if i < evenly else one_more[i - evenly])
            rows[i], rows[count + i] = child, women[place]
            ids[i] = child_ids[child]
            ids[count + i] = mix(sorted_ids[place] + np.uint64(i // size) * STRIDE)
        others = _pair_off(ids, np.full((2 * count, 3), -1, np.int32), key)
        for i in range(count):
            mothers[rows[i]] = rows[others[i]]
    return mothers
