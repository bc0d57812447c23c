"""Applying pension rules and measures to a simulated population."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.demography.projection import Projection
from microsim.demography.rates import coordinates, labelled
from microsim.errors import MicrosimError
from microsim.measures.spending import Spending
from microsim.measures.titles import NO_PENSION
from microsim.pensions.headcount import SharedProjection
from microsim.pensions.rule import Rule, follows_the_population
from microsim.pensions.schedule import Schedule, goes_by_census
from microsim.planning.effective_rates import death_rates, group_death_rates
from microsim.planning.expected import expect
from microsim.planning.plan import Plan

Measured = dict[tuple[str, str], Floats]
"""Values by (path, year), under (pension, measure)."""


def projection(plan: Plan, census: Floats, rates: xr.DataArray, paths: Sequence[int]) -> Projection:
    """`census` is by (path, year, *attributes, origin, sex, age); origins may be summed to one."""
    attributes = plan.layout.attributes if census.ndim > 5 else {}
    origins = plan.layout.origins if census.shape[-3] == len(plan.layout.origins) else ["all"]
    axes = {
        "path": paths,
        "year": plan.census_years,
        **attributes,
        "origin": origins,
        "sex": SEXES,
        "age": AGES,
    }
    labels = {name: tuple(np.asarray(axis).tolist()) for name, axis in axes.items()}
    people = xr.DataArray(census, coordinates(**labels), list(axes))
    return SharedProjection(
        people.transpose("path", "year", "origin", "sex", "age", ...) if attributes else people,
        _on_paths(rates, paths),
        plan.calendar.reference,
        plan.scenario.seed,
        "economy" in plan.scenario.varied,
        plan.scenario.working_from,
        plan.scenario.level,
    )


def with_groups(people: Projection, plan: Plan, variant: str) -> Projection:
    """Each group's death rates are worked out when they are asked for, which spares memory."""

    def rates(attribute: str, value: str) -> xr.DataArray:
        years = people.death_rates["year"].to_numpy()
        own = group_death_rates(plan, variant, attribute, value).sel(year=slice(None, years[-1]))
        return _on_paths(own, people.census["path"].to_numpy().tolist())

    return replace(people, group_death_rates=rates)


def _on_paths(rates: xr.DataArray, paths: Sequence[int]) -> xr.DataArray:
    every_path = np.broadcast_to(rates.to_numpy(), (len(paths), *rates.shape[1:]))
    return labelled(every_path, rates["year"].to_numpy(), AGES, paths=paths)


def measure(plan: Plan, people: Projection, schedules: Mapping[str, Schedule | None]) -> Measured:
    """Every measure under each schedule. No schedule stands for the measures that need none."""
    measured: Measured = {}
    for pension, schedule in schedules.items():
        for one in plan.measures:
            if one.by_pension == (pension != NO_PENSION):
                if isinstance(one, Spending) and schedule:
                    found = one.under(
                        people, schedule, plan.policies[pension], plan.policies.values()
                    )
                else:
                    found = one.compute(people, schedule)
                for name, values in found.items():
                    if (pension, name) in measured:
                        raise MicrosimError(f"measures: two of them give '{name}'. Remove one.")
                    if {*getattr(values, "dims", ())} != {"path", "year"}:
                        raise MicrosimError(
                            f"measures: '{name}' must be an xarray DataArray by path and year."
                        )
                    array = values.values
                    measured[pension, name] = array if values.dims[0] == "path" else array.T
    return measured


def stored(plan: Plan, schedules: Mapping[str, Schedule], paths: range) -> dict[str, Any]:
    """Schedules as plain values, by pension and path, for the paths that a user can look into."""
    shown = [path for path in paths if path < plan.scenario.kept_paths or path in plan.traced_paths]
    return {
        label: {str(path): schedule.to_json(path) for path in shown}
        for label, schedule in schedules.items()
    }


def schedules_in_advance(
    central: Plan, plan: Plan, paths: range
) -> Callable[[str], dict[str, Schedule]]:
    """Gives a variant's schedules by rule, for people who must know their pension age.

    A rule that follows the population is solved on the cohort engine's central forecast, though
    with the death rates of each path of `plan`, unless it needs all paths.
    """
    expected = cache(lambda: expect(central))

    def solved(rule: Rule, variant: str) -> Schedule:
        if not follows_the_population(rule) and not goes_by_census(law := rule.schedule(None)):
            return law
        own, on = (central, range(1)) if rule.needs_all_paths else (plan, paths)
        census = np.repeat(expected()[variant].census, len(on), axis=0)
        rates = death_rates(own, variant).sel(year=slice(None, plan.calendar.last_sampled))
        return rule.schedule(projection(own, census, rates, on))

    return cache(
        lambda variant: {label: solved(rule, variant) for label, rule in plan.rules.items()}
    )
