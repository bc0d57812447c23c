"""Total fertility that ends its transition and then reverts, with an age pattern that moves on."""

from dataclasses import dataclass

import numpy as np

from microsim.demography.axes import Floats, Ints

REPLACEMENT = 2.1
TRANSITION_SPAN = np.log(3 / REPLACEMENT)
"""A country leaves its transition by degrees, between 3 and 2.1 children a woman."""
PACE_YEARS = 3
FASTEST_CHANGE = 0.05
"""In logs. A larger change in one year is more likely to be chance."""
PATTERN_YEARS = 10
FASTEST_SHIFT = 0.1


@dataclass(frozen=True)
class FertilityTrend:
    long_run: float
    speed: float
    """After the transition: the part of the gap to `long_run`, in logs, that closes each year."""
    momentum: float
    """The part of the last year's change that carries into the first year."""
    damping: float
    """In the transition: the part of a fall that carries into the next year."""
    fall: float
    """In the transition: a further fall each year, in logs."""
    pattern_damping: float = 0.0
    """The part of the age pattern's change that carries into the next year."""

    def in_transition(self, log_total: Floats) -> Floats:
        """From 0 to 1."""
        end = np.log(max(REPLACEMENT, self.long_run))
        return np.asarray(np.clip((log_total - end) / TRANSITION_SPAN, 0, 1))

    def log_totals(self, level: Floats, change: Floats, pace: Floats, years: int) -> Floats:
        """By (..., year), from the last log total, its last change and its recent yearly change."""
        change, levels = self.momentum * change.clip(-FASTEST_CHANGE, FASTEST_CHANGE), []
        for _ in range(years):
            falling = self.in_transition(level)
            pull = self.speed * (np.log(self.long_run) - level)
            level = level + change + (1 - falling) * pull - falling * self.fall
            change = pace = np.minimum(pace, 0) * falling * self.damping
            levels.append(level)
        return np.stack(levels, axis=-1)

    def shares(self, last: Floats, shift: Floats, years: int) -> Floats:
        """By (..., year, age), from the last shares of the total and their `pattern_shift`."""
        carried = (self.pattern_damping ** np.arange(1, years + 1)).cumsum()[:, None]
        moved = last[..., None, :] * np.exp(carried * shift[..., None, :])
        return np.asarray(moved / moved.sum(axis=-1, keepdims=True))


def years_back(years: Ints, span: int) -> int:
    """The position of the year that is nearest to `span` years before the last."""
    return int(np.abs(years[-1] - span - years[:-1]).argmin()) if len(years) > 1 else 0


def recent_pace(years: Ints, values: Floats, span: int) -> Floats:
    """The mean yearly change of values by (year, ...)."""
    before = years_back(years, span)
    return np.asarray((values[-1] - values[before]) / max(years[-1] - years[before], 1))


def pattern_shift(years: Ints, shares: Floats) -> Floats:
    """The recent yearly change in each age's log share, smoothed over age."""
    ages = np.arange(shares.shape[-1])
    smooth = shares @ np.exp(-0.5 * np.subtract.outer(ages, ages) ** 2)
    # The small addition stills the ages at which hardly anyone gives birth.
    shift = recent_pace(years, np.log(smooth + 1e-3), PATTERN_YEARS)
    return shift.clip(-FASTEST_SHIFT, FASTEST_SHIFT)
