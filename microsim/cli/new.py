"""`microsim new`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from microsim.errors import MicrosimError


def new(
    name: Annotated[str, typer.Argument(help="The scenario is written to NAME.toml.")],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of the country's files.")
    ] = None,
    country: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="The country in the files, or else a built-in one."),
    ] = None,
) -> None:
    """Write a commented scenario that runs as it is."""
    from microsim.readers.files.safe_writing import write_new
    from microsim.scenario import starter

    if not Path(name).stem.strip(". "):
        raise MicrosimError(f"'{name}' is no name for a file. Give one, such as sweden.")
    file = Path(name if name.endswith(".toml") else f"{name}.toml")
    if data is None:
        text = starter.scenario_for_built_in(country or "england-wales", file)
    else:
        text = starter.scenario_for_folder(data, country, file)
    write_new(file, text)
    print(file)
    print(f"Next: microsim check {file}, then microsim run {file}", file=sys.stderr)
