"""`microsim calibrate`: fit a country's parameters to its official files."""

from pathlib import Path
from typing import Annotated

import typer


def calibrate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="One country's official files.")],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The JSON file to write.")],
) -> None:
    """Fit a country to its official files, and write parameters that a scenario can name."""
    from microsim.countries import registry
    from microsim.countries.fitted import check_replaceable

    check_replaceable(out)
    fitted = registry.calibrate(folder)
    fitted.write(out)
    print(f"{fitted.name}: wrote {out}\nLargest difference from the official figures in any year:")
    for name, error in fitted.fitting_errors.items():
        print(f"  {name}: {error:g}")
