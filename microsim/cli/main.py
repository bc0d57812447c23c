"""The `microsim` command. Each command imports what it needs, so that help comes at once."""

import io
import os
import sys
import warnings
from collections import Counter
from typing import Any, TextIO

import typer

from microsim.cli import data
from microsim.cli.compare import compare
from microsim.cli.costs import costs
from microsim.cli.forecast import backtest, forecast
from microsim.cli.inspect import events, export, people, person, report, verify
from microsim.cli.manage_cache import show_cache
from microsim.cli.pension_date import pension_date
from microsim.cli.process_setup import tune_process
from microsim.cli.run import check, list_scenarios, new, run
from microsim.cli.train import search, train
from microsim.cli.uncertainty import chance, variance
from microsim.errors import MicrosimError, MicrosimWarning, notify

app = typer.Typer(
    help="Dynamic population microsimulation, with rate forecasts and pension rules.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS: dict[str, Any] = {
    "run": run,
    "check": check,
    "list": list_scenarios,
    "compare": compare,
    "costs": costs,
    "chance": chance,
    "variance": variance,
    "report": report,
    "export": export,
    "verify": verify,
    "events": events,
    "people": people,
    "person": person,
    "new": new,
    "pension-date": pension_date,
    "calibrate": data.calibrate,
    "forecast": forecast,
    "backtest": backtest,
    "train": train,
    "search-nets": search,
    "cache": show_cache,
}
for name, function in COMMANDS.items():
    app.command(name)(function)
app.add_typer(data.app, name="data")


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
        times = sum(given[name] for name in option.opts if name.startswith("-"))
        if times > 1 and not option.multiple:
            notify(f"{option.opts[0]}: is given more than once, and only the last counts.")


def _set_encoding(stream: TextIO) -> None:
    """Files and pipes get UTF-8, on Windows too. A terminal escapes what it cannot show."""
    if isinstance(stream, io.TextIOWrapper):
        is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
        stream.reconfigure(encoding=None if is_settled else "utf-8", errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # started from a shell
        tune_process()
    _set_encoding(sys.stdout)
    _set_encoding(sys.stderr)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _note_repeated_options(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="microsim")
        except MicrosimError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
