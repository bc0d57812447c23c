"""Rows of text in columns."""

from collections.abc import Sequence


def plain_table(rows: Sequence[Sequence[str]], numbers_from: int = 99) -> str:
    """The columns from `numbers_from` on are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'<' if n < numbers_from else '>'}{width}" for n, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)
