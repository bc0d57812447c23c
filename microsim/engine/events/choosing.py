"""Who meets an event: by chance, with relative risks and alignment, or by number."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats, Ints
from microsim.engine.assumptions import Risk
from microsim.engine.formulas.arithmetic import HUGE
from microsim.engine.formulas.faults import require_sound_table
from microsim.engine.keys import digest, whole_people
from microsim.engine.layout import AGE, SEX, Layout
from microsim.engine.population import Group, Population
from microsim.engine.scaling import on_every_path, per_cell, pooled
from microsim.engine.year_step import WHOLE_YEAR, YearPart, YearStep

SEX_AND_AGE = len(SEXES) * len(AGES)


def by_chance(
    step: YearStep[Group], event: str, chance: Floats, part: YearPart = WHOLE_YEAR
) -> Group:
    """Pick people by their chance, scaled to meet the event's totals if it is aligned."""
    alignment = step.alignment(event)
    if alignment is None:
        return step.pick(event + part.name, chance)
    pools = on_every_path(step.layout, alignment.pools, len(alignment.totals))
    wanted = step.portion(alignment.totals[None], part, event)

    def meet_totals() -> Floats:
        size = len(step.layout.paths) * len(alignment.totals)
        due = pooled(step.population.expected_events(chance), pools, size)
        step.report_unaligned(event, due)
        return np.where(due > 0, _factors(step, event, part, chance, pools, wanted), np.nan)

    factors = step.reference_factors(f"aligned {event}{part.name}", meet_totals)
    return step.pick(event + part.name, chance * per_cell(factors, pools), counted=True)


def chance_for_number(
    step: YearStep[Group], event: str, table: Floats, weights: Floats, part: YearPart
) -> Floats:
    """The chance that picks a number of each sex and age, from the cells that have a weight."""
    pools = _by_sex_and_age(step.layout)
    wanted = step.portion(table.reshape(-1, SEX_AND_AGE), part, event)
    return weights * per_cell(_factors(step, event, part, weights, pools, wanted), pools)


def with_risks(
    step: YearStep[Group], risk: Risk, event: str, chance: Floats, may_normalise: bool = True
) -> Floats:
    """Apply the attributes' relative risks. Normalised ones keep the rate of each sex and age."""
    at_risk = [attribute for attribute in step.assumptions.attributes if risk in attribute.risks]
    for attribute in at_risk:
        if attribute.normalised and may_normalise:
            before, chance = chance, chance * attribute.risks[risk]
            factors = step.reference_factors(
                f"normalised {event} by {attribute.name}",
                partial(_keep_rates, step, before, chance),
            )
            chance = chance * per_cell(factors, _by_sex_and_age(step.layout))
    for attribute in at_risk:
        if not (attribute.normalised and may_normalise):
            chance = chance * attribute.risks[risk]
    return chance


def with_own_risk(
    step: YearStep[Group], event: str, chance: Floats, part: YearPart = WHOLE_YEAR
) -> tuple[YearStep[Group], Floats]:
    """Apply the event's `risk`, if it has one. Pick people through the step that this returns."""
    if (risk := step.assumptions.risks.get(event)) is None:
        return step, chance
    at_risk = (chance > 0) & ~step.layout.only(AGE, OLDEST_AGE)
    if risk.formula.by_cell:
        mean = require_sound_table(risk.formula, step.layout, step.population.counts() * at_risk)
    else:
        from microsim.engine.own_risks import IndividualsAtRisk

        view = IndividualsAtRisk(step.evaluator(), risk.formula, at_risk)
        step, mean = replace(step, population=cast(Population[Group], view)), view.mean_risk
    if risk.normalised:
        find = partial(_keep_rates, step, chance, chance * mean)
        factors = step.reference_factors(f"normalised {event}{part.name}", find)
        mean = mean * per_cell(factors, _by_sex_and_age(step.layout))
    return step, chance * mean


def aligned_counts(
    step: YearStep[Group], event: str, table: Floats, origin: int, part: YearPart
) -> Floats:
    """A counted flow's table, by the cells of one origin, scaled to its totals if it is aligned."""
    alignment = step.alignment(event)
    if alignment is None:
        return table
    paths, size = len(step.layout.paths), len(alignment.totals)
    pools = on_every_path(step.layout, step.layout.of_origin(alignment.pools, origin), size)
    table, pools = np.broadcast_arrays(table, pools)

    def scale_to_totals() -> Floats:
        given, share = pooled(table, pools, paths * size).reshape(paths, size), part.share
        step.report_unaligned(event, given * share)
        step.report_shortfall(event, alignment.totals * (given == 0) * share, given)
        return (alignment.totals / np.where(given > 0, given, np.nan)).reshape(-1)

    factors = step.reference_factors(f"aligned {event}{part.name}", scale_to_totals)
    table = table * per_cell(factors, pools)
    return _rounded_by_pool(step, event, table, pools) if step.population.whole else table


def _rounded_by_pool(step: YearStep[Group], event: str, table: Floats, pools: Ints) -> Floats:
    """Whole people in the cells of each pool, rounded along one queue so that its total holds."""
    counts, pool = table.reshape(len(table), -1).copy(), pools[0].reshape(-1)
    queue = np.argsort(pool, kind="stable")[np.count_nonzero(pool < 0) :]
    ends = np.pad(counts[:, queue].cumsum(axis=1), ((0, 0), (1, 0)))
    keys = step.keys(f"rounding aligned {event}")
    counts[:, queue] = whole_people(ends[:, :-1], ends[:, 1:], np.array([digest("lot")]), keys)
    return counts.reshape(table.shape)


def _keep_rates(step: YearStep[Group], before: Floats, after: Floats) -> Floats:
    counts, pools = step.population.counts(), _by_sex_and_age(step.layout)
    events = pooled(counts * before.clip(max=1), pools, len(step.layout.paths) * SEX_AND_AGE)
    return np.where(events > 0, step.population.expected_factors(after, pools, events), np.nan)


def _factors(
    step: YearStep[Group], event: str, part: YearPart, chance: Floats, pools: Ints, wanted: Floats
) -> Floats:
    wanted = np.broadcast_to(wanted, (len(step.layout.paths), wanted.shape[1]))
    available = pooled(
        step.population.expected_events(np.where(chance > 0, HUGE, 0.0)), pools, wanted.size
    )
    step.report_shortfall(event, wanted, available.reshape(wanted.shape))
    return step.population.factors(chance, pools, wanted.flatten(), step.keys(event + part.name))


def _by_sex_and_age(layout: Layout) -> Ints:
    pools = layout.positions(SEX) * len(AGES) + layout.positions(AGE)
    return on_every_path(layout, pools, SEX_AND_AGE)
