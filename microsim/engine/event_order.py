"""One year, from census to census."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.events.birth import give_birth
from microsim.engine.events.death import die
from microsim.engine.events.migration import migrate, size_waves
from microsim.engine.events.transitions import change_attributes
from microsim.engine.layout import PLACE, RESIDENT
from microsim.engine.population import Group
from microsim.engine.year_step import Part, YearStep

SIGNS = {"birth": 1, "death": -1, "immigration": 1, "emigration": -1, "return": 1}
"""How each kind of event changes the number of residents."""


def step(turn: YearStep[Group]) -> Floats:
    """Live the year, and return the closing counts.

    Half of the migrants move before the year's risks and half after, which exposes them for half
    a year on average.
    """
    opening = turn.population.counts()
    turn.begin()
    size_waves(turn)
    migrate(turn, Part(" early", 0.0, turn.year.exposure))
    give_birth(turn)
    die(turn)
    change_attributes(turn)
    migrate(turn, Part(" late", turn.year.exposure, 1.0))
    turn.report_unused_alignments()
    closing = turn.population.counts()
    _check_accounts(turn, opening, closing)
    return closing


def _check_accounts(turn: YearStep[Group], opening: Floats, closing: Floats) -> None:
    gap = np.roll(opening, 1, axis=-1) - closing
    for kind, sign in SIGNS.items():
        if kind in turn.flows:
            gap = gap + sign * turn.flows[kind]
    gap = gap.take(RESIDENT, axis=PLACE).sum(axis=tuple(range(1, gap.ndim + PLACE)))
    tolerance = 0 if turn.population.whole else 1e-9 * (1 + closing.max() + opening.max())
    if not np.abs(gap).max() <= tolerance or closing[..., -1].any():
        raise RuntimeError(f"the population's accounts do not add up in {turn.year.year}")
