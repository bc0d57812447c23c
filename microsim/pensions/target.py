"""The lowest pension age that holds a target ratio (Hyndman, Zeng and Shang 2021, section 4)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats
from microsim.demography.conventions import tails
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, notify
from microsim.pensions.headcount import by_sex_and_age, pensioners_and_workers
from microsim.pensions.reform import Reform
from microsim.pensions.rule import HIGHEST_AGE, RuleYear, census_axes, required
from microsim.pensions.schedule import Schedule, YearlyAges

Statistic = Literal["mean", "lower", "upper"]


class TargetRatio(Reform):
    """From `start` on, each year adds the fewest months, at most 12, that meet the target."""

    target: float | None = Field(None, gt=0, le=5)
    target_year: RuleYear | None = None
    """Hold the ratio that this year has under the base."""
    start: RuleYear | None = None
    """The first year that leaves the base; by default the one after `target_year`."""
    statistic: Statistic = "mean"
    """What meets the target: the mean ratio over paths, or one of its limits."""

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if (self.target is None) == (self.target_year is None):
            raise ValueError("give either target (a ratio, such as 0.23) or target_year.")
        if self.start is None and self.target_year is None:
            raise ValueError("start is required with target: the first year of the search.")
        return self

    @property
    def needs_all_paths(self) -> bool:
        return True

    @property
    def reads_death_rates(self) -> bool:
        return False

    def schedule(self, projection: Projection | None = None) -> Schedule:
        projection = required(projection, "target-ratio")
        years, reference, paths = census_axes(projection)
        base = self.base_rule.schedule(projection)
        start = self.start or (self.target_year or 0) + 1
        if base.varies_by_path:
            raise MicrosimError("pension rule 'target-ratio': base must be the same on all paths.")
        if start not in years:
            raise MicrosimError(
                f"pension rule 'target-ratio': the search starts in {start}, outside the run. "
                f"Set start from {years[0]} to {years[-1]}."
            )
        target = self.target or self._ratio_to_hold(projection, base)
        people = by_sex_and_age(projection)[:, years.index(start) :]
        opening = base.census_ages([start - 1], reference, paths)[0, 0]

        lower, upper = (partial(np.quantile, q=tail, axis=0) for tail in tails(projection.level))
        over_paths = {"mean": partial(np.mean, axis=0), "lower": lower, "upper": upper}

        def search(statistic: Statistic) -> YearlyAges:
            ages, ratios = _search(
                people, opening, target, projection.working_from, over_paths[statistic]
            )
            if statistic == self.statistic:
                _report_misses(ratios, target, start)
            return YearlyAges(base, reference, start - 1, ages[None], open_ended=True)

        found = search(self.statistic)
        if len(paths) > 1 and self.statistic == "mean":
            return replace(found, limits=(search("lower"), search("upper")))
        return found

    def _ratio_to_hold(self, projection: Projection, base: Schedule) -> float:
        years = census_axes(projection)[0]
        if self.target_year not in years:
            raise MicrosimError(
                f"pension rule 'target-ratio': target_year {self.target_year} is outside the run. "
                f"Choose one from {years[0]} to {years[-1]}."
            )
        that_year = replace(projection, census=projection.census.sel(year=[self.target_year]))
        pensioners, workers = pensioners_and_workers(that_year, base)
        if not workers.all():
            raise MicrosimError(
                f"pension rule 'target-ratio': nobody is of working age in {self.target_year}. "
                "Give a target."
            )
        return float((pensioners / workers).mean())


def _search(
    people: Floats,
    opening: Floats,
    target: float,
    working_from: int,
    statistic: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """The ages by (year, sex), from the opening ones on, and the ratio reached in each year."""
    ages, reached = [opening], []
    for census in people.swapaxes(0, 1):
        trials = (np.rint(ages[-1] * 12) + np.arange(13)[:, None]) / 12
        trials = np.minimum(trials, np.minimum(ages[-1] + 1, HIGHEST_AGE))
        retired = (AGES + 1 - trials[..., None]).clip(0, 1)
        weights = np.stack([retired, (1 - retired) * (working_from <= AGES)])
        totals = census.reshape(len(census), -1) @ weights.reshape(2 * len(trials), -1).T
        pensioners, workers = np.split(totals, 2, axis=1)
        ratios = statistic(pensioners / workers.clip(min=1e-9))
        met = ratios <= target * (1 + 1e-12)
        choice = met.argmax() if met.any() else -1
        ages.append(trials[choice])
        reached.append(ratios[choice])
    return np.array(ages), np.array(reached)


def _report_misses(ratios: Floats, target: float, start: int) -> None:
    missed = np.flatnonzero(ratios > target * (1 + 1e-12))
    if missed.size:
        notify(
            f"pension rule 'target-ratio': rising at most a year a year, to at most {HIGHEST_AGE}, "
            f"the age misses the target of {target:.4f} in {missed.size} of {len(ratios)} years "
            f"({start + missed[0]} to {start + missed[-1]}). The ratio reaches {ratios.max():.4f} "
            f"in {start + ratios.argmax()}."
        )
