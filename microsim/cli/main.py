"""The `microsim` command. Each command imports what it needs, so that help comes at once."""

import io
import sys
import warnings
from collections import Counter
from typing import Any

import typer

from microsim.cli import data
from microsim.cli.calibrate import calibrate
from microsim.cli.compare import compare
from microsim.cli.forecast import backtest, forecast
from microsim.cli.inspect import events, people, person
from microsim.cli.new import new
from microsim.cli.pension_date import pension_date
from microsim.cli.report import report
from microsim.cli.run import check, list_scenarios, run
from microsim.cli.train import search, train
from microsim.cli.verify import verify
from microsim.errors import MicrosimError, MicrosimWarning, notify

app = typer.Typer(
    help="Dynamic population microsimulation, with rate forecasts and pension rules.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


app.command("run")(run)
app.command("check")(check)
app.command("list")(list_scenarios)
app.command("compare")(compare)
app.command("report")(report)
app.command("verify")(verify)
app.command("events")(events)
app.command("people")(people)
app.command("person")(person)
app.add_typer(data.app, name="data")
app.command("new")(new)
app.command("pension-date")(pension_date)
app.command("calibrate")(calibrate)
app.command("forecast")(forecast)
app.command("backtest")(backtest)
app.command("train")(train)
app.command("search-nets")(search)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    label = "note" if issubclass(category, MicrosimWarning) else category.__name__
    print(f"{label}: {message}", file=sys.stderr)


def _note_repeated_options(arguments: list[str]) -> None:
    """Of an option that takes one value, the last that is given wins."""
    given = Counter(word.partition("=")[0] for word in arguments)
    if len(given) == len(arguments):
        return
    command: Any = typer.main.get_command(app)
    for word in arguments[:2]:
        command = getattr(command, "commands", {}).get(word, command)
    for option in command.params:
        if (
            sum(given[name] for name in option.opts if name.startswith("-")) > 1
            and not option.multiple
        ):
            notify(f"{option.opts[0]}: is given more than once, and only the last counts.")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no fault
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _note_repeated_options(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="microsim")
        except MicrosimError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
