"""Ids for the newborn and for migrants, which do not depend on anyone else."""

import numpy as np

from microsim.demography.axes import Ints
from microsim.engine.kernels.compiler import kernel, mix
from microsim.engine.kernels.pages import Index
from microsim.engine.keys import FAMILY_SHIFT, PANELS, STRIDE, Keys


@kernel
def child_ids(mothers: Keys, year_key: np.uint64) -> Keys:
    children = np.empty_like(mothers)
    own = (np.uint64(1) << FAMILY_SHIFT) - np.uint64(1)
    for i in range(len(mothers)):
        children[i] = (mothers[i] & ~own) | (mix(mothers[i] ^ year_key) & own)
    return children


@kernel
def queue_ids(id_seeds: Keys, lengths: Ints) -> Keys:
    """Ids by place in each queue, so a shorter queue holds the first people of a longer one."""
    ids = np.empty(lengths.sum(), np.uint64)
    start, panel_bits = np.uint64(0), np.uint64(PANELS - 1) << FAMILY_SHIFT
    for queue in range(len(id_seeds)):
        seed = id_seeds[queue]
        for place in range(lengths[queue]):
            person = mix(seed + np.uint64(place) * STRIDE)
            panel = (seed + np.uint64(place)) << FAMILY_SHIFT
            ids[start + np.uint64(place)] = (person & ~panel_bits) | (panel & panel_bits)
        start += np.uint64(lengths[queue])
    return ids


@kernel
def rows_within(ids: Keys, last_id: np.uint64, cells: Index, cell_limit: int) -> Ints:
    """Those of the first families, in the first cells."""
    rows, found = np.empty(len(ids), np.int64), 0
    for i in range(len(ids)):
        if ids[i] <= last_id and cells[i] < cell_limit:
            rows[found] = i
            found += 1
    return rows[:found]


@kernel
def count_in_panels(panels: Ints, cells: Index, ids: Keys, sign: int) -> None:
    for i in range(len(cells)):
        panels[np.uint32(cells[i]), (ids[i] >> FAMILY_SHIFT) & np.uint64(PANELS - 1)] += sign
