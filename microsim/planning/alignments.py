"""Outside totals, as pools of cells by year and event."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from microsim.demography.axes import OLDEST_AGE
from microsim.engine.assumptions import AlignmentTargets
from microsim.engine.layout import AGE, PLACE, RESIDENT, Layout, Mask
from microsim.errors import MicrosimError, notify, suggest
from microsim.planning.attribute_chances import cells_of
from microsim.planning.rows_from_files import alignment_rows
from microsim.planning.timelines.timeline import Calendar
from microsim.scenario.attributes import Alignment
from microsim.settings import located


@located("align")
def yearly_alignments(
    entries: Sequence[Alignment],
    events: Sequence[str],
    layout: Layout,
    calendar: Calendar,
    scale: float,
) -> dict[int, dict[str, AlignmentTargets]]:
    targets: dict[tuple[int, str], list[tuple[Mask, float]]] = defaultdict(list)
    for entry in entries:
        if entry.event not in events:
            raise MicrosimError(f"unknown event '{entry.event}'. {suggest(entry.event, events)}")
        for row in alignment_rows(entry, layout.origins):
            cells = _cells(row, layout)
            for year, total in (row.totals or {}).items():
                targets[year, entry.event].append((cells, total * scale))
    if outside := sorted({year for year, _ in targets} - set(calendar.years)):
        notify(
            f"align: {len(outside)} of the years lie outside the run's flows, "
            f"{calendar.years[0]} to {calendar.years[-1]}, first {outside[0]}."
        )
    yearly: dict[int, dict[str, AlignmentTargets]] = {y: {} for y in calendar.followed}
    for (year, event), pools in targets.items():
        if year in yearly:
            yearly[year][event] = _pooled(pools, f"{event} in {year}")
    return yearly


def _cells(row: Alignment, layout: Layout) -> Mask:
    cells = cells_of(row, layout) & ~layout.only(AGE, OLDEST_AGE)
    if (row.event, row.sex) == ("birth", "male"):
        notify("align: the `sex` of births is the mother's. For boys, set `boys_per_girl`.")
    if row.event == "death":
        cells = cells & layout.only(PLACE, RESIDENT)
    for name, value in row.where.items():
        if name not in layout.attributes:
            raise MicrosimError(
                f"where: unknown attribute '{name}'. {suggest(name, layout.attributes)}"
            )
        values = layout.attributes[name]
        if value not in values:
            raise MicrosimError(f"where: {name} is never '{value}'. {suggest(value, values)}")
        cells = cells & layout.only(layout.axis(name), values.index(value))
    return cells


def _pooled(targets: Sequence[tuple[Mask, float]], what: str) -> AlignmentTargets:
    pools = np.array(-1)
    for pool, (cells, _) in enumerate(targets):
        if (cells & (pools >= 0)).any():
            raise MicrosimError(f"two totals for {what} cover the same people. Remove one.")
        pools = np.where(cells, pool, pools)
    return AlignmentTargets(pools, np.array([total for _, total in targets]))
