"""A fitted model of who was born where and how they move, which divides a country by origin."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from microsim.countries.cohort_accounts import NATIVE, POOL, CohortAccounts, Route, to_oldest_age
from microsim.countries.fitted_tables import FittedLeftover
from microsim.countries.splines import Curves, Parameters
from microsim.demography.axes import AGES, SEXES, Floats
from microsim.demography.country import Country, FlowHistory
from microsim.demography.rates import FlowUnit, History, labelled
from microsim.settings import Settings


class MigrationFlow(Settings):
    """Who moves, and in which direction."""

    kind: Literal["return", "emigration", "immigration"]
    origin: str
    may_return: bool = False

    def route(self, origins: Sequence[str]) -> Route:
        row = origins.index(self.origin)
        if self.kind == "emigration":
            return Route(row, POOL if self.may_return else None)
        return Route(POOL if self.kind == "return" else None, row)


class FittedFlow(MigrationFlow):
    """The log of persons arriving, or of the hazard of moving: a yearly level plus a schedule."""

    levels: Parameters
    schedule: Curves
    leftover: FittedLeftover | None = None


class Opening(Settings):
    """The origins at the first census, by (sex, age)."""

    log_per_native: Curves
    """For each foreign origin."""
    log_abroad: Curves

    def rows(self, residents: Floats) -> Floats:
        per_native = to_oldest_age(np.exp(self.log_per_native.values()))
        natives = to_oldest_age(residents) / (1 + per_native.sum(axis=0))
        abroad = to_oldest_age(np.exp(self.log_abroad.values()))
        return np.stack([natives, *(natives * per_native), abroad])


class Origins(Settings):
    names: tuple[str, ...]
    first_year: int
    opening: Opening
    streams: dict[str, FittedFlow]
    adjustment: Curves
    """By (year, sex): added to the log of every inflow and taken from that of every outflow."""
    foreign_fertility: dict[int, float]
    """Foreign-born women's fertility as a multiple of natives', to be joined by straight lines."""
    mean_years_since_arrival: dict[str, float]
    arrivals_like: str | None = None
    """The flow whose ages the foreign-born of the first census had when they arrived."""

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.adjustment.coefficients))

    def divide(self, whole: Country) -> Country:
        """Carry the origins through the years. Where `whole` has a census, they share it."""
        routes = [stream.route(self.names) for stream in self.streams.values()]
        adjustment = self.adjustment.values()
        tables = np.exp(
            [
                stream.levels[:, None, None] + stream.schedule.values() + route.sign * adjustment
                for stream, route in zip(self.streams.values(), routes, strict=True)
            ]
        )
        counted = to_oldest_age(whole.population.to_numpy().sum(axis=1))
        totals = dict(zip(whole.population["year"].to_numpy().tolist(), counted, strict=True))
        accounts = CohortAccounts.of(whole, routes, self.years)
        censuses, women = [self.opening.rows(totals[self.first_year])], []
        for year, flows in enumerate(to_oldest_age(tables).swapaxes(0, 1)):
            outcome = accounts.project(year, censuses[-1], flows)
            censuses.append(outcome.closing)
            women.append(outcome.women)
        people = np.array(censuses)

        years = range(self.first_year, self.years.stop + 1)
        for year, census in zip(years, people[:, :POOL], strict=True):
            if year in totals:
                census[NATIVE] += census.sum(axis=0) == 0  # ages that the model leaves empty
                census *= totals[year] / census.sum(axis=0)
        abroad = np.zeros_like(people[:, :POOL])
        abroad[:, NATIVE] = people[:, POOL]
        axes = {"year": years, "origin": list(self.names), "sex": list(SEXES), "age": AGES}
        population = xr.DataArray(people[:, :POOL], axes)
        stay = [self.mean_years_since_arrival.get(name, 0.0) for name in self.names]
        return replace(
            whole,
            population=population,
            abroad=population.copy(data=abroad),
            flows={
                name: self._flow(name, table, whole.name)
                for name, table in zip(self.streams, tables, strict=True)
            },
            relative_fertility=self._relative_fertility(np.array(women)),
            ages_at_arrival=self._ages_at_arrival(),
            mean_years_since_arrival=xr.DataArray(
                np.tile(stay, (len(years), 1)), {"year": years, "origin": list(self.names)}
            ),
        )

    def _ages_at_arrival(self) -> Floats | None:
        if self.arrivals_like is None:
            return None
        schedule = self.streams[self.arrivals_like].schedule
        return np.asarray(np.interp(AGES, schedule.ages, np.exp(schedule.values()).sum(axis=0)))

    def _flow(self, name: str, table: Floats, country: str) -> FlowHistory:
        stream = self.streams[name]
        counted = stream.kind == "immigration"
        history = History(
            "migration",
            labelled(table if counted else -np.expm1(-table), self.years, self.adjustment.ages),
            basis="cohort",
            leftover=stream.leftover.leftover() if stream.leftover else None,
            name=f"{country} {name}",
        )
        unit: FlowUnit = "persons" if counted else "probability"
        return FlowHistory(stream.kind, stream.origin, history, unit, stream.may_return)

    def _relative_fertility(self, women: Floats) -> xr.DataArray:
        """Multiples whose mean over the women of each age and year is one."""
        known = sorted(self.foreign_fertility)
        foreign = np.interp(self.years, known, [self.foreign_fertility[year] for year in known])
        factors = np.ones_like(women)
        factors[:, NATIVE + 1 :] = foreign[:, None, None]
        factors /= np.average(factors, axis=1, weights=women + 1e-9, keepdims=True)
        axes = {"year": np.array(self.years), "origin": list(self.names), "age": AGES}
        return xr.DataArray(factors, axes)
