"""Outside totals, as pools of cells by year and event."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from microsim.demography.axes import OLDEST_AGE
from microsim.engine.assumptions import AlignmentTargets
from microsim.engine.layout import AGE, PLACE, RESIDENT, Layout, Mask
from microsim.errors import MicrosimError, notify, suggest
from microsim.planning.attribute_chances import cells_of, holding
from microsim.planning.rows_from_files import alignment_rows
from microsim.planning.timelines.timeline import Calendar
from microsim.readers.notes import listed
from microsim.scenario.attributes import Alignment
from microsim.settings import located

Targets = list[tuple[Mask, float, bool]]
"""Each with its cells, and whether it is a share."""


@located("align")
def yearly_alignments(
    entries: Sequence[Alignment],
    events: Sequence[str],
    processes: Collection[str],
    layout: Layout,
    calendar: Calendar,
    scale: float,
) -> tuple[dict[int, dict[str, AlignmentTargets]], dict[str, dict[int, AlignmentTargets]]]:
    """Those of events, by year of flows and event; and those of processes, by name and census."""
    of_events: dict[tuple[int, str], Targets] = defaultdict(list)
    of_processes: dict[tuple[int, str], Targets] = defaultdict(list)
    censuses = range(calendar.years.start + 1, calendar.years.stop + 1)
    for entry in entries:
        process = _process_named(entry.event, events, processes)
        targets, name = (of_processes, process) if process else (of_events, entry.event)
        for row in alignment_rows(entry, layout.origins, may_be_shares=bool(process)):
            cells, shares = _cells(row, layout), row.shares
            for year, total in (row.totals or {}).items():
                targets[year, name].append((cells, total * scale, False))
            if shares is not None and not process:
                raise MicrosimError(f"`shares` are for a process. Give '{name}' `totals`.")
            if isinstance(entry.shares, dict) and (gaps := _between(entry.shares)):
                notify(f"align: '{name}' has no share in {listed(gaps)}, and is not aligned then.")
            by_year = dict.fromkeys(censuses, shares) if isinstance(shares, float) else shares
            for year, share in (by_year or {}).items():
                targets[year, name].append((cells, share, True))
    _note_outside(of_events, calendar.years, "the run's flows")
    _note_outside(of_processes, censuses, "the censuses that processes set")
    yearly: dict[int, dict[str, AlignmentTargets]] = {y: {} for y in calendar.followed}
    for (year, event), pools in of_events.items():
        if year in yearly:
            yearly[year][event] = _pooled(pools, f"{event} in {year}")
    by_process: dict[str, dict[int, AlignmentTargets]] = defaultdict(dict)
    for (year, name), pools in of_processes.items():
        by_process[name][year] = _pooled(pools, f"{name} in {year}")
    return yearly, dict(by_process)


def _process_named(event: str, events: Sequence[str], processes: Collection[str]) -> str | None:
    name = event.removeprefix("processes.")
    if event in events and event in processes:
        raise MicrosimError(
            f"'{event}' names both a process and an event. For the process, write "
            f'"processes.{event}"; for the event, rename the process.'
        )
    if event not in events and name not in processes:
        raise MicrosimError(f"unknown event '{event}'. {suggest(event, [*events, *processes])}")
    return None if event in events else name


def _between(years: Collection[int]) -> list[int]:
    return [y for y in range(min(years, default=0), max(years, default=0)) if y not in years]


def _note_outside(targets: Iterable[tuple[int, str]], years: range, what: str) -> None:
    if outside := sorted({year for year, _ in targets} - set(years)):
        notify(
            f"align: {len(outside)} of the years lie outside {what}, {years[0]} to {years[-1]}, "
            f"first {outside[0]}."
        )


def _cells(row: Alignment, layout: Layout) -> Mask:
    cells = cells_of(row, layout) & ~layout.only(AGE, OLDEST_AGE)
    if (row.event, row.sex) == ("birth", "male"):
        notify("align: the `sex` of births is the mother's. For boys, set `boys_per_girl`.")
    if row.event == "death":
        cells = cells & layout.only(PLACE, RESIDENT)
    return cells & holding(row.where, layout)


def _pooled(targets: Targets, what: str) -> AlignmentTargets:
    pools = np.array(-1)
    for pool, (cells, _, _) in enumerate(targets):
        if (cells & (pools >= 0)).any():
            raise MicrosimError(f"two totals for {what} cover the same people. Remove one.")
        pools = np.where(cells, pool, pools)
    _, totals, are_shares = zip(*targets, strict=True)
    return AlignmentTargets(pools, np.array(totals), np.array(are_shares))
