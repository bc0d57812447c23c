"""From an expression's text to the engine's tree, with every name and every use checked."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NoReturn

from microsim.engine.formulas.nodes import LINKS, Node, Place, number
from microsim.errors import MicrosimError, suggest
from microsim.planning.life_course import functions as fn
from microsim.planning.life_course.functions import op
from microsim.planning.life_course.regressions import RegressionTerm, read_regression
from microsim.scenario.expressions import parse, pointed, span
from microsim.scenario.life_course import Equation
from microsim.settings import located

Labels = tuple[str, ...] | None
"""The values of a category, whose positions stand for them; None for a number."""
Term = tuple[Node, Labels]
DEEPEST_IN_ALL = 200
NO_LAG = "A variable has last year's value until a process sets it. To keep that, copy it first."
_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?(e-\d+)?")

ARITHMETIC: dict[type, Callable[[Node, Node], Node]] = {
    ast.Add: lambda a, b: op("add", a, b),
    ast.Sub: lambda a, b: op("subtract", a, b),
    ast.Mult: lambda a, b: op("multiply", a, b),
    ast.Div: lambda a, b: op("divide", a, b),
    ast.FloorDiv: fn.floor_divide,
    ast.Mod: fn.remainder,
    ast.Pow: fn.power,
}
COMPARISONS: dict[type, Callable[[Node, Node], Node]] = {
    ast.Lt: lambda a, b: op("less", a, b),
    ast.Gt: lambda a, b: op("less", b, a),
    ast.LtE: lambda a, b: op("at_most", a, b),
    ast.GtE: lambda a, b: op("at_most", b, a),
    ast.Eq: lambda a, b: op("equal", a, b),
    ast.NotEq: lambda a, b: fn.negated(op("equal", a, b)),
}


@dataclass(frozen=True)
class Vocabulary:
    """The names that one variant's expressions may use."""

    categories: Mapping[str, tuple[str, ...]]
    variables: Collection[str]
    tables: Collection[str]
    equations: Mapping[str, Equation]
    used: set[str] = field(default_factory=set)
    _known: dict[str, Term | dict[str, Node]] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)

    def term(self, key: str, text: str, wanted: Labels = None) -> Term:
        """`wanted` gives the meaning of any quoted value that nothing else explains."""
        with located(key):
            tree = parse(text)
        term = _Translator(self, key, text).term(tree, wanted)
        if _depth(term[0], {}) > DEEPEST_IN_ALL:
            raise MicrosimError(
                f"{key}: with its equations it nests more than {DEEPEST_IN_ALL} deep. Keep a part "
                "of it in a variable."
            )
        return term

    def node(self, key: str, text: str, wanted: Labels = None) -> Node:
        """A number, or else one of the `wanted` values."""
        node, labels = self.term(key, text, wanted)
        if labels != wanted:
            _Translator(self, key, text).mismatch(parse(text), labels, wanted)
        return node

    def equation(self, name: str, fault: Callable[[str], MicrosimError]) -> Term | dict[str, Node]:
        """A regression with several outcomes has a score for each."""
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise fault(f"the equations go in a circle ({circle}). Keep one of them in a variable.")
        if len(self._open) > 20:
            raise fault(
                "equations use each other more than 20 deep. Keep one of them in a variable."
            )
        if name not in self._known:
            self._open.append(name)
            equation, key = self.equations[name], f"equations.{name}"
            text = equation.value
            self._known[name] = self.term(key, text) if text else self._regression(key, equation)
            self._open.pop()
        return self._known[name]

    @property
    def numbers(self) -> set[str]:
        return {*fn.NAMES, *self.variables, *self.tables, *self.equations}

    def _regression(self, key: str, equation: Equation) -> Term | dict[str, Node]:
        with located(key):
            outcomes = read_regression(equation, self.categories, self.numbers)

        def product(term: RegressionTerm) -> Node:
            value = self.node(f"{key}: {term.place}", term.expression)
            return op("multiply", number(term.coefficient), value)

        scores = {
            name: fn.joined("add", [*map(product, terms)]) for name, terms in outcomes.items()
        }
        return (scores[None], None) if None in scores else {str(k): v for k, v in scores.items()}


@dataclass(frozen=True)
class _Translator:
    names: Vocabulary
    key: str
    text: str
    draws: Counter[str] = field(default_factory=Counter)

    def term(self, tree: ast.expr, wanted: Labels = None) -> Term:
        node, labels = self._term(tree, wanted)
        place = Place(self.key, pointed("", self.text, *span(tree)))
        return node if node.place else replace(node, place=place), labels

    def node(self, tree: ast.expr, wanted: Labels = None) -> Node:
        node, labels = self.term(tree, wanted)
        if labels != wanted:
            self.mismatch(tree, labels, wanted)
        return node

    def fault(self, tree: ast.expr, cause: str) -> MicrosimError:
        return MicrosimError(f"{self.key}: {pointed(cause, self.text, *span(tree))}")

    def mismatch(self, tree: ast.expr, found: Labels, wanted: Labels) -> NoReturn:
        if wanted:
            raise self.fault(tree, f"this must give one of {', '.join(map(repr, wanted)):.200}.")
        raise self.fault(
            tree, f"this is a category. For a number, compare it: == {(found or '?')[0]!r}."
        )

    def _term(self, tree: ast.expr, wanted: Labels) -> Term:
        match tree:
            case ast.Constant(value=str(text)):
                return self._label(tree, text, wanted), wanted
            case ast.Constant(value=int(value) | float(value)) if abs(value) < 1e300:
                return number(value), None
            case ast.Name(id=name):
                return self._name(tree, name)
            case ast.BinOp(left, sign, right):
                return ARITHMETIC[type(sign)](self.node(left), self.node(right)), None
            case ast.UnaryOp(ast.Not(), operand):
                return fn.negated(self.node(operand)), None
            case ast.UnaryOp(sign, operand):
                factor = number(-1 if isinstance(sign, ast.USub) else 1)
                return op("multiply", factor, self.node(operand)), None
            case ast.BoolOp(sign, values):
                return fn.joined(
                    "and" if isinstance(sign, ast.And) else "or", [*map(self.node, values)]
                ), None
            case ast.Compare(left, signs, others):
                return self._comparisons(left, signs, others), None
            case ast.IfExp(test, body, orelse):
                first, labels = self.term(body, wanted)
                return op("if", self.node(test), first, self.node(orelse, labels)), labels
            case ast.Call(ast.Name(id=name) as function, args):
                return self._call(tree, function, name, args, wanted)
            case ast.Call(function):
                raise self.fault(
                    function, "only a function's name can stand before a bracket. Add a *."
                )
            case ast.Tuple() | ast.List() | ast.Dict():
                raise self.fault(
                    tree, "a list stands only after `in`, or in a choice. Decimals take a point."
                )
        raise self.fault(tree, "this is no number that an expression can hold.")

    def _label(self, tree: ast.expr, text: str, wanted: Labels) -> Node:
        if wanted is None:
            raise self.fault(
                tree, "a quoted value needs sex, origin or an attribute to be compared with."
            )
        if text not in wanted:
            raise self.fault(tree, f"there is no value '{text}' here. {suggest(text, wanted)}")
        return number(wanted.index(text))

    def _name(self, tree: ast.expr, name: str) -> Term:
        names = self.names
        names.used.add(name)
        if name in names.categories:
            return fn.named(name), names.categories[name]
        if name in names.variables:
            return Node("column", value=name), None
        if name in names.tables:
            return fn.named(name), None
        if name in names.equations:
            if isinstance(found := self._equation(tree, name), dict):
                raise self.fault(
                    tree, f"this has a score for each outcome. Write multinomial({name})."
                )
            return found
        if name in fn.NAMES:
            return fn.NAMES[name], None
        if name in FUNCTION_NAMES:
            raise self.fault(tree, f"this is a function. Write {name}(...).")
        if any(name in values for values in names.categories.values()):
            raise self.fault(
                tree, f"unknown name '{name}'. For that value of a category, add quotes."
            )
        raise self.fault(
            tree, f"unknown name '{name}'. {suggest(name, {*names.numbers, *names.categories})}"
        )

    def _equation(self, tree: ast.expr, name: str) -> Term | dict[str, Node]:
        self.names.used.add(name)
        return self.names.equation(name, partial(self.fault, tree))

    def _comparisons(self, left: ast.expr, signs: list[ast.cmpop], others: list[ast.expr]) -> Node:
        if isinstance(left, ast.Constant) and isinstance(left.value, str) and len(others) == 1:
            left, others = others[0], [left]
        (before, labels), results = self.term(left), []
        for sign, other in zip(signs, others, strict=True):
            if isinstance(sign, ast.In | ast.NotIn):
                if not (isinstance(other, ast.Tuple | ast.List) and other.elts and len(signs) == 1):
                    raise self.fault(other, "`in` needs a list, such as ['eu', 'other'] or [1, 2].")
                found = fn.joined(
                    "or", [op("equal", before, self.node(one, labels)) for one in other.elts]
                )
                return found if isinstance(sign, ast.In) else fn.negated(found)
            if labels and not isinstance(sign, ast.Eq | ast.NotEq):
                raise self.fault(other, "a category has no order. Use ==, != or `in`.")
            results.append(COMPARISONS[type(sign)](before, before := self.node(other, labels)))
        return fn.joined("and", results)

    def _call(
        self, tree: ast.expr, function: ast.expr, name: str, args: list[ast.expr], wanted: Labels
    ) -> Term:
        if name not in FUNCTION_NAMES:
            cure = NO_LAG if name == "lag" else suggest(name, FUNCTION_NAMES)
            raise self.fault(function, f"unknown function '{name}'. {cure}")
        if name == "interpolate":
            return self._interpolated(tree, args), None
        usual = range(1, 2 + (name in LINKS and name != "children"))
        counts, build = {**fn.FUNCTIONS, **fn.DRAWS}.get(name, (usual, op))
        if len(args) not in counts:
            taken = f"{counts[0]} to {counts[-1]}" if counts[1:] else counts[0]
            raise self.fault(
                tree, f"{name} takes {taken} argument{'s' * (taken != 1)}, not {len(args)}."
            )
        if name in LINKS:
            inner, labels = (self.node(args[0]), None) if name == "children" else self.term(args[0])
            if not args[1:]:
                return op(name, inner), labels
            return op(
                "if", Node("has", value=name), op(name, inner), self.node(args[1], labels)
            ), labels
        if name in fn.CHOICES:
            outcomes, weights = self._outcomes(args[0], name, wanted)
            return fn.CHOICES[name](outcomes, weights, self._draw(name)), wanted
        return build(*map(self.node, args), *[self._draw(name)] * (name in fn.DRAWS)), None

    def _interpolated(self, tree: ast.expr, args: list[ast.expr]) -> Node:
        if not (len(args) == 2 and isinstance(points := args[1], ast.Dict) and points.keys):
            raise self.fault(tree, "write the points as in interpolate(age, {20: 0.1, 60: 0.3}).")
        knots: list[float] = []
        for key in points.keys:
            text = ast.unparse(key) if key else ""
            if not _NUMBER.fullmatch(text) or float(text) <= max(knots, default=-1e300):
                raise self.fault(key or points, "the points must be numbers, in rising order.")
            knots.append(float(text))
        return fn.interpolate(self.node(args[0]), knots, [*map(self.node, points.values)])

    def _outcomes(
        self, given: ast.expr, name: str, wanted: Labels
    ) -> tuple[list[Node], list[Node]]:
        if (
            isinstance(given, ast.Name)
            and given.id in self.names.equations
            and name == "multinomial"
        ):
            scores = self._equation(given, given.id)
            if isinstance(scores, dict) and wanted:
                nodes = {self._label(given, label, wanted).value: s for label, s in scores.items()}
                if len(wanted) - len(nodes) > 1:
                    missing = ", ".join(label for label in wanted if label not in scores)
                    raise self.fault(
                        given, f"has no scores for {missing}. Only one can be the base."
                    )
                positions = range(len(wanted))
                return [*map(number, positions)], [nodes.get(n, fn.ZERO) for n in positions]
        if not (isinstance(given, ast.Dict) and given.keys and all(given.keys)):
            cure = " A regression's outcomes must be an attribute's values." * (
                name == "multinomial"
            )
            raise self.fault(
                given, f"write the outcomes as in {name}({{'well': 0.9, 'ill': 0.1}}).{cure}"
            )
        if len({ast.dump(key) for key in given.keys if key}) < len(given.keys):
            raise self.fault(given, "an outcome is listed twice. Remove one.")
        return [self.node(key, wanted) for key in given.keys if key], [
            *map(self.node, given.values)
        ]

    def _draw(self, function: str) -> Node:
        """A variant that rewrites the expression keeps its first chance()'s draw, and so on."""
        self.draws[function] += 1
        return Node("draw", value=f"{self.key} {function} {self.draws[function]}")


FUNCTION_NAMES = (*fn.FUNCTIONS, *fn.DRAWS, *fn.CHOICES, *LINKS, "interpolate")


def _depth(node: Node, known: dict[Node, int]) -> int:
    if node not in known:
        known[node] = 1 + max((_depth(arg, known) for arg in node.args), default=0)
    return known[node]
