"""Who meets an event: by chance, with relative risks and alignment, or by number."""

from functools import partial

import numpy as np

from microsim.demography.axes import AGES, SEXES, Floats, Ints
from microsim.engine.assumptions import Risk
from microsim.engine.keys import digest, whole_people
from microsim.engine.layout import AGE, SEX, Layout
from microsim.engine.population import Group
from microsim.engine.scaling import expected_factors, per_cell, pooled
from microsim.engine.year_step import Part, YearStep

WHOLE_YEAR = Part()
SEX_AND_AGE = len(SEXES) * len(AGES)


def by_chance(turn: YearStep[Group], event: str, chance: Floats, part: Part = WHOLE_YEAR) -> Group:
    """Pick people by their chance, scaled to meet the event's totals if it is aligned."""
    alignment = turn.alignment(event)
    if alignment is None:
        return turn.pick(event + part.name, chance)
    pools = _on_every_path(turn.layout, alignment.pools, len(alignment.totals))
    wanted = turn.portion(alignment.totals[None], part, event)

    def meet_totals() -> Floats:
        size = len(turn.layout.paths) * len(alignment.totals)
        due = pooled(turn.population.counts() * chance.clip(max=1), pools, size)
        turn.report_unaligned(event, due)
        return np.where(due > 0, _factors(turn, event, part, chance, pools, wanted), np.nan)

    factors = turn.reference_factors(f"aligned {event}{part.name}", meet_totals)
    return turn.population.pick(
        chance * per_cell(factors, pools), turn.keys(event + part.name), counted=True
    )


def chance_for_number(
    turn: YearStep[Group], event: str, table: Floats, weights: Floats, part: Part
) -> Floats:
    """The chance that picks a number of each sex and age, from the cells that have a weight."""
    pools = _by_sex_and_age(turn.layout)
    wanted = turn.portion(table.reshape(-1, SEX_AND_AGE), part, event)
    return weights * per_cell(_factors(turn, event, part, weights, pools, wanted), pools)


def with_risks(
    turn: YearStep[Group], risk: Risk, event: str, chance: Floats, may_normalise: bool = True
) -> Floats:
    """Apply the attributes' relative risks. Normalised ones keep the rate of each sex and age."""
    at_risk = [attribute for attribute in turn.year.attributes if risk in attribute.risks]
    for attribute in at_risk:
        if attribute.normalised and may_normalise:
            before, chance = chance, chance * attribute.risks[risk]
            factors = turn.reference_factors(
                f"normalised {event} by {attribute.name}",
                partial(_keep_rates, turn, before, chance),
            )
            chance = chance * per_cell(factors, _by_sex_and_age(turn.layout))
    for attribute in at_risk:
        if not (attribute.normalised and may_normalise):
            chance = chance * attribute.risks[risk]
    return chance


def aligned_counts(
    turn: YearStep[Group], event: str, table: Floats, origin: int, part: Part
) -> Floats:
    """A counted flow's table, by the cells of one origin, scaled to its totals if it is aligned."""
    alignment = turn.alignment(event)
    if alignment is None:
        return table
    paths, size = len(turn.layout.paths), len(alignment.totals)
    pools = _on_every_path(turn.layout, turn.layout.of_origin(alignment.pools, origin), size)
    table, pools = np.broadcast_arrays(table, pools)

    def scale_to_totals() -> Floats:
        given, share = pooled(table, pools, paths * size).reshape(paths, size), part.share
        turn.report_unaligned(event, given * share)
        turn.report_shortfall(event, alignment.totals * (given == 0) * share, given)
        return (alignment.totals / np.where(given > 0, given, np.nan)).reshape(-1)

    factors = turn.reference_factors(f"aligned {event}{part.name}", scale_to_totals)
    table = table * per_cell(factors, pools)
    return _rounded_by_pool(turn, event, table, pools) if turn.population.whole else table


def _rounded_by_pool(turn: YearStep[Group], event: str, table: Floats, pools: Ints) -> Floats:
    """Whole people in the cells of each pool, rounded along one queue so that its total holds."""
    counts, pool = table.reshape(len(table), -1).copy(), pools[0].reshape(-1)
    queue = np.argsort(pool, kind="stable")[np.count_nonzero(pool < 0) :]
    ends = np.pad(counts[:, queue].cumsum(axis=1), ((0, 0), (1, 0)))
    keys = turn.keys(f"rounding aligned {event}")
    counts[:, queue] = whole_people(ends[:, :-1], ends[:, 1:], np.array([digest("lot")]), keys)
    return counts.reshape(table.shape)


def _keep_rates(turn: YearStep[Group], before: Floats, after: Floats) -> Floats:
    counts, pools = turn.population.counts(), _by_sex_and_age(turn.layout)
    events = pooled(counts * before.clip(max=1), pools, len(turn.layout.paths) * SEX_AND_AGE)
    return np.where(events > 0, expected_factors(counts, after, pools, events), np.nan)


def _factors(
    turn: YearStep[Group], event: str, part: Part, chance: Floats, pools: Ints, wanted: Floats
) -> Floats:
    wanted = np.broadcast_to(wanted, (len(turn.layout.paths), wanted.shape[1]))
    available = pooled(turn.population.counts() * (chance > 0), pools, wanted.size)
    turn.report_shortfall(event, wanted, available.reshape(wanted.shape))
    return turn.population.factors(chance, pools, wanted.flatten(), turn.keys(event + part.name))


def _by_sex_and_age(layout: Layout) -> Ints:
    pools = layout.positions(SEX) * len(AGES) + layout.positions(AGE)
    return _on_every_path(layout, pools, SEX_AND_AGE)


def _on_every_path(layout: Layout, pools: Ints, size: int) -> Ints:
    return np.where(pools >= 0, pools + layout.positions(0) * size, -1)
