"""The grammar of expressions. Python's parser reads them, and nothing ever runs them as Python."""

import ast
import re
import warnings
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from microsim.errors import MicrosimError

LONGEST, DEEPEST = 5_000, 100
SHOWN_AROUND = 40

ALLOWED = (
    *(ast.Name, ast.Load, ast.Constant, ast.Call, ast.IfExp, ast.Tuple, ast.List, ast.Dict),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not, ast.BoolOp, ast.And, ast.Or),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
CURES: dict[type[ast.AST], str] = {
    ast.Attribute: "A dot is no part of an expression. For a partner's value, write partner(NAME).",
    ast.BitXor: "For a power, write **.",
    ast.BitAnd: "Write `and`.",
    ast.BitOr: "Write `or`.",
    ast.Invert: "Write `not`.",
    ast.Is: "Write ==.",
    ast.IsNot: "Write !=.",
    ast.keyword: "Give a function's arguments in order, without names.",
    ast.Subscript: "Square brackets pick nothing out. A table is read by its name alone.",
}
OTHERWISE = "An expression holds only arithmetic, comparisons, logic and the listed functions."
_COMMENT_OR_TEXT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|#[^\n]*|\s""")


def parse(text: str) -> ast.expr:
    """The syntax tree. Each node's `col_offset` and `end_col_offset` are places in the text."""
    if len(text) > LONGEST:
        raise MicrosimError(
            f"has {len(text):,} characters, and the limit is {LONGEST:,}. Move parts of it to "
            "`equations`."
        )
    line = _COMMENT_OR_TEXT.sub(lambda found: found[1] or " " * len(found[0]), text)
    if not line.strip():
        raise MicrosimError("is empty. Write an expression, or remove the key.")
    if odd := re.search(r"[\0\ud800-\udfff]", line):
        raise MicrosimError(pointed("this character cannot be read.", text, *odd.span()))
    indent = len(line) - len(line := line.lstrip())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(line, mode="eval").body
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise _too_deep() from None
        at = indent + (error.offset or len(line) + 1) - 1
        raise MicrosimError(pointed(_syntax_fault(error.msg, text, at), text, at, at + 1)) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    _check(tree, text, line.encode(), indent)
    return tree


def pointed(message: str, text: str, start: int, end: int) -> str:
    """A message, then the part of the expression that it is about, underlined."""
    first, last = max(0, start - SHOWN_AROUND), min(end, start + 2 * SHOWN_AROUND) + SHOWN_AROUND
    before = "..." * (first > 0) + text[first:start]
    shown = before + text[start:last] + "..." * (last < len(text))
    shown = "".join(letter if letter.isprintable() else " " for letter in shown)
    return f"{message}\n    {shown}\n    {' ' * len(before)}{'^' * min(end - start, last - start)}"


def _check(tree: ast.expr, text: str, line: bytes, indent: int) -> None:
    waiting: list[tuple[ast.AST, ast.expr, int]] = [(tree, tree, 1)]
    while waiting:
        node, nearest, depth = waiting.pop()
        if depth > DEEPEST:
            raise _too_deep()
        if isinstance(node, ast.expr):  # Python counts bytes
            ends = node.col_offset, node.end_col_offset
            node.col_offset, node.end_col_offset = (indent + len(line[:n].decode()) for n in ends)
            nearest = node
        if not isinstance(node, ALLOWED):
            cure = CURES.get(type(node), OTHERWISE)
            raise MicrosimError(pointed(f"this is not allowed. {cure}", text, *span(nearest)))
        waiting += [(inner, nearest, depth + 1) for inner in ast.iter_child_nodes(node)]


def span(node: ast.expr) -> tuple[int, int]:
    return node.col_offset, node.end_col_offset or node.col_offset + 1


def _syntax_fault(reason: str, text: str, at: int) -> str:
    cures = {
        r"=": "To compare, write ==.",
        r"!": "Write `not`.",
        r"[&|]": "Write `and` or `or`.",
        r"if\b": "Write A if CONDITION else B.",
        r"[\u2018\u2019\u201c\u201d]": "Use straight quotes.",
    }
    cure = next((cure for sign, cure in cures.items() if re.match(sign, text[at:])), "")
    return f"cannot be read here ({reason.partition('. ')[0].partition(';')[0]}). {cure}".strip()


def _too_deep() -> MicrosimError:
    return MicrosimError(f"nests more than {DEEPEST} deep. Move parts of it to `equations`.")


def _checked(given: Any) -> str:
    if not isinstance(given, str | int | float):
        raise ValueError(f'must be an expression in "quotes", or a number, not {given!r:.60}.')
    text = given if isinstance(given, str) else str(given).lower()
    try:
        parse(text)
    except MicrosimError as error:
        raise ValueError(str(error)) from None
    return text


Expression = Annotated[
    str, BeforeValidator(_checked), WithJsonSchema({"type": ["string", "number", "boolean"]})
]
"""Text whose grammar is sound. Its names are looked up in planning."""
