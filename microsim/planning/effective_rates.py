"""The rates that a variant's people meet: after its past, relative risks and alignment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, FEMALE, SEXES, Floats
from microsim.demography.life_table import infant_fraction
from microsim.demography.rates import labelled
from microsim.planning.plan import REFERENCE, Multiples, Plan
from microsim.planning.timelines.timeline import RatePaths, Timeline
from microsim.planning.variant_plan import VariantPlan


@dataclass(frozen=True)
class EffectiveRates:
    plan: Plan
    variant: str
    rate_paths: Callable[[Timeline], RatePaths]
    multiples: Multiples

    @classmethod
    def central(cls, plan: Plan, variant: str) -> Self:
        return cls(plan, variant, plan.rate_paths(None), plan.multiples.get(variant, {}))

    def death_rates(self) -> xr.DataArray:
        """Central rates by (path or 1, calendar year, sex, age). Where nobody dies, they are 0."""
        values, years = self._rates("mortality", "death")
        return labelled(values, years, AGES, paths=range(len(values)))

    def birth_rates(self, census: Floats) -> Floats:
        """By (path, year, age), for a census by (path, year, *attributes, origin, sex, age)."""
        values, years = self._rates("fertility", "birth")
        variant, run = self._variant, self.plan.census_years
        rates = values[:, run.start - years.start : run.stop - years.start, FEMALE]
        relative = np.stack([variant.during(y).relative_fertility[y - run.start] for y in run])
        women = census[..., FEMALE, :].sum(axis=tuple(range(2, census.ndim - 3)))
        everyone = women.sum(axis=2)
        mean = (women * relative).sum(axis=2) / np.where(everyone > 0, everyone, 1)
        return np.asarray(rates * np.where(everyone > 0, mean, relative[:, 0]))

    @property
    def _variant(self) -> VariantPlan:
        return self.plan.with_reference[self.variant]

    def _rates(self, series: Literal["mortality", "fertility"], event: str) -> tuple[Floats, range]:
        variant = self._variant
        values, years = self._of(getattr(variant, series), event)
        if variant.past is None:
            return values, years
        past, past_years = self._of(getattr(variant.past, series), event)
        parts = (
            past[:, : variant.projected_from - past_years.start],
            values[:, variant.projected_from - years.start :],
        )
        paths = max(map(len, parts))
        joined = np.concatenate([np.broadcast_to(p, (paths, *p.shape[1:])) for p in parts], axis=1)
        return joined, range(past_years.start, past_years.start + joined.shape[1])

    def _of(self, line: Timeline | None, event: str) -> tuple[Floats, range]:
        calendar = self.plan.calendar
        if line is None:
            years = range(calendar.years.start, calendar.last_sampled + 1)
            return np.zeros((1, len(years), len(SEXES), len(AGES))), years
        values = self.rate_paths(line).central_rates
        values = np.broadcast_to(values, (*values.shape[:2], len(SEXES), len(AGES)))
        years = line.years[: values.shape[1]]
        return values * self._by_calendar_year(line, event, years, values), years

    def _by_calendar_year(
        self, line: Timeline, event: str, years: range, rates: Floats
    ) -> Floats | float:
        """The multiples, moved from cohorts between censuses to ages in calendar years."""
        own, shared = (
            of.get(event) for of in (self.multiples, self.plan.multiples.get(REFERENCE, {}))
        )
        if own is None and shared is None:
            return 1.0
        none = np.ones((1, 1, len(SEXES), len(AGES)))
        own, shared = (none if table is None else table for table in (own, shared))
        # Before the run, every variant is as the reference was in its first year.
        table = np.concatenate([np.broadcast_to(shared[:, :1], own[:, :1].shape), own], axis=1)
        rows = np.array(years) - self.plan.calendar.years.start + 1
        before, within = (table[:, (rows - back).clip(0, own.shape[1])] for back in (1, 0))
        early = 0.0 if line.basis == "cohort" else self.plan.calendar.reference.year_fraction
        table = within + early * (before - within)
        if event == "birth" and line.basis == "cohort":
            return np.asarray(table)
        older = np.concatenate([table[..., 1:], table[..., -1:]], axis=-1)
        return np.asarray(table + _older_cohorts_share(rates) * (older - table))


def _older_cohorts_share(rates: Floats) -> Floats:
    """Of an age's hazard in a calendar year. It is half, but most infants who die are newborn."""
    infant = rates[..., 0].clip(1e-12, 1)
    lost = 1 - infant_fraction(infant, list(SEXES))
    dying = infant / (1 + lost * infant)
    share = np.full(rates.shape, 0.5)
    share[..., 0] = 1 - np.log1p(-lost * dying) / np.log1p(-dying)
    return share
