"""Processes, which set each person's variables and attributes at the end of the year."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.assumptions import AlignmentTargets, Assignment
from microsim.engine.formulas.arithmetic import HUGE
from microsim.engine.formulas.nodes import Formula
from microsim.engine.individuals import PersonGroup
from microsim.engine.scaling import on_every_path, per_cell
from microsim.engine.year_step import WHOLE_YEAR, YearStep

TINY = 1e-300


def run_processes(step: YearStep[Any]) -> None:
    for process in step.life_course.processes:
        if not (process.among.any() or process.targets):
            continue
        persons = replace(step.evaluator(), factor=_odds_factor(step, process))
        if process.target in step.layout.attributes:
            listed = persons.values(process.formula, process.among)
            rows = np.flatnonzero(listed.values >= 0)
            picked = listed.people(persons.population, rows)
            set_attribute(step, process.target, picked, listed.values[rows].astype(np.int32))
        else:
            persons.assign(process.target, process.formula, process.among)


def set_attribute(step: YearStep[Any], name: str, picked: PersonGroup, positions: Any) -> None:
    axis = step.layout.axis(name)
    moves = (positions - step.layout.position_of(picked.cells, axis)) * step.layout.stride(axis)
    placed = replace(picked, cells=(picked.cells + moves).astype(np.int32))
    step.record(name, "", "resident", placed)
    step.population.move(picked, placed)


def _odds_factor(step: YearStep[Any], process: Assignment) -> Floats:
    """By cell, the multiple of everyone's odds that meets the process's targets."""
    if process.odds_needed is None or (targets := process.targets) is None:
        return np.ones(1)
    pools = on_every_path(step.layout, targets.pools, len(targets.totals))
    find = partial(_meet_targets, step, process, process.odds_needed, targets, pools)
    return per_cell(step.reference_factors(f"aligned {process.name}", find), pools)


def _meet_targets(
    step: YearStep[Any], process: Assignment, odds: Formula, targets: AlignmentTargets, pools: Ints
) -> Floats:
    """Rank each pool's people by the odds that they need, and cut after those who are wanted."""
    shape = len(step.layout.paths), len(targets.totals)
    listed = step.evaluator().values(odds, process.among & (pools >= 0))
    parts: list[list[Floats]] = [[np.zeros(0)] for _ in range(shape[0] * shape[1])]
    pool_of = step.layout.flat(pools).astype(int)
    for cell in np.flatnonzero(listed.sizes):
        parts[pool_of[cell]].append(listed.values[listed.starts[cell] :][: listed.sizes[cell]])
    ranks = [needed[needed >= 0] for needed in map(np.concatenate, parts)]
    at_risk = np.reshape([len(needed) for needed in ranks], shape)
    totals = targets.totals * np.where(targets.are_shares, at_risk, 1)
    wanted = step.portion(totals, WHOLE_YEAR, process.name).astype(int)
    factors = np.array([_cut(*pool) for pool in zip(ranks, wanted.flat, strict=True)])
    met = np.reshape(
        [(needed < cut).sum() for needed, cut in zip(ranks, factors, strict=True)], shape
    )
    step.report_shortfall(process.name, np.abs(wanted - met), np.zeros(1))
    return factors


def _cut(needed: Floats, wanted: int) -> float:
    """Nothing overrules a chance of 0 or 1."""
    if not len(needed):
        return np.nan
    if wanted == 0:
        return max(needed.min() / 2, TINY)
    if wanted >= (possible := needed < HUGE).sum():
        return float(min(needed[possible].max(initial=1.0) * 2, HUGE))
    last, following = np.partition(needed, [wanted - 1, wanted])[wanted - 1 : wanted + 1]
    return float(max((last + following) / 2, TINY))
