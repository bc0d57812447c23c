"""Who meets an event: by chance, with relative risks and alignment, or by number."""

import numpy as np

from microsim.demography.axes import AGES, SEXES, Floats, Ints
from microsim.engine.assumptions import Risk
from microsim.engine.layout import AGE, SEX, Layout
from microsim.engine.population import Group
from microsim.engine.scaling import expected_factors, per_cell, pooled
from microsim.engine.turn import Part, Turn

WHOLE_YEAR = Part()
SEX_AND_AGE = len(SEXES) * len(AGES)


def by_chance(turn: Turn[Group], event: str, chance: Floats, part: Part = WHOLE_YEAR) -> Group:
    """Pick people by their chance, scaled to meet the event's totals if it is aligned."""
    alignment = turn.alignment(event)
    if alignment is None:
        return turn.pick(event + part.name, chance)
    pools = _on_every_path(turn.layout, alignment.pools, len(alignment.totals))
    wanted = turn.portion(alignment.totals[None], part, event)
    factors = turn.baseline_factors(
        f"aligned {event}{part.name}", lambda: _factors(turn, event, part, chance, pools, wanted)
    )
    return turn.population.pick(
        chance * per_cell(factors, pools), turn.keys(event + part.name), counted=True
    )


def by_number(turn: Turn[Group], event: str, table: Floats, weights: Floats, part: Part) -> Group:
    """Pick a number of people of each sex and age, from the cells that have a weight."""
    pools = _by_sex_and_age(turn.layout)
    wanted = turn.portion(table.reshape(-1, SEX_AND_AGE), part, event)
    chance = weights * per_cell(_factors(turn, event, part, weights, pools, wanted), pools)
    return turn.population.pick(chance, turn.keys(event + part.name), counted=True)


def with_risks(
    turn: Turn[Group], risk: Risk, event: str, chance: Floats, may_normalise: bool = True
) -> Floats:
    """Apply the attributes' relative risks. Normalised ones keep the rate of each sex and age."""
    at_risk = [attribute for attribute in turn.year.attributes if risk in attribute.risks]
    if normalised := [attribute for attribute in at_risk if attribute.normalised and may_normalise]:
        plain, pools = chance, _by_sex_and_age(turn.layout)
        for attribute in normalised:
            chance = chance * attribute.risks[risk]

        def keep_rates() -> Floats:
            counts = turn.population.counts()
            events = pooled(counts * plain, pools, len(turn.layout.paths) * SEX_AND_AGE)
            return np.where(events > 0, expected_factors(counts, chance, pools, events), 1.0)

        chance = chance * per_cell(turn.baseline_factors(f"normalised {event}", keep_rates), pools)
    for attribute in at_risk:
        if not (attribute.normalised and may_normalise):
            chance = chance * attribute.risks[risk]
    return chance


def aligned_counts(turn: Turn[Group], event: str, table: Floats, origin: int) -> Floats:
    """A counted flow's table, by (path, sex, age), scaled to its totals if it is aligned."""
    alignment = turn.alignment(event)
    if alignment is None:
        return table
    paths, size = len(turn.layout.paths), len(alignment.totals)
    everywhere = _on_every_path(turn.layout, alignment.pools, size)
    pools = np.broadcast_to(everywhere, turn.layout.shape)[..., 0, origin, :, :]
    pools = pools.reshape(paths, -1, len(SEXES), len(AGES))[:, 0]

    def scale_to_totals() -> Floats:
        given = pooled(table, pools, paths * size).reshape(paths, size)
        turn.report_shortfall(event, alignment.totals * (given == 0), given)
        return (alignment.totals / np.where(given > 0, given, np.inf)).reshape(-1)

    return table * per_cell(turn.baseline_factors(f"aligned {event}", scale_to_totals), pools)


def _factors(
    turn: Turn[Group], event: str, part: Part, chance: Floats, pools: Ints, wanted: Floats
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
