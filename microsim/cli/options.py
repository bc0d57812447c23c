"""Arguments that several commands share."""

import re
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from microsim.errors import MicrosimError

if TYPE_CHECKING:
    from microsim.readers.source import Source


def option(text: str, metavar: str = "TEXT") -> Any:
    """An option that takes a value, with its line of help."""
    return typer.Option(help=text, metavar=metavar)


Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Rates, or events and exposures, by year, sex and age."),
]
Skip = Annotated[str, option("Years to leave out, such as 1918,2020:2022.", "YEARS")]


def split_settings(
    files: list[Path], assignments: list[str]
) -> tuple[list["Source"], dict[str, Any]]:
    """The files with the options that are theirs, and the other settings."""
    from microsim.readers.source import Source, as_source
    from microsim.scenario.overrides import merged, nested, parse_assignments

    tables = [nested(key, value) for key, value in parse_assignments(assignments).items()]
    options: dict[str, Any] = reduce(merged, tables, {})
    theirs = {key: options.pop(key) for key in Source.model_fields.keys() - {"file"} & set(options)}
    return [as_source({**theirs, "file": file}) for file in files], options


def year_list(flag: str, text: str) -> list[int]:
    years: list[int] = []
    for part in filter(None, map(str.strip, text.split(","))):
        match = re.fullmatch(r"(\d{4})(?:[:-](\d{4})(?::([1-9]\d?))?)?", part)
        if not match or match[1] > (match[2] or match[1]):
            raise MicrosimError(
                f"{flag} {text}: write a year, FIRST:LAST or FIRST:LAST:STEP, or several of "
                "these with commas."
            )
        years += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return years


def year_span(text: str) -> tuple[int | None, int | None]:
    if not (ends := _ends(text)):
        raise MicrosimError(f"--years {text}: write FIRST:LAST, as in 1970:2019, 1970: or :2019.")
    return ends


def number_range(flag: str, text: str | None) -> range | None:
    if text is None:
        return None
    ends = _ends(f"{text}:{text}" if text.isdecimal() else text)
    numbers = ends and range(ends[0] or 0, 10_000 if ends[1] is None else ends[1] + 1)
    if not numbers or text.startswith("-"):
        raise MicrosimError(f"{flag} {text}: write one whole number, or FIRST:LAST.")
    return numbers


def _ends(text: str) -> tuple[int | None, int | None] | None:
    """Of FIRST:LAST, where either may be left out."""
    span = re.fullmatch(r"(\d{1,4})?[:-](\d{1,4})?", text.strip())
    return span and (int(span[1]) if span[1] else None, int(span[2]) if span[2] else None)
