"""How long individuals must remember when they arrived, which costs time and two bytes each."""

import math

from microsim.engine.formulas.nodes import Node, in_order
from microsim.engine.layout import NEVER
from microsim.planning.plan import Plan
from microsim.planning.policies import state_pension


def arrivals_until(plan: Plan) -> float:
    """The last year in which a wave, an expression or the user's own function may read it."""
    roots = (root for one in plan.with_reference.values() for root in one.life_course.nodes())
    if plan.own or state_pension(plan.measures) or any(map(_reads_arrival, roots)):
        return math.inf
    return max((years[-1] for years in plan.arrivals.values()), default=NEVER)


def _reads_arrival(root: Node) -> bool:
    nodes = in_order(root, into_links=True)
    return any(node.op == "column" and node.value == "arrival" for node in nodes)
