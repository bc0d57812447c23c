"""Sharing the error of a country's net migration between its flows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES
from microsim.demography.migrant_ages import faded
from microsim.planning.variant_plan import PlannedFlow
from microsim.providers.empirical.migration_trend import population_until
from microsim.providers.empirical.with_errors import FitWithErrors, MigrationErrors


def with_shared_errors(
    flows: Sequence[PlannedFlow], population: xr.DataArray
) -> tuple[PlannedFlow, ...]:
    """Flows of persons carry it, each in proportion to its size. Probabilities carry none.

    Only net migration has been measured in many countries, so only its error is known.
    """
    counted = [flow for flow in flows if flow.counted]

    def shared(flow: PlannedFlow) -> PlannedFlow:
        fit = flow.timeline.fit
        if not (isinstance(fit, FitWithErrors) and isinstance(fit.errors, MigrationErrors)):
            return flow
        if not flow.counted:
            return replace(flow, timeline=replace(flow.timeline, fit=fit.central))
        balance, known = _balance(counted, fit.origin), population_until(population, fit.origin)
        whole = MigrationErrors.of(fit.errors.parameters, balance, known, fit.errors.is_net)
        all_moves = sum(map(_moves, counted))
        share = _moves(flow) / all_moves if all_moves else 1 / len(counted)
        errors = replace(whole, size=flow.sign * share * whole.size)
        return replace(flow, timeline=replace(flow.timeline, fit=replace(fit, errors=errors)))

    return tuple(map(shared, flows))


def _moves(flow: PlannedFlow) -> float:
    """In the mean forecast year of the first five."""
    line = flow.timeline
    first = min(max(line.first_forecast_year, line.years.start), line.years[-1]) - line.years.start
    return float(np.abs(line.central[first : first + 5]).sum(axis=(1, 2)).mean())


def _balance(flows: Sequence[PlannedFlow], last: int) -> xr.DataArray:
    """By year up to the last, of the flows that have a history."""
    totals = []
    for flow in flows:
        line = flow.timeline
        values = line.central * (faded(AGES) if flow.kind == "net" else 1)
        by_year = xr.DataArray(flow.sign * values.sum(axis=(1, 2)), {"year": line.years})
        totals.append(by_year.sel(year=slice(None, min(last, line.first_forecast_year - 1))))
    observed = [one for one in totals if one.size] or totals
    return xr.concat(observed, "flow", join="inner").sum("flow")
