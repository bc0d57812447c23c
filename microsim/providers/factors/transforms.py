"""The transforms of rates under which models are linear."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from microsim.demography.axes import Floats


@dataclass(frozen=True)
class Transform:
    apply: Callable[[Floats], Floats]
    invert: Callable[[Floats], Floats]


def box_cox(exponent: float) -> Transform:
    """Box and Cox's transform, less the shift and stretch that no forecast depends on."""
    return Transform(partial(_power, exponent), partial(_power, 1 / exponent))


def _power(exponent: float, values: Floats) -> Floats:
    return np.maximum(values, 0) ** exponent


def _logit_of_q(rates: Floats) -> Floats:
    """The log odds of dying within the year, where q = m / (1 + m / 2)."""
    return np.log(rates / np.maximum(1 - rates / 2, 0.01))


def _rates_from_logit(values: Floats) -> Floats:
    return 1 / (np.exp(-values) + 0.5)


IDENTITY = Transform(np.asarray, np.asarray)
LOG = Transform(np.log, np.exp)
LOGIT_OF_Q = Transform(_logit_of_q, _rates_from_logit)
