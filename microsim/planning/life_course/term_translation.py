"""The names that R, Stata and statsmodels give to a regression's terms, as expressions."""

import ast
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from microsim.errors import MicrosimError
from microsim.readers.layout.regression_tables import INTERCEPT
from microsim.readers.spellings import name_for
from microsim.scenario.expressions import parse

_OF_RELATIVES = ("partner", "mother", "father")
_FUNCTIONS = {
    **{(name, 1): f"{name}({{}})" for name in ("log", "exp", "sqrt", "abs", "floor", "children")},
    **{(name, 1): f"{name}({{}})" for name in _OF_RELATIVES},
    **{(name, 2): "min({}, {})" for name in ("min", "pmin", "minimum")},
    **{(name, 2): "max({}, {})" for name in ("max", "pmax", "maximum")},
    **{(name, 3): "({1}) if ({0}) else ({2})" for name in ("ifelse", "where")},
    ("I", 1): "{}",
    ("ln", 1): "log({})",
    ("log1p", 1): "log(1 + ({}))",
    ("log2", 1): "log({}) / log(2)",
    ("log10", 1): "log({}) / log(10)",
    ("square", 1): "({}) ** 2",
    ("power", 2): "({}) ** ({})",
    ("clip", 3): "clip({}, {}, {})",
}
"""By name and number of arguments."""

_STATA = re.compile(r"(?=\w)(\d*)(?:bn|b?o?|co?|oc)\.([^\W\d]\w*)")
_PATSY = re.compile(r"(.+?)\[(?:T\.)?(.+)\]")
_AS_FACTOR = re.compile(
    r"(?:C|(?:as[._])?factor|relevel)\((.+?)"
    r"""(?:, *(?:Treatment(?:\(.*\))?|(?:ref *= *)?(?:"[^"]*"|\d+)))?\)"""
)
_RAW_POWER = re.compile(r"poly\(([^,]+), *(?:degree *= *)?\d+, *raw *= *T(?:RUE)?\)(\d+)")
_TOKEN = re.compile(r"""`[^`]+`|Q\(["'][^"']+["']\)|"[^"]*"|'[^']*'|(?<![\w.])[^\W\d][\w.]*\(?""")
_OPERATORS = str.maketrans({"^": "**", "&": " and ", "|": " or "})
_LOGICAL = {"TRUE": "1", "True": "1", "FALSE": "0", "False": "0"}


class UnknownTermError(Exception):
    """`key` and `example` make the entry of `terms` that would mend it."""

    def __init__(self, reason: str, key: str, example: str = "EXPRESSION"):
        self.reason, self.key, self.example = reason, key, example


@dataclass(frozen=True)
class TermTranslator:
    meanings: Mapping[str, str]
    """The user's own, which come first."""
    categories: Mapping[str, Sequence[str]]
    numbers: Collection[str]
    used: set[str] = field(default_factory=set)
    """The keys of `meanings` that some term has needed."""

    def translate(self, term: str) -> str:
        if term not in self.meanings and (INTERCEPT.fullmatch(term) or term == "1"):
            return "1"
        factors, faults = [], []
        for part in [term] if term in self.meanings else _interacting(term):
            try:
                factors.append(f"({self._factor(part)})")
            except UnknownTermError as fault:  # go on, to see which meanings the rest use
                faults.append(fault)
        if faults:
            raise faults[0]
        try:
            return ast.unparse(parse(" * ".join(factors)))
        except MicrosimError:
            raise UnknownTermError("it is not an expression.", term) from None

    def _factor(self, text: str) -> str:
        if text in self.meanings:
            return self._number(self._name(text), text)
        if found := _STATA.fullmatch(text):
            level, name = found.groups()
            return self._level(name, level, text) if level else self._factor(name)
        if found := _PATSY.fullmatch(text):
            return self._level(found[1], found[2], text)
        if found := _RAW_POWER.fullmatch(text):
            return f"({self._factor(found[1])}) ** {found[2]}"
        if found := re.fullmatch(r"(.+[)`])([^()`]+)", text):
            subject, level = found.groups()
            if (
                _AS_FACTOR.fullmatch(subject)
                or re.fullmatch(r"`.+`\w.*", text)
                or level in _LOGICAL
            ):
                return self._level(subject, level, text)
        readings = self._run_together(text)
        if len(readings) + (text in self.numbers) > 1:
            both = [text] * (text in self.numbers) + readings
            raise UnknownTermError(f"it could mean {' or '.join(both)}.", text, both[-1])
        return readings[0] if readings else self._number(self._formula(text), text)

    def _run_together(self, text: str) -> list[str]:
        """R writes a level straight after its name. Only TRUE and FALSE may follow a number's name,
        as age2 is more often a square than a level."""
        readings = []
        for name in dict.fromkeys([*self.meanings, *self.categories, *self.numbers]):
            if text.startswith(name) and (level := text.removeprefix(name)):
                values = self._values(self.meanings.get(name, name))
                level = level.removeprefix("_")  # as pandas names its dummies
                if name_for(level, values) if values else level in _LOGICAL:
                    readings.append(self._level(name, level, text))
        return readings

    def _level(self, subject: str, level: str, key: str) -> str:
        while subject not in self.meanings and (inner := _AS_FACTOR.fullmatch(subject)):
            subject = inner[1]
        try:
            meaning = self._name(subject) if subject in self.meanings else self._formula(subject)
        except UnknownTermError as error:
            raise (
                error if error.key != subject or subject.isidentifier() else _unsafe(key)
            ) from None
        if (values := self._values(meaning)) is not None:
            if value := name_for(level, values):
                return f"{meaning} == {value!r}"
            reason = f"{meaning} has the values {', '.join(values)}, and none is '{level}'."
            raise UnknownTermError(reason, key, f"{meaning} == {values[-1]!r}")
        if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", number := _LOGICAL.get(level, level)):
            return f"({meaning}) == {number}"
        raise UnknownTermError(f"{meaning} is a number, and '{level}' is not.", key)

    def _formula(self, text: str) -> str:
        """Names are hidden from Python's parser, as R's may hold dots and spaces."""
        names: list[str] = []

        def hide(found: re.Match[str]) -> str:
            token = found[0]
            if token[0] in "\"'" or token.strip("(") in ("and", "or", "not", "in", "if", "else"):
                return token
            if token.endswith("("):
                return re.sub(r"^(np|numpy|math)\.", "", token)
            names.append(token[3:-2] if token.startswith("Q(") else token.strip("`"))
            return f"_{len(names) - 1}"

        try:
            tree = parse(_TOKEN.sub(hide, text).translate(_OPERATORS))
        except MicrosimError:
            raise _unsafe(text) from None
        if not names or isinstance(tree, ast.Tuple):
            raise _unsafe(text)
        return ast.unparse(self._rewritten(tree, names, text))

    def _rewritten(self, node: ast.expr, names: Sequence[str], text: str) -> ast.expr:
        def inner(part: ast.expr) -> ast.expr:
            return self._rewritten(part, names, text)

        def number(part: ast.expr) -> ast.expr:
            self._number(ast.unparse(part := inner(part)), text)
            return part

        match node:
            case ast.Name(id=hidden) if re.fullmatch(r"_\d+", hidden):
                return parse(self._name(names[int(hidden[1:])]))
            case ast.Constant(value=int() | float() | str()):
                return node
            case ast.Call(func=ast.Name(id=name)) if (name, len(node.args)) in _FUNCTIONS:
                parts = map(inner if name in _OF_RELATIVES else number, node.args)
                return parse(_FUNCTIONS[name, len(node.args)].format(*map(ast.unparse, parts)))
            case ast.BinOp():
                return ast.BinOp(number(node.left), node.op, number(node.right))
            case ast.UnaryOp():
                return ast.UnaryOp(node.op, number(node.operand))
            case ast.BoolOp():
                return ast.BoolOp(node.op, list(map(number, node.values)))
            case ast.IfExp():
                return ast.IfExp(number(node.test), number(node.body), number(node.orelse))
            case ast.Compare():
                return ast.Compare(inner(node.left), node.ops, list(map(inner, node.comparators)))
            case ast.Tuple():
                return ast.Tuple(list(map(inner, node.elts)), ast.Load())
        raise _unsafe(text)

    def _name(self, name: str) -> str:
        if name in self.meanings:
            self.used.add(name)
            return ast.unparse(parse(self.meanings[name]))
        if name in self.categories or name in self.numbers:
            return name
        for category, values in self.categories.items():
            if name.startswith(category):
                reason = f"no variable has this name, and {category} is {' or '.join(values)}."
                raise UnknownTermError(reason, name, f"{category} == {values[-1]!r}")
        raise UnknownTermError(f"no variable or attribute is named '{name}'.", name)

    def _values(self, expression: str) -> Sequence[str] | None:
        """None for a number."""
        relative = re.fullmatch(rf"(?:{'|'.join(_OF_RELATIVES)})\((\w+)\)", expression.strip())
        return self.categories.get(relative[1] if relative else expression.strip())

    def _number(self, expression: str, key: str) -> str:
        if values := self._values(expression):
            reason = f"{expression} has named values, and the file takes it for a number."
            raise UnknownTermError(reason, key, f"{expression} == {values[-1]!r}")
        return expression


def _unsafe(text: str) -> UnknownTermError:
    if re.match(r"(\w+::)?(poly|ns|bs|cr|cc|rcs|s|te|scale|center|standardize)\(", text):
        return UnknownTermError("its values depend on the data that it was fitted to.", text)
    return UnknownTermError("its notation is not known.", text)


def _interacting(term: str) -> list[str]:
    """Split at each : or # that is outside brackets and backticks."""
    parts, depth, quoted = [""], 0, False
    for letter in term:
        quoted ^= letter == "`"
        depth += 0 if quoted else (letter in "([") - (letter in ")]")
        if letter in ":#" and not (depth or quoted):
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]
