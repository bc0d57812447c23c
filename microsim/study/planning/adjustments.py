"""A scenario's adjustments, as factors found on the central forecast and shared by all paths."""

from collections.abc import Sequence

import numpy as np

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.errors import MicrosimError
from microsim.scenario.components import Adjustment


def adjustment_factors(central: Floats, years: range, adjustments: Sequence[Adjustment]) -> Floats:
    """By (year, sex, age), like `central`. Each adjustment acts on the result of those before."""
    factors = np.ones_like(central)
    for adjustment in adjustments:
        cells = _cells(adjustment, central.shape[1])
        full = _full_factor(adjustment, central * factors, cells, years)
        factors = factors * (1 + _strength(adjustment, years) * cells * (full - 1))
    return factors


def _cells(adjustment: Adjustment, sexes: int) -> Floats:
    first, last = adjustment.ages or (AGES[0], AGES[-1])
    of_sex = [adjustment.sex in (None, sex) for sex in SEXES[:sexes]]
    return np.outer(of_sex, (first <= AGES) & (last >= AGES)).astype(float)


def _strength(adjustment: Adjustment, years: range) -> Floats:
    year = np.array(years)[:, None, None]
    strength = ((year - adjustment.first + 1) / adjustment.phase_in).clip(0, 1)
    return np.asarray(strength * (year <= (adjustment.until or years.stop)))


def _full_factor(adjustment: Adjustment, values: Floats, cells: Floats, years: range) -> Floats:
    if adjustment.factor is not None:
        return np.array(adjustment.factor)
    if adjustment.trend is not None:
        anchor = values[np.clip(adjustment.first - 1 - years.start, 0, len(years) - 1)]
        moved = np.divide(values, anchor, out=np.ones_like(values), where=values * anchor > 0)
        return np.asarray(moved ** (adjustment.trend - 1))
    totals = (values * cells).sum(axis=(1, 2), keepdims=True)
    wanted, active = adjustment.total or 0.0, _strength(adjustment, years) > 0
    if wanted and (stuck := active & ~(totals * wanted > 0)).any():
        raise MicrosimError(
            f"adjust: no multiple of the total of {years[stuck.argmax()]}, "
            f"{totals.flat[stuck.argmax()]:,.4g}, gives {wanted:,.4g}. Add a flow instead."
        )
    return np.asarray(wanted / np.where(active & (totals != 0), totals, 1))
