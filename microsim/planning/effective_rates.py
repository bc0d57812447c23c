"""The rates that a variant's people meet: after its past, relative risks and alignment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, FEMALE, SEXES, Floats
from microsim.demography.life_table import infant_mortality, life_expectancy
from microsim.demography.rates import labelled
from microsim.engine.year_step import Tally
from microsim.errors import MicrosimError
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.timelines.timeline import Timeline, end_to_end


@dataclass(frozen=True)
class Indicators:
    """As a demographer states them: by census year, then by sex and age. NaN is undefined."""

    death_rates: Floats
    life_expectancy: Floats
    birth_rates: Floats
    total_fertility: Floats


def death_rates(plan: Plan, name: str) -> xr.DataArray:
    """Central rates by (path or 1, calendar year, sex, age). Where nobody dies, they are 0."""
    values, years = _rates(plan, name, "mortality", "death")
    return labelled(values, years, AGES, paths=range(len(values)))


def group_death_rates(plan: Plan, name: str, attribute: str, value: str) -> xr.DataArray:
    """Likewise, for the people who have one value of an attribute."""
    if attribute not in plan.split_by:
        raise MicrosimError(
            f"measures: one reads death rates by '{attribute}'. Name it in its `death_rates_by`."
        )
    values, years = _rates(plan, name, "mortality", Tally.of_group(attribute, value))
    return labelled(values, years, AGES, paths=range(len(values)))


def birth_rates(plan: Plan, name: str, census: Floats) -> Floats:
    """By (path, year, age), for a census by (path, year, *attributes, origin, sex, age)."""
    values, _ = _rates(plan, name, "fertility", "birth", plan.start)
    variant, run = plan.with_reference[name], plan.census_years
    rates = values[:, : len(run), FEMALE]
    relative = np.stack([variant.during(y).relative_fertility[y - run.start] for y in run])
    women = census.reshape(*census.shape[:2], -1, *census.shape[-3:])[..., FEMALE, :]
    everyone = np.einsum("pygoa->pya", women)
    mean = np.einsum("pygoa,yoa->pya", women, relative) / np.where(everyone > 0, everyone, 1)
    return np.asarray(rates * np.where(everyone > 0, mean, relative[:, 0]))


def indicators(plan: Plan, name: str, census: Floats) -> Indicators:
    """On the first path."""
    deaths = death_rates(plan, name).sel(path=0, year=list(plan.census_years))
    e0, births = life_expectancy(deaths).to_numpy(), birth_rates(plan, name, census)[0]
    defined = np.where(np.isfinite(e0), e0, np.nan)
    return Indicators(deaths.to_numpy(), defined, births, births.sum(axis=-1))


def _rates(
    plan: Plan, name: str, series: Literal["mortality", "fertility"], event: str, first: int = 0
) -> tuple[Floats, range]:
    """From the year `first`, or else from the first that is known."""
    variant, end = plan.with_reference[name], 10**6
    spans = [(variant, range(first, end))]
    if variant.past:
        change = variant.projected_from
        spans = [(variant.past, range(first, change)), (variant, range(change, end))]
    parts = [
        part
        for own, wanted in spans
        for part in _of_timeline(plan, name, getattr(own, series), event, wanted)
    ]
    joined, first = end_to_end([values for values, _ in parts]), parts[0][1].start
    return joined, range(first, first + joined.shape[1])


def _of_timeline(
    plan: Plan, name: str, line: Timeline | None, event: str, wanted: range
) -> Iterator[tuple[Floats, range]]:
    """In parts, of which those that all paths share have one row."""
    known = line.years if line else range(plan.start, plan.calendar.last_sampled + 1)
    years = range(max(wanted.start, known.start), min(wanted.stop, known.stop))
    if line is None:
        yield np.zeros((1, len(years), len(SEXES), len(AGES))), years
        return
    for values in plan.rate_paths(line).central_rates(years):
        values = np.broadcast_to(values, (*values.shape[:2], len(SEXES), len(AGES)))
        own, years = years[: values.shape[1]], years[values.shape[1] :]
        multiples = _by_calendar_year(plan, name, line, event, own, values)
        yield (values if multiples is None else values * multiples), own


def _by_calendar_year(
    plan: Plan, name: str, line: Timeline, event: str, years: range, rates: Floats
) -> Floats | None:
    """The multiples, moved from cohorts between censuses to ages in calendar years."""
    none = np.ones((1, 1, len(SEXES), len(AGES)))
    own, shared = (plan.multiples.get(of, {}).get(event, none) for of in (name, REFERENCE))
    if own is none and shared is none:
        return None
    # Before the run, every variant is as the reference was in its first year.
    table = np.concatenate([np.broadcast_to(shared[:, :1], own[:, :1].shape), own], axis=1)
    rows = np.array(years, int) - plan.start + 1
    before, within = (table[:, (rows - back).clip(0, own.shape[1])] for back in (1, 0))
    early = 0.0 if line.basis == "cohort" else plan.calendar.reference.year_fraction
    table = within + early * (before - within)
    if event == "birth" and line.basis == "cohort":
        return np.asarray(table)
    older = np.concatenate([table[..., 1:], table[..., -1:]], axis=-1)
    return np.asarray(table + _older_cohorts_share(rates) * (older - table))


def _older_cohorts_share(rates: Floats) -> Floats:
    """Of an age's hazard in a calendar year. It is half, but most infants who die are newborn."""
    dying, lost = infant_mortality(rates[..., 0].clip(1e-12, 1), SEXES)
    share = np.full(rates.shape, 0.5)
    share[..., 0] = 1 - np.log1p(-lost * dying) / np.log1p(-dying)
    return share
