"""The final stage: what needs every path, and the run's tables."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.demography.projection import Projection
from microsim.demography.rates import labelled
from microsim.errors import notify
from microsim.execution import long_tables, pension_tables
from microsim.execution.measuring import (
    Measured,
    measure,
    projection,
    schedules_in_advance,
    stored,
    with_groups,
)
from microsim.execution.table_writer import TableWriter, table_writer
from microsim.execution.task_result import TaskResult
from microsim.measures.statistics import TotalOf
from microsim.measures.titles import NO_PENSION
from microsim.pensions.rule import follows_the_population
from microsim.pensions.schedule import Schedule, schedule_from_json
from microsim.pensions.who_pays import who_pays, who_pays_by
from microsim.planning.effective_rates import death_rates
from microsim.planning.plan import REFERENCE, Plan
from microsim.results.columns import repeated


def finish(
    plan: Plan, tasks: Sequence[Path], tables: Path, scratch: Path, threads: int
) -> set[str]:
    """Write the tables, with one task in memory at a time, and return the kinds of event seen."""
    schedules, shortfalls, kinds = {}, [], set()
    with table_writer(tables, threads) as write_table:
        for name in plan.variants:
            stage = VariantStage(plan, name, tasks, write_table)
            stage.write(scratch, threads)
            schedules[name] = stage.schedules
            kinds |= stage.kinds
            shortfalls += [(name, *shortfall) for shortfall in stage.shortfalls]
    (tables / "schedules.json").write_text(json.dumps(schedules), "utf-8")
    _write_shortfalls(plan, shortfalls, tables)
    return kinds


class VariantStage:
    def __init__(
        self, plan: Plan, name: str, tasks: Sequence[Path], write_table: TableWriter
    ) -> None:
        self.plan, self.name, self.tasks, self.write_table = plan, name, tasks, write_table
        self.index = list(plan.variants).index(name)
        self.in_advance = (
            schedules_in_advance(plan, plan, range(1)) if plan.persons.rules_apart else None
        )
        self.as_lived = self._as_lived()
        self.central_rates = death_rates(self.as_lived[0], name)
        self.schedules: dict[str, dict[str, Any]] = {label: {} for label in plan.rules}
        self.kinds: set[str] = set()
        self.shortfalls: list[tuple[int, int, str, float]] = []

    def write(self, scratch: Path, threads: int) -> None:
        plan = self.plan
        on_central_rates, searched = self._over_all_paths(scratch, threads)
        shape = len(plan.paths), len(plan.census_years)
        measured: Measured = defaultdict(lambda: np.full(shape, np.nan))
        kept_total, groups = np.zeros(1), self._groups_of_totals()
        pension_sums: dict[str, Floats] = {}
        for folder, paths in zip(self.tasks, plan.tasks, strict=True):
            result = TaskResult.load(folder, self.index)
            for key, is_taken in groups.items():  # a group that nobody is in has a total of 0
                values = result.measured.get(key, np.full((len(paths), len(is_taken)), np.nan))
                result.measured[key] = np.where(is_taken & np.isnan(values), 0.0, values)
            if searched:  # add the measures of the rules that needed every path
                people = projection(plan, result.census, self._death_rates(result, paths), paths)
                result.measured.update(measure(plan, people, searched))
                result.schedules.update(stored(plan, searched, paths))
            self._write_result(result, paths)
            kept_total = kept_total + result.kept_census.sum(axis=0)
            for name, sums in result.pension_sums.items():
                pension_sums[name] = pension_sums.get(name, 0) + sums
            for key, values in result.measured.items():
                measured[key][paths.start : paths.stop] = values
        self._write("summary", long_tables.summary(plan, measured))
        for name, by_rule in pension_sums.items():
            for label, sums in zip(plan.rules, by_rule, strict=True):
                if len(rows := getattr(pension_tables, name)(plan, sums)):
                    self._write(name, long_tables.of_rule(label, rows))
        kept_mean = kept_total / len(plan.paths[: plan.scenario.kept_paths])
        self._write_who_pays(
            kept_mean, self.in_advance(self.name) if self.in_advance else on_central_rates
        )

    def _over_all_paths(
        self, scratch: Path, threads: int
    ) -> tuple[dict[str, Schedule], dict[str, Schedule]]:
        """Write the quantiles, and solve the rules on the central death rates and on each path's.

        The mapped files count as memory until this returns.
        """
        plan = self.plan
        censuses = self._all_censuses(scratch)
        searching = {
            label: rule
            for label, rule in plan.rules.items()
            if rule.needs_all_paths and not self.in_advance
        }
        everyone = projection(plan, censuses[:, :, None], self.central_rates, plan.paths)
        on_central_rates = {label: rule.schedule(everyone) for label, rule in searching.items()}
        searched = dict(on_central_rates)
        if plan.sampled and any(rule.reads_death_rates for rule in searching.values()):
            rates = self._all_death_rates(scratch)
            everyone = projection(plan, censuses[:, :, None], rates, plan.paths)
            for label, rule in searching.items():
                if rule.reads_death_rates:
                    searched[label] = rule.schedule(everyone)
        if len(plan.paths) > 1:
            self._write("census_quantiles", long_tables.census_quantiles(plan, censuses, threads))
        return on_central_rates, searched

    def _as_lived(self) -> list[Plan]:
        """By rule, with the mean death rates that the individuals of the kept paths met."""
        plan = self.plan
        if not (plan.has_persons and plan.calendar.follows_on):
            return [plan]
        kept = self.tasks[: sum(paths[0] < plan.scenario.kept_paths for paths in plan.tasks)]
        met = [TaskResult.load(folder, self.index).death_multiples for folder in kept]
        if not (met := [one for one in met if one]):
            return [plan]
        means = {name: np.concatenate([one[name] for one in met]).mean(axis=0) for name in met[0]}
        by_rule = (
            {name: mean[rule, None] for name, mean in means.items()}
            for rule in range(len(means["death"]))
        )
        return [replace(plan, multiples={self.name: own, REFERENCE: own}) for own in by_rule]

    def _groups_of_totals(self) -> dict[tuple[str, str], NDArray[np.bool_]]:
        """Each group that occurs in any task, and whether its total is taken at each census."""
        censuses = self.plan.census_years
        totals = [one for one in self.plan.measures if isinstance(one, TotalOf) and one.by]
        return {
            (pension, name): np.isin(censuses, total.years or censuses)
            for folder in (self.tasks if totals else ())
            for pension, name in TaskResult.load(folder, self.index).measured
            for total in totals
            if name.startswith(f"{total.name}:")
        }

    def _all_censuses(self, scratch: Path) -> Floats:
        """By (path, year, sex, age), mapped from a file so that many paths need no memory.

        The file goes when its map does, as Windows lets nobody delete it earlier.
        """
        shape = (len(self.plan.census_years), len(SEXES), len(AGES))
        with TemporaryFile(dir=scratch) as file:
            for folder in self.tasks:
                census = TaskResult.load_census(folder, self.index)
                file.write(census.reshape(len(census), shape[0], -1, *shape[1:]).sum(axis=2))
            file.flush()
            return np.memmap(file, float, "r", shape=(len(self.plan.paths), *shape))

    def _all_death_rates(self, scratch: Path) -> xr.DataArray:
        with TemporaryFile(dir=scratch) as file:
            for folder, paths in zip(self.tasks, self.plan.tasks, strict=True):
                rates = self._death_rates(TaskResult.load(folder, self.index), paths)
                file.write(np.broadcast_to(rates, (len(paths), *rates.shape[1:])).tobytes())
            file.flush()
            values = np.memmap(file, float, "r", shape=(len(self.plan.paths), *rates.shape[1:]))
        return labelled(values, rates["year"].to_numpy(), AGES, paths=self.plan.paths)

    def _death_rates(self, result: TaskResult, paths: range) -> xr.DataArray:
        rates = self.central_rates.sel(year=slice(None, self.plan.calendar.last_sampled))
        if not (varying := result.future_death_rates.shape[1]):
            return rates
        values = np.repeat(rates.to_numpy(), len(paths), axis=0)
        values[:, -varying:] = result.future_death_rates
        return labelled(values, rates["year"].to_numpy(), AGES, paths=paths)

    def _on_central_rates(self, census: Floats, rule: int = 0) -> Projection:
        lived = self.as_lived[rule]
        rates = self.central_rates if lived is self.as_lived[0] else death_rates(lived, self.name)
        people = projection(self.plan, census, rates, [0] * len(census))
        return with_groups(people, lived, self.name)

    def _write(self, table: str, columns: long_tables.Columns) -> None:
        rows = len(next(iter(columns.values())))
        self.write_table(table, {"variant": repeated(self.name, rows), **columns})

    def _write_result(self, result: TaskResult, paths: range) -> None:
        plan = self.plan
        self._write("measures", long_tables.measures(plan, result.measured, paths))
        if len(result.kept_census):
            self._write("census", long_tables.census(plan, result.kept_census, paths))
            for kind, counts in (result.flows or {"birth": result.kept_census * 0}).items():
                self._write("flows", long_tables.flows(plan, kind, counts, paths))
        for label, by_path in result.schedules.items():
            self.schedules[label] |= by_path
        self.shortfalls += result.shortfalls
        self.kinds |= result.flows.keys()
        if plan.has_panels:
            schedules = {
                label: schedule_from_json(by_path["0"]) for label, by_path in self.schedules.items()
            }
            # Every panel lives on path 0, with that path's prices and earnings.
            panels = self._on_central_rates(result.panels)
            measured = measure(plan, panels, {NO_PENSION: None, **schedules}) | result.by_panel
            self._write(
                "panels", long_tables.measures(plan, measured, range(len(result.panels)), "panel")
            )

    def _write_who_pays(self, census: Floats, searched: Mapping[str, Schedule]) -> None:
        if self.plan.variants[self.name].mortality is None:
            return
        scenario = self.plan.scenario
        last_census = self.plan.calendar.reference.in_year(self.plan.census_years[-1])
        people = self._on_central_rates(census[None])
        for position, (label, rule) in enumerate(self.plan.rules.items()):
            if position and len(self.as_lived) > 1:
                people = self._on_central_rates(census[None], position)
            schedule = searched.get(label) or rule.schedule(people)
            known_until = last_census if follows_the_population(rule) else date.max
            terms = (people, schedule, scenario.who_pays_from, known_until)
            by = scenario.who_pays_by
            frame = who_pays(*terms) if by is None else who_pays_by(by, *terms)
            self._write("who_pays", long_tables.of_rule(label, frame.drop(columns="path")))


def _write_shortfalls(plan: Plan, shortfalls: list[tuple[Any, ...]], tables: Path) -> None:
    if not shortfalls:
        return
    frame = pd.DataFrame(shortfalls, columns=["variant", "path", "year", "cause", "persons"])
    frame.to_parquet(tables / "shortfalls.parquet", index=False)
    for cause, short in frame.groupby("cause", sort=False):
        worst = short.nlargest(1, "persons").iloc[0]
        is_process = str(cause).startswith("processes.")
        fault = (
            "could not meet its targets" if is_process else "asked for more people than there were"
        )
        notify(
            f"'{cause}' {fault} in {short['year'].nunique()} of "
            f"{len(plan.calendar.years)} years, by at most {worst['persons']:,.0f} persons "
            f"({worst['variant']}, {worst['year']}). The table `shortfalls` lists them."
        )
