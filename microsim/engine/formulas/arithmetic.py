"""What each operation means, in NumPy. `kernels/interpreter.py` does the same, faster."""

from collections.abc import Callable
from typing import Any

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.formulas.nodes import LINKS, Node, in_order

SLACK = 1e-9
"""How far rounding may take a chance outside 0 to 1."""
HUGE = 1e300

Leaves = Callable[[Node], Any]
"""Gives a leaf's, or a link's, value for each of some people."""


def _only_if(sound: Any, values: Any) -> Any:
    return np.where(sound, values, np.nan)


def _is_chance(p: Floats) -> Any:
    return (p >= -SLACK) & (p <= 1 + SLACK)


def _odds_needed(p: Floats, draw: Floats) -> Any:
    """The multiple of the odds of `p` above which the draw succeeds."""
    odds = np.minimum(draw * np.maximum(1 - p, 0) / ((1 - draw) * p), HUGE)
    return _only_if(_is_chance(p), np.where(p > 0, odds, HUGE))


def _special(name: str) -> Callable[[Floats], Any]:
    def function(x: Floats) -> Any:
        import scipy.special

        result = getattr(scipy.special, name)(x)
        return _only_if(np.isfinite(result) & np.isfinite(x), result)

    return function


# Adding 0 * x passes on a NaN in x.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": lambda a, b: _only_if(b != 0, np.divide(a, b)) + 0 * b,
    "power": lambda a, b: (result := np.power(a, b)) + 0 * (result + a + b),
    "less": lambda a, b: np.less(a, b) + 0 * (a - b),
    "at_most": lambda a, b: np.less_equal(a, b) + 0 * (a - b),
    "equal": lambda a, b: np.equal(a, b) + 0 * (a - b),
    "min": lambda a, b: np.minimum(a, b) + 0 * (a - b),
    "max": lambda a, b: np.maximum(a, b) + 0 * (a - b),
    "and": lambda a, b: np.where(a == 0, 0.0, (b != 0) + 0 * (a + b)),
    "or": lambda a, b: np.where(a != 0, 1 + 0 * a, (b != 0) + 0 * b),
    "if": lambda condition, a, b: np.where(condition != 0, a, b) + 0 * condition,
    "require": lambda value, condition: _only_if(condition == 1, value),
    "abs": np.abs,
    "floor": np.floor,
    "exp": lambda x: _only_if(x < 709, np.exp(x)) + 0 * x,
    "log": lambda x: _only_if(x > 0, np.log(x)),
    "sqrt": np.sqrt,
    "inv_logit": lambda x: 1 / (1 + np.exp(-x)) + 0 * x,
    "normal_cdf": _special("ndtr"),
    "normal_quantile": _special("ndtri"),
    "chance": lambda p, draw: _only_if(_is_chance(p), np.less(draw, p)),
    "odds_needed": _odds_needed,
}


def apply(op: str, *args: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(OPERATIONS[op](*args), float)


def every_value(root: Node, leaves: Leaves) -> dict[Node, Floats]:
    values: dict[Node, Floats] = {}
    for node in in_order(root):
        if node.args and node.op not in LINKS:
            values[node] = apply(node.op, *(values[arg] for arg in node.args))
        else:
            values[node] = np.asarray(leaves(node), float)
    return values
