"""Checking and fitting the assumptions of a scenario's variants."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, Floats
from microsim.demography.country import Country, FlowHistory, yearly_population
from microsim.demography.rates import Component, History
from microsim.engine.assumptions import ScheduledWave
from microsim.engine.layout import Layout
from microsim.errors import MicrosimError, notify, suggest
from microsim.planning.attribute_chances import origin_index, yearly_attributes
from microsim.planning.life_course.life_course_planner import LifeCoursePlanner
from microsim.planning.migration.shared_errors import with_shared_errors
from microsim.planning.timelines.adjustments import adjusted
from microsim.planning.timelines.history_and_forecast import fit_timeline
from microsim.planning.timelines.timeline import (
    ANY,
    POSITIVE,
    PROBABILITY,
    Calendar,
    Limits,
    Timeline,
)
from microsim.planning.variant_plan import PlannedFlow, VariantPlan
from microsim.scenario.components import Fertility, Migration, Series, Wave
from microsim.scenario.schema import Variant
from microsim.settings import located


@dataclass(frozen=True)
class VariantPlanner:
    """Plans the variants of one scenario. A series that several of them share is fitted once."""

    country: Country
    calendar: Calendar
    layout: Layout
    scale: float
    flow_names: set[str]
    """Those of the country, and those that any variant defines."""
    life_courses: LifeCoursePlanner
    _timelines: list[tuple[tuple[object, ...], Timeline]] = field(default_factory=list)

    @cached_property
    def population(self) -> xr.DataArray:
        return yearly_population(self.country)

    def plan(self, variant: Variant) -> VariantPlan:
        country, fertility = self.country, variant.fertility
        with located("mortality"):
            deaths = self._optional("mortality", variant.mortality, country.mortality, POSITIVE)
        with located("fertility"):
            births = self._optional("fertility", fertility, country.fertility, PROBABILITY)
            relative = self._relative_fertility(fertility)
            inherited = fertility.newborn_origin == "mother"
            newborn_origin = (
                None if inherited else origin_index(fertility.newborn_origin, self.layout)
            )
        flows, waves, attributes = [], [], []
        for name, flow in variant.flows(country.flows).items():
            with located(f"migration.{name}"):
                self._require_known(name, flow)
                if flow.enabled:
                    flows.append(self._flow(name, flow, country.flows.get(name)))
        for name, wave in variant.waves.items():
            with located(f"waves.{name}"):
                waves.append(self._wave(name, wave))
        for name, attribute in variant.attributes.items():
            with located(f"attributes.{name}"):
                attributes.append(yearly_attributes(name, attribute, self.layout, self.calendar))
        boys = country.boys_per_girl if fertility.boys_per_girl is None else fertility.boys_per_girl
        return VariantPlan(
            deaths,
            births,
            relative,
            boys / (1 + boys),
            newborn_origin,
            with_shared_errors(flows, self.population),
            tuple(waves),
            tuple(attributes),
            self.life_courses.plan(variant),
        )

    def _optional(
        self, component: Component, series: Series, history: History | None, limits: Limits
    ) -> Timeline | None:
        if not series.enabled or (history is None and series == type(series)()):
            return None
        return self._timeline(component, series, history or History.empty(component), limits)

    def _timeline(self, name: str, series: Series, history: History, limits: Limits) -> Timeline:
        def once(key: tuple[object, ...], make: Callable[[], Timeline]) -> Timeline:
            for known, timeline in self._timelines:
                if known == key:
                    return timeline
            self._timelines.append((key, make()))
            return self._timelines[-1][1]

        fitting = (
            name,
            limits,
            history.kind,
            series.files,
            series.provider,
            series.errors,
            series.fit_years,
            series.skip_years,
            getattr(series, "oldest_age", None),
        )
        fitted = once(fitting, lambda: fit_timeline(name, series, history, self.calendar, limits))
        return once((fitting, series.adjust), lambda: adjusted(fitted, series.adjust))

    def _require_known(self, name: str, flow: Migration) -> None:
        """Even of one that is switched off, as the real one would go on running."""
        if flow.enabled and not (flow.kind or name in self.country.flows):
            cure = suggest(name, self.country.flows) if self.country.flows else "Add one."
            raise MicrosimError(f"no such flow is known, and a new one needs a `kind`. {cure}")
        if name not in self.flow_names:
            raise MicrosimError(f"no such flow is known. {suggest(name, self.flow_names)}")

    def _flow(self, name: str, flow: Migration, known: FlowHistory | None) -> PlannedFlow:
        kind = flow.kind or self.country.flows[name].kind
        usual_unit = known.unit if known else "persons" if kind in ("immigration", "net") else None
        if (unit := flow.unit or usual_unit) is None:
            raise MicrosimError('say whether its `unit` is "persons" or "probability".')
        if unit != "persons" and kind in ("immigration", "net"):
            raise MicrosimError(f'unit: {kind} has nobody at risk, so it needs "persons".')
        if flow.may_return and kind in ("immigration", "return"):
            raise MicrosimError(f"may_return: is for emigrants, not for {kind}. Remove it.")
        if flow.risk and kind == "immigration":
            raise MicrosimError("risk: immigration has nobody at risk. Remove it.")
        if flow.normalise and unit == "persons":
            raise MicrosimError("normalise: a flow of persons keeps its numbers anyway. Remove it.")
        history = known.history if known and known.unit == unit else None
        history = history or History.empty("migration")
        history = replace(history, kind=kind, unit=unit, population=self.population)
        limits = ANY if kind == "net" else POSITIVE if unit == "persons" else PROBABILITY
        return PlannedFlow(
            kind,
            origin_index(flow.origin or (known.origin if known else None), self.layout),
            unit == "persons",
            bool(known and known.may_return) if flow.may_return is None else flow.may_return,
            flow.with_children,
            self._timeline(name, flow, history, limits),
            flow.adjust,
        )

    def _wave(self, name: str, wave: Wave) -> ScheduledWave:
        if wave.first < self.calendar.years.start:
            raise MicrosimError(f"from ({wave.first}) is before the run starts. Begin it later.")
        if wave.first not in self.calendar.years:
            notify(f"waves.{name}: begins in {wave.first}, after the last year of the run.")
        elif (inside := self.calendar.years.stop - wave.first) < wave.years:
            notify(f"waves.{name}: only {inside} of its {wave.years} years fall within the run.")
        if wave.may_return and wave.kind == "return":
            notify(f"waves.{name}.may_return: has no effect, as it is for emigrants.")
        return ScheduledWave(
            name,
            wave.kind,
            origin_index(wave.origin, self.layout),
            range(wave.first, wave.first + wave.years),
            wave.share,
            None if wave.total is None else wave.total * self.scale,
            wave.order == "latest-first",
            wave.may_return,
        )

    def _relative_fertility(self, fertility: Fertility) -> Floats:
        relative = self._usual_fertility.copy()
        for origin, multiple in fertility.relative.items():
            relative[:, origin_index(origin, self.layout)] = multiple
        return relative

    @cached_property
    def _usual_fertility(self) -> Floats:
        """The country's relative fertility, by (year, origin, age)."""
        years = np.arange(self.calendar.years.start, self.calendar.followed.stop + 1)
        relative = np.ones((len(years), len(self.layout.origins), len(AGES)))
        if (known := self.country.relative_fertility) is not None:
            known = known.sel(
                year=years.clip(max=self.calendar.observed_until or 9999), method="nearest"
            )
            relative[:] = known.reindex(origin=list(self.layout.origins), fill_value=1.0)
        return relative
