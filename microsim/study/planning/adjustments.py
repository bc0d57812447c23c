"""A scenario's adjustments, found on the central forecast and shared by all paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.errors import MicrosimError
from microsim.scenario.components import Adjustment
from microsim.study.planning.timeline import ANY, PROBABILITY, Timeline


def adjusted(timeline: Timeline, adjustments: Sequence[Adjustment]) -> Timeline:
    """Each adjustment acts on the result of those before it."""
    if not adjustments:
        return timeline
    central, in_run = timeline.central, timeline.in_run
    factors, shifts, acting = np.ones_like(central), np.zeros_like(central), []
    for adjustment in adjustments:
        values = central * factors + shifts
        cells = _cells(adjustment, central.shape[1])
        full = _full_factor(adjustment, values, cells, timeline)
        change = _strength(adjustment, timeline.years) * cells * (full - 1)
        if timeline.limits == ANY and adjustment.factor is None:
            # A net flow may lie near zero, so the multiple that moves it must not scale its spread.
            shifts = shifts + change * values
        else:
            factors, shifts = factors * (1 + change), shifts * (1 + change)
        if (np.abs(change) * (values != 0))[in_run].max() > 1e-12:
            acting.append(adjustment)
    most = (central * factors)[in_run].max()
    if timeline.component != "mortality" and most > timeline.limits[1]:
        raise MicrosimError(f"adjust: makes a probability of {most:.3g}, above 1. Lower it.")
    return replace(timeline, factors=factors, shifts=shifts, acting=tuple(acting))


def _cells(adjustment: Adjustment, sexes: int) -> Floats:
    first, last = adjustment.ages or (AGES[0], AGES[-1])
    of_sex = [adjustment.sex in (None, sex) for sex in SEXES[:sexes]]
    return np.outer(of_sex, (first <= AGES) & (last >= AGES)).astype(float)


def _strength(adjustment: Adjustment, years: range) -> Floats:
    year = np.array(years)[:, None, None]
    strength = ((year - adjustment.first + 1) / adjustment.phase_in).clip(0, 1)
    return np.asarray(strength * (year <= (adjustment.until or years.stop)))


def _full_factor(adjustment: Adjustment, values: Floats, cells: Floats, line: Timeline) -> Floats:
    years = line.years
    if adjustment.factor is not None:
        return np.array(adjustment.factor)
    if adjustment.trend is not None:
        anchor = values[np.clip(adjustment.first - 1 - years.start, 0, len(years) - 1)]
        moved = np.divide(values, anchor, out=np.ones_like(values), where=values * anchor > 0)
        return np.asarray(moved ** (adjustment.trend - 1))
    if line.component == "mortality" or (line.component, line.limits) == ("migration", PROBABILITY):
        raise MicrosimError(
            "adjust: a `total` is of children or of persons, and these are rates. Use `factor`."
        )
    totals, sizes = (
        (part * cells).sum(axis=(1, 2), keepdims=True) for part in (values, np.abs(values))
    )
    wanted = adjustment.total or 0.0
    scalable = totals * wanted > 0 if wanted else sizes > 0
    multiple = np.divide(wanted, totals, out=np.full_like(totals, bool(wanted)), where=totals != 0)
    if line.limits == ANY:
        # No multiple turns a gain into a loss. Every cell then moves in proportion to its size.
        step = np.divide(wanted - totals, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        multiple, scalable = np.where(scalable, multiple, 1 + step * np.sign(values)), sizes > 0
    stuck = (_strength(adjustment, years) > 0) & ~scalable
    if wanted and (stuck := np.flatnonzero(stuck.reshape(-1) & line.in_run)).size:
        raise MicrosimError(
            f"adjust: no multiple of the total of {years[stuck[0]]}, "
            f"{totals.flat[stuck[0]]:,.4g}, gives {wanted:,.4g}. Add a flow instead."
        )
    return np.where(scalable, multiple, 1.0)
