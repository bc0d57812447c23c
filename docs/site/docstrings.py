"""Fit the project's docstrings to the parser that builds the API reference."""

import re
import textwrap

import griffe

RETURNS = re.compile(r"(?<=^Returns\n-------\n)(?:.+\n?)+", re.M)


class ProseReturns(griffe.Extension):
    """Read a Returns section as one description. The parser would take each line for a type."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.docstring:
            func.docstring.value = RETURNS.sub(
                lambda prose: ":\n" + textwrap.indent(prose[0], "    "), func.docstring.value
            )
