"""The `microsim` command. Each command imports what it needs, so that help comes at once."""

import sys
import warnings
from typing import Any

import typer

from microsim.cli.forecast import backtest, forecast
from microsim.cli.calibrate import calibrate
from microsim.cli import data
from microsim.cli.new import new
from microsim.cli.pension_date import pension_date
from microsim.cli.train import search, train
from microsim.errors import MicrosimError, MicrosimWarning

app = typer.Typer(
    help="Dynamic population microsimulation, with rate forecasts and pension rules.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _commands() -> None:
    pass


app.add_typer(data.app, name="data")
app.command("new")(new)
app.command("pension-date")(pension_date)
app.command("calibrate")(calibrate)
app.command("forecast")(forecast)
app.command("backtest")(backtest)
app.command("train")(train)
app.command("search")(search)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    label = "note" if issubclass(category, MicrosimWarning) else category.__name__
    print(f"{label}: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="microsim")
        except MicrosimError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
