"""Following people's links, which are arrays of handles, without widening or copying them."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.kernels.compiler import kernel
from microsim.engine.kernels.pages import Column, Index
from microsim.engine.kernels.prefetch import prefetch

AHEAD = 32


@kernel
def cut_links(link: Index, gone: Column) -> None:
    """From and to the handles that are gone."""
    for handle in range(len(link)):
        link[handle] = -1 if gone[handle] | gone[link[handle]] else link[handle]


@kernel
def look_up(values: Column, handles: Index) -> Column:
    """`values[handles]`, for which NumPy would first widen every handle."""
    found = np.empty(len(handles), values.dtype)
    for i in range(len(handles)):
        prefetch(values, np.uint64(max(handles[min(i + AHEAD, len(handles) - 1)], 0)))
        found[i] = values[handles[i]]
    return found


@kernel
def put_at(values: Column, handles: Index, new: Column) -> None:
    for i in range(len(handles)):
        values[handles[i]] = new[i]


@kernel
def add_to_parents(totals: Floats, parent: Index, children: Index, values: Floats) -> None:
    for i in range(len(children)):
        if values[i] != 0 and parent[children[i]] >= 0:
            totals[parent[children[i]]] += values[i]
