"""The functions and built-in names of expressions, in terms of the engine's few operations."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

from microsim.engine.formulas.nodes import Node, number
from microsim.engine.layout import NEVER

ZERO, ONE = number(0), number(1)
BY_BIRTHDAY = ("exact_age", "birth_year", "pension_age")


def op(name: str, *args: Node) -> Node:
    return Node(name, args)


def require(value: Node, condition: Node, fault: str) -> Node:
    """`fault` may hold {0}, for the value, and {who}."""
    return Node("require", (value, condition), fault)


def between(value: Node, low: float, high: float) -> Node:
    return op("and", op("at_most", number(low), value), op("at_most", value, number(high)))


def negated(condition: Node) -> Node:
    return op("equal", condition, ZERO)


def joined(name: str, parts: Sequence[Node]) -> Node:
    """In pairs, so that a long regression makes a shallow tree."""
    half = len(parts) // 2
    return op(name, joined(name, parts[:half]), joined(name, parts[half:])) if half else parts[0]


def power(base: Node, exponent: Node) -> Node:
    if exponent.op == "number" and exponent.value in (2, 3, 4):
        return joined("multiply", [base] * int(exponent.value))
    return op("power", base, exponent)


def floor_divide(a: Node, b: Node) -> Node:
    return op("floor", op("divide", a, b))


def remainder(a: Node, b: Node) -> Node:
    return op("subtract", a, op("multiply", b, floor_divide(a, b)))


def as_chance(p: Node) -> Node:
    fault = "the chance is {0:.6g}, outside 0 to 1{who}. Bound it with inv_logit or clip."
    return require(p, between(p, -1e-9, 1 + 1e-9), fault)


def choose(outcomes: Sequence[Node], chances: Sequence[Node], draw: Node) -> Node:
    whole = joined("add", chances := [as_chance(p) for p in chances])
    fault = "the chances sum to {0:.7g}, not to 1{who}. Give every outcome's."
    return _drawn(
        outcomes, chances, draw, require(whole, between(whole, 1 - 1e-6, 1 + 1e-6), fault)
    )


def multinomial(outcomes: Sequence[Node], scores: Sequence[Node], draw: Node) -> Node:
    highest = joined("max", scores)
    weights = [op("exp", op("subtract", score, highest)) for score in scores]
    return _drawn(outcomes, weights, draw, joined("add", weights))


def _drawn(outcomes: Sequence[Node], weights: Sequence[Node], draw: Node, whole: Node) -> Node:
    point, result = (
        op("multiply", draw, whole),
        op("add", outcomes[-1], op("multiply", ZERO, whole)),
    )
    ends = list(accumulate(weights[:-1], lambda a, b: op("add", a, b)))
    for outcome, end in zip(outcomes[-2::-1], ends[::-1], strict=True):
        result = op("if", op("less", point, end), outcome, result)
    return result


def interpolate(x: Node, knots: Sequence[float], values: Sequence[Node]) -> Node:
    """Along straight lines between the knots, and level beyond them."""
    steps = [op("add", values[0], op("multiply", ZERO, x))]
    for (low, before), (high, after) in pairwise(zip(knots, values, strict=True)):
        within = op("subtract", op("min", op("max", x, number(low)), number(high)), number(low))
        slope = op("divide", op("subtract", after, before), number(high - low))
        steps.append(op("multiply", slope, within))
    return joined("add", steps)


def _logit(p: Node) -> Node:
    inside = op("and", op("less", ZERO, p), op("less", p, ONE))
    p = require(p, inside, "{0:.6g} has no logit{who}, as it is not strictly between 0 and 1.")
    return op("log", op("divide", p, op("subtract", ONE, p)))


def _plain(name: str) -> Callable[..., Node]:
    return lambda *args: op(name, *args)


def _of_all(name: str) -> Callable[..., Node]:
    return lambda *args: joined(name, args)


MANY = 30
FUNCTIONS: dict[str, tuple[range, Callable[..., Node]]] = {
    **{
        name: (range(1, 2), _plain(name))
        for name in (
            "abs",
            "exp",
            "floor",
            "inv_logit",
            "log",
            "normal_cdf",
            "normal_quantile",
            "sqrt",
        )
    },
    "logit": (range(1, 2), _logit),
    "round": (range(1, 2), lambda x: op("floor", op("add", x, number(0.5)))),
    "min": (range(2, MANY), _of_all("min")),
    "max": (range(2, MANY), _of_all("max")),
    "clip": (range(3, 4), lambda x, low, high: op("min", op("max", x, low), high)),
}
"""How many arguments each takes, and what it is."""
DRAWS: dict[str, tuple[range, Callable[..., Node]]] = {
    "chance": (range(1, 2), _plain("chance")),
    "uniform": (range(1), lambda draw: draw),
    "normal": (range(1), _plain("normal_quantile")),
}
"""These are also given a draw of their own."""
CHOICES = {"choose": choose, "multinomial": multinomial}


def named(name: str) -> Node:
    """A leaf that becomes a table once the year is known."""
    return Node("name", value=name)


_ARRIVAL = Node("column", value="arrival")
_IMMIGRANT = negated(op("equal", _ARRIVAL, number(NEVER)))
NAMES = {
    **{name: named(name) for name in ("age", "year", *BY_BIRTHDAY)},
    **{f"has_{link}": Node("has", value=link) for link in ("partner", "mother", "father")},
    "partner_died": Node("has", value="late partner"),
    "abroad": named("place"),
    "true": ONE,
    "false": ZERO,
    "female": negated(named("sex")),
    "male": named("sex"),
    "arrival": _ARRIVAL,
    "immigrant": _IMMIGRANT,
    "years_since_arrival": op(
        "if", _IMMIGRANT, op("subtract", named("last year"), _ARRIVAL), named("age")
    ),
}
TRUTHS = {"true", "false", "female", "male", "immigrant", "abroad", "partner_died"}
TRUTHS |= {name for name in NAMES if name.startswith("has_")}
