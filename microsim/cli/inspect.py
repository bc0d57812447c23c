"""Commands on one finished run: `report`, `export`, `verify`, `events`, `people` and `person`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

import microsim
from microsim.cli.options import number_range, option
from microsim.errors import MicrosimError, notify

if TYPE_CHECKING:
    import pandas as pd

ROWS_IN_A_TABLE = 50

RunArgument = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Names = Annotated[list[str] | None, option("May be repeated.", "NAME")]
Span = Annotated[str | None, Option(metavar="N|FIRST:LAST")]
PathNumber = Annotated[int, Option("--path", metavar="N", help="The path to look at.")]
Pension = Annotated[str | None, option("The rule to look under. [default: the first]", "NAME")]
Format = Annotated[Literal["table", "csv"], Option("--format")]
Limit = Annotated[
    int | None, Option(metavar="N", min=1, help="The most rows. [default: 50 in a table]")
]


def report(run: RunArgument) -> None:
    """Write a run's report.html and chart.png again."""
    print(microsim.open_run(run).write_report())


def export(
    run: RunArgument,
    out: Annotated[Path, option("The workbook to write.", "FILE.xlsx")],
    replace: Annotated[bool, Option("--replace", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a run's results as an Excel workbook."""
    print(microsim.open_run(run).export(out, replace))


def verify(run: RunArgument) -> None:
    """Check every byte of a run against its manifest."""
    print(f"{run}: no fault found in its {microsim.open_run(run).verify():,} files.")


def events(
    run: RunArgument,
    variant: Names = None,
    kind: Names = None,
    year: Span = None,
    age: Span = None,
    sex: Names = None,
    origin: Names = None,
    cause: Annotated[list[str] | None, option("A flow or a wave.", "NAME")] = None,
    person: Annotated[list[str] | None, Option(metavar="ID")] = None,
    path: PathNumber = 0,
    limit: Limit = None,
    form: Format = "table",
    pension: Pension = None,
) -> None:
    """List logged events."""
    from microsim.results.log_queries import event_batches

    filters = {
        "variant": variant,
        "kind": kind,
        "sex": sex,
        "origin": origin,
        "cause": cause,
        "person": person,
        "year": number_range("--year", year),
        "age": number_range("--age", age),
        "path": path,
    }
    show(event_batches(microsim.open_run(run), filters, pension), form, limit)


def people(
    run: RunArgument,
    year: Annotated[int, option("The year of the census.", "N")],
    variant: Annotated[str | None, option("[default: the baseline]", "NAME")] = None,
    path: PathNumber = 0,
    limit: Limit = None,
    form: Format = "table",
    pension: Pension = None,
) -> None:
    """List the logged people who are resident in a year."""
    show([microsim.open_run(run).people(year, variant, path, pension)], form, limit)


def person(
    run: RunArgument,
    person: Annotated[str, Argument(metavar="ID", help="Theirs, or one in the table of persons.")],
    path: PathNumber = 0,
    family: Annotated[bool, Option("--family", help="List ancestors and descendants too.")] = False,
    chart: Annotated[Path | None, option("Save life lines as PNG, SVG or PDF.", "FILE")] = None,
    variable: Annotated[str | None, option("Chart this variable instead.", "NAME")] = None,
    beside: Annotated[Path | None, option("Show their life in this run too.", "RUN")] = None,
    pension: Pension = None,
) -> None:
    """Show one person's life in every variant."""
    from microsim.results.text.life_story import family_story

    if variable is not None and not chart:
        raise MicrosimError("--variable says what to chart. Give --chart FILE too.")
    life = microsim.open_run(run).person(person, path, pension)
    shown = life.beside(beside) if beside else life
    drawn = shown.chart(variable) if chart else None
    print(shown)
    if family:
        for prefix, one in getattr(shown, "lives", {"": life}).items():
            print(f"\n{prefix}\n{family_story(one)}" if prefix else f"\n{family_story(one)}")
    if chart:
        from microsim.report.saving import save_chart

        save_chart(drawn, chart)


def show(frames: Iterable["pd.DataFrame"], form: str, limit: int | None) -> None:
    """CSV is streamed; a table is gathered, and so has a limit."""
    import pandas as pd

    from microsim.results.text.safe_csv import write_csv

    room, kept = limit or (ROWS_IN_A_TABLE if form == "table" else sys.maxsize), []
    for number, frame in enumerate(frames):
        if form == "csv":
            write_csv(frame.iloc[:room], sys.stdout, header=number == 0)
        else:
            kept.append(frame.iloc[:room])
        if (room := room - len(frame)) < 0:
            break
    if kept:
        table = pd.concat(kept).drop(columns=["step", "path"], errors="ignore")
        fractions = [name for name in table if table[name].dtype.kind == "f"]
        table = table.astype(dict.fromkeys(fractions, float)).round(4).round({"weight": 1})
        print(
            table.astype(object).fillna("").to_string(index=False)
            if len(table)
            else "Nothing matches."
        )
    if room < 0 and not limit:
        notify(f"these are the first {ROWS_IN_A_TABLE} rows. Use --limit, or --format csv for all.")
