"""A scenario's adjustments, found on the central forecast and shared by all paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.errors import MicrosimError
from microsim.planning.timelines.timeline import ANY, PROBABILITY, Timeline
from microsim.providers.constant import note_total_in_thousands
from microsim.scenario.components import Adjustment


@dataclass(frozen=True)
class InflowFactors:
    """By year, the multiples of all inflows that meet some adjustments of `net`."""

    adjustments: tuple[Adjustment, ...]
    by_year: Mapping[int, float]


def adjusted(timeline: Timeline, adjustments: Sequence[Adjustment | InflowFactors]) -> Timeline:
    """Each adjustment acts on the result of those before it. One of `net` waits to be solved."""
    if not adjustments:
        return timeline
    central, in_run = timeline.central, timeline.in_run
    factors, shifts, acting = np.ones_like(central), np.zeros_like(central), []
    stated = np.zeros_like(central)
    for adjustment in adjustments:
        values = central * factors + shifts
        if isinstance(adjustment, InflowFactors):
            by_year = np.array([adjustment.by_year.get(year, 1.0) for year in timeline.years])
            scaled = np.where(values > 0, by_year[:, None, None], 1.0)
            factors, shifts = factors * scaled, shifts * scaled
            run = timeline.calendar.years
            acting += [one for one in adjustment.adjustments if strength_of(one, run).any()]
            continue
        if adjustment.net is not None and adjustment.total is None:
            continue
        cells = _cells(adjustment, central.shape[1])
        reach = strength_of(adjustment, timeline.years) * cells
        wanted = _wanted(adjustment, values, cells, timeline)
        if adjustment.factor is not None:
            factor = np.array(adjustment.factor)
        elif timeline.limits == ANY:
            factor = np.array(1.0)  # a net flow may lie near zero, so it is shifted instead
        else:
            factor = np.divide(wanted, values, out=np.ones_like(values), where=values != 0)
        scaled = 1 + reach * (factor - 1)
        factors = factors * scaled
        shifts = shifts * scaled + reach * (wanted - factor * values) * (
            (timeline.limits == ANY) | (values == 0)
        )
        if adjustment.total is not None:
            stated += reach * (1 - stated)
        if not np.allclose((reach * wanted)[in_run], (reach * values)[in_run], 1e-12, 0):
            acting.append(adjustment)
    most = (central * factors + shifts)[in_run].max()
    if timeline.component != "mortality" and most > timeline.limits[1]:
        raise MicrosimError(f"adjust: makes a probability of {most:.3g}, above 1. Lower it.")
    return replace(timeline, factors=factors, shifts=shifts, acting=tuple(acting), stated=stated)


def _cells(adjustment: Adjustment, sexes: int) -> Floats:
    first, last = adjustment.ages or (AGES[0], AGES[-1])
    of_sex = [adjustment.sex in (None, sex) for sex in SEXES[:sexes]]
    return np.outer(of_sex, (first <= AGES) & (last >= AGES)).astype(float)


def strength_of(adjustment: Adjustment, years: range) -> Floats:
    year = np.array(years)[:, None, None]
    strength = ((year - adjustment.first + 1) / adjustment.phase_in).clip(0, 1)
    return np.asarray(strength * (year <= (adjustment.until or years.stop)))


def _wanted(adjustment: Adjustment, values: Floats, cells: Floats, line: Timeline) -> Floats:
    """The central values at the adjustment's full strength."""
    if adjustment.factor is not None:
        return values * adjustment.factor
    if adjustment.trend is None:
        return _with_total(adjustment, values, cells, line)
    before = values[np.clip(adjustment.first - 1 - line.years.start, 0, len(values) - 1)]
    same_sign = values * before > 0
    moved = np.divide(values, before, out=np.ones_like(values), where=same_sign)
    by_difference = (before + adjustment.trend * (values - before)).clip(min=line.limits[0])
    return np.asarray(np.where(same_sign, values * moved ** (adjustment.trend - 1), by_difference))


def _with_total(adjustment: Adjustment, values: Floats, cells: Floats, line: Timeline) -> Floats:
    if line.component == "mortality" or (line.component, line.limits) == ("migration", PROBABILITY):
        raise MicrosimError(
            "adjust: a `total` is of children or of persons, and these are rates. Use `factor`."
        )
    wanted = adjustment.total or 0.0
    totals, sizes = (
        (part * cells).sum(axis=(1, 2), keepdims=True) for part in (values, np.abs(values))
    )
    met = (totals * wanted > 0) | (wanted == 0)
    result = values * np.where(met, wanted / np.where(totals != 0, totals, 1), 1)
    if line.limits == ANY:
        # No multiple turns a gain into a loss. Every cell then moves in proportion to its size.
        shifted = values + np.abs(values) * (wanted - totals) / np.where(sizes > 0, sizes, np.inf)
        result, met = np.where(met, result, shifted), met | (sizes > 0)
    reached = (strength_of(adjustment, line.years) > 0).reshape(-1) & line.in_run
    if line.component == "migration":
        key = "total" if adjustment.net is None else "net"
        note_total_in_thousands(
            f"{line.name}: the `{key}` of `adjust`", wanted, sizes[reached].max(initial=0)
        )
    if (stuck := np.flatnonzero(reached & ~met.reshape(-1))).size:
        raise MicrosimError(
            f"adjust: no multiple of the total of {line.years[stuck[0]]}, "
            f"{totals.flat[stuck[0]]:,.4g}, gives {wanted:,.4g}. Add a flow instead."
        )
    return np.asarray(result)
