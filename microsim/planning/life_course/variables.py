"""How each variable is stored, and the order in which starting values can be worked out."""

import ast
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from microsim.engine.formulas.nodes import LINKS, Node, in_order
from microsim.errors import MicrosimError
from microsim.planning.life_course import functions as fn
from microsim.scenario.expressions import parse
from microsim.scenario.schema import Scenario, Variant

TRUE_OR_FALSE = ("chance", "less", "at_most", "equal", "and", "or", "has")


def variable_types(scenario: Scenario, variants: Mapping[str, Variant]) -> dict[str, str]:
    """Without a `type`, one that only gets true or false is a bool, and any other a float64."""
    declared = {name: variable.type for name, variable in scenario.variables.items()}
    for name, variant in variants.items():
        if {key: variable.type for key, variable in variant.variables.items()} != declared:
            raise MicrosimError(
                f"variants.{name}.variables: people hold the same variables in every variant. Name "
                "them, and their `type`, outside the variants."
            )
    texts = {name: list(_values_of(name, [scenario, *variants.values()])) for name in declared}
    truths = {name for name, kind in declared.items() if kind in (None, "bool")}
    while others := {
        name
        for name in truths
        if not declared[name] and not all(is_truth(text, truths) for text in texts[name])
    }:
        truths -= others
    return {
        name: "bool" if name in truths else kind or "float64" for name, kind in declared.items()
    }


def _values_of(name: str, variants: Iterable[Variant]) -> Iterable[str]:
    for variant in variants:
        variable = variant.variables[name]
        yield from filter(None, [variable.start or "0", variable.newborns, variable.immigrants])
        yield from (process.value for process in variant.processes.values() if process.sets == name)


def is_truth(text: str, truths: Collection[str]) -> bool:
    """Whether an expression can give nothing but true or false, if those variables cannot."""

    def holds(tree: ast.expr) -> bool:
        match tree:
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Constant(bool()):
                return True
            case ast.Name(name):
                return name in truths or name in fn.TRUTHS
            case ast.IfExp(_, body, orelse):
                return holds(body) and holds(orelse)
            case ast.Call(ast.Name(name), args):
                return name == "chance" or (name in LINKS[:-1] and all(map(holds, args)))
        return False

    return holds(parse(text))


def storable(value: Node, kind: str) -> Node:
    """The value, as long as that type can hold it."""
    if kind == "float64" or value.op in TRUE_OR_FALSE:
        return value
    if kind == "float32":
        fits = fn.between(value, -3e38, 3e38)
    else:
        low, high = limits_of(kind)
        fits = fn.op(
            "and", fn.op("equal", value, fn.op("floor", value)), fn.between(value, low, high)
        )
    fault = (
        f"this gives {{0:.10g}}{{who}}, which a {kind} cannot hold. Change the variable's `type`."
    )
    return replace(fn.require(value, fits, fault), place=value.place)


def limits_of(kind: str) -> tuple[float, float]:
    if kind == "bool":
        return 0, 1
    limits = np.iinfo(kind) if kind.startswith("int") else np.finfo(kind)
    return float(limits.min), float(limits.max)


def in_working_order(values: Mapping[str, Node]) -> dict[str, Node]:
    reads = {
        name: {node.value: node for node in in_order(root) if node.op == "column"}
        for name, root in values.items()
    }
    try:
        order = list(TopologicalSorter(reads).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        place = reads[circle[0]][circle[1]].place
        assert place is not None
        raise MicrosimError(
            f"{place.key}: these values go in a circle ({' -> '.join(circle)}). Start one of them "
            f"without the others.{place.underlined}"
        ) from None
    return {name: values[name] for name in order if name in values}
