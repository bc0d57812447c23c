"""How much memory a plan needs, and whether there is that much."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from microsim.engine.keys import PANELS
from microsim.engine.layout import ABROAD, RESIDENT
from microsim.errors import MicrosimError
from microsim.planning.expected import Expected, HeadCount
from microsim.planning.parking import Parking
from microsim.planning.plan import REFERENCE, Plan

GIGABYTE = 1e9
FIXED_BYTES = 0.6e9
"""Python, the libraries, and the buffers of the event log."""
STORED_BYTES = 10.5
"""A person's id and year of arrival, with spare room."""
SPARE_ROOM = 1.05
LINK_BYTES = 32
"""A handle, and its row of links."""
FORMULA_BYTES = 28
"""The lists of values that a risk, an alignment or a statistic makes."""
MOST_HELD_AT_ONCE = 3
PASSING_BYTES = 1.5
"""The lists of a year's events, for each person alive."""
VIEW_BYTES = 80
"""For each person handed to the user's own functions."""
RANK_BYTES = 40
"""For each person whom a wave may take."""
COUPLE_BYTES, FOUNDING_BYTES = 30, 70
"""The lists that a year's partnerships make, and those of the first census, when all are single."""
WAVE_CELL_BYTES = 60
"""For each cell and year of arrival that the cohort engine tells apart."""
RESERVED_BYTES = 0.7e9
"""The addresses that numba, Arrow and their threads take once the run begins."""
RESERVED_FOR_EACH_USED = 2
LARGE_POPULATION_BYTES = 2e9
"""A larger one waits at a fork on disk, even if there is memory for it."""


@dataclass(frozen=True)
class Need:
    people: float
    """The most simulated people that one path of any variant holds."""
    fixed: float
    scaled: float
    """The bytes that grow with `scale`, for the population that is running."""
    waiting: float = 0
    """Those of the populations that wait at forks."""
    on_disk: bool = False
    """Whether they wait there."""

    @property
    def bytes(self) -> float:
        return self.fixed + self.scaled + (0 if self.on_disk else self.waiting)

    def parking(self, available: float) -> Parking | None:
        """For a task that has so much memory."""
        if not self.on_disk:
            return None
        return Parking(self.waiting, is_needed=self.bytes + self.waiting > available)


def _estimate(plan: Plan, steps: Iterable[HeadCount]) -> Need:
    paths = len(plan.tasks[0])
    years = len(plan.census_years)
    tables = len(plan.cases) * (paths * 3 + min(paths, plan.scenario.kept_paths) * 8)
    tables += PANELS * (len(plan.cases) + 3) * plan.has_panels
    summaries = len(plan.paths) * years * 8 * (2 * 242 + 30 * (1 + len(plan.rules)))
    fixed = FIXED_BYTES + tables * years * plan.layout.cells_per_path * 8 + summaries
    if not plan.has_persons:
        return Need(0, fixed + WAVE_CELL_BYTES * paths * plan.cells_by_arrival, 0)

    peak, waiting, ranked = _head_counts(plan, steps)
    persons = plan.persons
    has_processes = any(variant.life_course.processes for variant in plan.variants.values())
    if persons.rules_apart or plan.own.apart or has_processes:
        # These may part where the cohort engine sees no difference.
        waiting = max(waiting, peak * (min(len(plan.cases), MOST_HELD_AT_ONCE) - 1))
    variables = sum(np.dtype(kind).itemsize for kind in persons.stored_types.values())
    each = STORED_BYTES + SPARE_ROOM * variables + LINK_BYTES * persons.linked
    stored = peak * each
    if peak > 1.9 * plan.people_at_start:
        stored += 8 * peak  # a population that outgrows its reserve is copied, a column at a time
    has_formulas = any(any(variant.life_course.nodes()) for variant in plan.variants.values())
    passing = peak * PASSING_BYTES + max(  # these are made in turn
        peak * (FORMULA_BYTES * has_formulas + VIEW_BYTES * bool(plan.own)),
        peak * COUPLE_BYTES * persons.linked,
        (plan.people_at_start * FOUNDING_BYTES - (peak - plan.people_at_start) * each)
        * persons.linked,
        ranked * RANK_BYTES,
    )
    on_disk = waiting > 0 and peak * each * paths > LARGE_POPULATION_BYTES
    return Need(peak, fixed, (stored + passing) * paths, waiting * each * paths, on_disk)


def _head_counts(plan: Plan, steps: Iterable[HeadCount]) -> tuple[float, float, float]:
    """The most people expected in one variant, waiting at forks, and ranked by a wave."""
    peak, held = plan.people_at_start, 0.0
    ranked, sizes, finished = 0.0, {tuple(plan.simulated): peak}, set[str]()
    for variants, year, counts in steps:
        names = tuple(name for name in variants if name in plan.simulated)
        if not names or year >= plan.calendar.years.stop:
            continue
        sizes[names] = people = float(counts.sum())
        if year == plan.calendar.years[-1]:
            finished.update(names)
        # The people at a fork are kept while any variant that starts there has yet to run.
        waiting = [
            size
            for fork, size in sizes.items()
            if {*fork} - finished - {*names} and names[0] in fork
        ]
        peak, held = max(peak, people), max(held, sum(waiting))
        for wave in plan.simulated[names[0]].waves:
            if year + 1 in wave.years or year in wave.years:
                place = ABROAD if wave.kind == "return" else RESIDENT
                ranked = max(ranked, float(counts[place, wave.origin]))
    return peak, held, ranked


def available_bytes() -> float:
    """Free memory, within the limits of a container, a batch job or `ulimit`."""
    free = min(float(psutil.virtual_memory().available), _within_process_limits())
    with suppress(OSError, ValueError):
        group = Path("/proc/self/cgroup").read_text("utf-8").rpartition("::/")[2].strip()
        return min(free, float(Path("/sys/fs/cgroup", group, "memory.max").read_bytes()))
    return free


def _within_process_limits() -> float:
    """These limits count what is reserved, and not only what is used."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    held = process.memory_info()
    rooms = [
        (limit - used - RESERVED_BYTES) / RESERVED_FOR_EACH_USED
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data))
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY
    ]
    return max(0, min(rooms)) + FIXED_BYTES if rooms else math.inf


def require_memory(plan: Plan, expected: Mapping[str, Expected], available: float) -> Need:
    """What the plan needs, or an error if that is more than is available."""
    need = _estimate(plan, expected[REFERENCE].steps)
    if need.waiting and need.bytes > available:
        need = replace(need, on_disk=True)
    if need.bytes <= available:
        return need
    cure = "Use fewer paths, years, variants or attributes."
    if available > need.fixed:
        fitting = plan.scale * 0.9 * (available - need.fixed) / need.scaled
        step = 10 ** math.floor(math.log10(fitting) - 1)
        cure = f"Use --scale {fitting // step * step:.2g} or less, or --engine cohorts."
    raise MicrosimError(
        f"scale: at {plan.scale:g}, the run needs about {need.bytes / GIGABYTE:,.1f} GB of memory "
        f"and {available / GIGABYTE:,.1f} GB is free. {cure}"
    )
