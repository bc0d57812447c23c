"""Commands on data files: `microsim data read`, `data fetch` and `calibrate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from microsim.cli.options import option
from microsim.errors import MicrosimError

app = typer.Typer(help="Read and download data files.", no_args_is_help=True, rich_markup_mode=None)

Text = str | None
Pairs = list[str] | None


@app.command()
def read(
    context: typer.Context,
    file: Path,
    country: Annotated[Text, option("The one to take: a name or a code.")] = None,
    measure: Annotated[Text, option("The one to take, or what unnamed values are.")] = None,
    sex: Annotated[Text, option("The one to take, or the table's.", "female|male|both")] = None,
    year: Annotated[Text, option("The one to take, or the table's.", "YEAR")] = None,
    years: Annotated[Text, option("The years to take.", "FIRST:LAST")] = None,
    sheet: Annotated[Text, option("The sheet of a workbook.")] = None,
    member: Annotated[Text, option("The file in a zip archive.")] = None,
    header_rows: Annotated[Pairs, option("The header's rows, such as 3,4.", "ROWS")] = None,
    where: Annotated[Pairs, option("Take only these rows.", "COLUMN=VALUE")] = None,
    columns: Annotated[Pairs, option("Rename a column, or 'ignore' it.", "OLD=NEW")] = None,
    recode: Annotated[Pairs, option("Say what a label means.", "OLD=NEW")] = None,
    drop: Annotated[Pairs, option("Leave out a label's rows or columns.", "LABEL")] = None,
    sum: Annotated[Pairs, option("Add up counts over a column's labels.", "COLUMN")] = None,
    missing: Annotated[Pairs, option("A mark for a missing value.", "MARK")] = None,
    zero: Annotated[Pairs, option("A mark for none.", "MARK")] = None,
    age_groups: Annotated[bool | None, typer.Option(help="Whether 60, 65 start groups.")] = None,
    age_reached: Annotated[bool | None, typer.Option(help="Age reached in the year.")] = None,
    periods: Annotated[Text, option("What counts of several years are.", "total|average")] = None,
    sex_codes: Annotated[Pairs, option("Such as 1=male,2=female.", "CODE=SEX")] = None,
    per: Annotated[Text, option("1000 for rates per thousand.", "NUMBER")] = None,
    unit: Annotated[Text, option("1000 for counts in thousands.", "NUMBER")] = None,
    decimal: Annotated[Text, option("The decimal mark.", ".|,")] = None,
    separator: Annotated[Text, option("The character between cells.")] = None,
    encoding: Annotated[Text, option("Such as cp1250.")] = None,
    graduate: Annotated[bool, typer.Option(help="Split age groups into single years.")] = True,
) -> None:
    """Print a table as CSV: year, sex, age, measure, value, and more columns where needed."""
    from microsim.readers.series.tidy_tables import read_table
    from microsim.readers.source import as_source
    from microsim.results.text.safe_csv import write_csv

    codes = [one for code in sex_codes or [] for one in code.split(",")]
    options = context.params | {
        "years": years and years.split(":"),
        "where": _table("where", where or []),
        "columns": _table("columns", columns or []),
        "header_rows": [one for rows in header_rows or [] for one in rows.split(",")] or None,
        "recode": _table("recode", recode or []),
        **{name: context.params[name] or () for name in ("drop", "sum", "missing", "zero")},
        "sex_codes": _table("sex-codes", codes),
        "separator": "\t" if separator in ("\\t", "tab") else separator,
    }
    table = read_table(as_source(options))
    print(table.describe(), file=sys.stderr)
    write_csv(table.frame, sys.stdout)


def _halves(pair: str, flag: str) -> tuple[str, str, str]:
    """A label such as ">=85" may have the sign in it too."""
    return pair.rpartition("=") if flag == "recode" else pair.partition("=")


def _table(flag: str, pairs: list[str]) -> dict[str, str]:
    if faulty := [pair for pair in pairs if "=" not in pair]:
        raise MicrosimError(f"--{flag}: '{faulty[0]}' has no '='. Write it as NAME=VALUE.")
    table: dict[str, str] = {}
    for name, _, value in (map(str.strip, _halves(one, flag)) for one in pairs):
        if table.setdefault(name, value) != value:
            raise MicrosimError(f"--{flag}: '{name}' is given two values. Give it one.")
    return table


@app.command()
def fetch(
    source: Annotated[str, typer.Argument(metavar="wpp|eurostat")],
    country: Annotated[str, option("An ISO code or a name.", "CODE")],
    out: Annotated[
        Path,
        typer.Option(help="The folder for the country's files.", metavar="DIR", show_default=False),
    ] = Path("data"),
    mirror: Annotated[Text, option("Another address for the publisher's folder.", "URL")] = None,
    timeout: Annotated[float, typer.Option(min=0.01, max=3600, help="Seconds of silence.")] = 60,
    refresh: Annotated[bool, typer.Option("--refresh", help="Pass over the cache.")] = False,
) -> None:
    """Download a country's population, deaths and fertility."""
    from microsim.readers.download import fetch

    for file in fetch.fetch(source, country, out, mirror, timeout, refresh):
        print(file)
    print(f"Next: microsim new NAME --data {out}", file=sys.stderr)


def calibrate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="One country's official files.")],
    out: Annotated[Path, option("The JSON file to write.", "PATH")],
) -> None:
    """Fit a country to its official files, and write parameters that a scenario can name."""
    from microsim.api import calibrating

    fitted, files = calibrating.calibrate(folder, out)
    print(f"{fitted.name}: wrote {' and '.join(map(str, files))}")
    print("Largest difference from the official figures in any year:")
    for name, error in fitted.fitting_errors.items():
        print(f"  {name}: {error:g}")
