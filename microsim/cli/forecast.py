"""`microsim forecast` and `microsim backtest`: providers on their own, without a population."""

import re
import sys
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from microsim.errors import MicrosimError, suggest

if TYPE_CHECKING:
    from microsim.data.source import Source

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Rates, or events and exposures, by year, sex and age."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Skip = Annotated[
    str, typer.Option(metavar="YEARS", help="Years to leave out, such as 1918,2020:2022.")
]
Paths = Annotated[int, typer.Option(metavar="N", help="How many sampled paths give the limits.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the sampled paths.")]


def forecast(
    files: Files,
    model: Annotated[str, typer.Option(metavar="NAME", help="A provider, such as lee-carter.")],
    to: Annotated[int, typer.Option(metavar="YEAR", help="The last year to forecast.")],
    out: Out,
    years: Annotated[str, typer.Option(metavar="FIRST:LAST", help="The years to fit.")] = ":",
    skip_years: Skip = "",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting of the model or of the files."),
    ] = None,
    level: Annotated[float, typer.Option(metavar="PERCENT", help="What the limits hold.")] = 80,
    paths: Paths = 1000,
    seed: Seed = 0,
) -> None:
    """Forecast mortality, fertility or migration from data files."""
    from microsim.study import forecasting

    span = re.fullmatch(r"(\d{1,4})?[:-](\d{1,4})?", years.strip())
    if not span:
        raise MicrosimError(f"--years {years}: write FIRST:LAST, as in 1970:2019, 1970: or :2019.")
    first, last = (int(year) if year else None for year in span.groups())
    sources, options = _split_settings(files, settings or [])
    forecasting.FILES.check(out)
    result = forecasting.forecast(
        sources,
        {**options, "name": model},
        to,
        years=(first, last),
        skip_years=_years("--skip-years", skip_years),
        level=level,
        paths=paths,
        seed=seed,
    )
    result.write(out)
    year = result.summary["year"]
    shown = result.summary[(year % 10 == 0) | year.isin([year.min(), year.max()])]
    print(shown.dropna(axis=1, how="all").to_string(index=False, float_format="{:.2f}".format))
    print(f"Wrote rates.csv and summary.csv to {out}", file=sys.stderr)


def backtest(
    files: Files,
    models: Annotated[str, typer.Option(metavar="A,B", help="The providers to compare.")],
    cutoff: Annotated[
        str,
        typer.Option(
            metavar="YEAR",
            help="The last year to fit. Several, as in 1989,1999 or 1980:2000:5, roll.",
        ),
    ],
    out: Out,
    to: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year to score.")] = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="N", help="Score at most N years after each cutoff.")
    ] = None,
    first_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The first year to fit.")
    ] = None,
    skip_years: Skip = "",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="MODEL.KEY=VALUE",
            help="A model's setting, or KEY=VALUE for the files.",
        ),
    ] = None,
    paths: Paths = 500,
    seed: Seed = 0,
) -> None:
    """Score providers on years that they were not fitted to."""
    from microsim.study import backtesting

    labels = [label.strip() for label in models.split(",") if label.strip()]
    sources, options = _split_settings(files, settings or [])
    for label, own in options.items():
        if label not in labels or not isinstance(own, dict):
            raise MicrosimError(
                f"--set {label}: write MODEL.KEY=VALUE for a model. {suggest(label, labels)}"
            )
    backtesting.FILES.check(out)
    result = backtesting.backtest(
        sources,
        {label: {"name": label, **options.get(label, {})} for label in labels},
        _years("--cutoff", cutoff),
        to,
        horizon=horizon,
        first_year=first_year,
        skip_years=_years("--skip-years", skip_years),
        paths=paths,
        seed=seed,
        progress=lambda step: print(step, file=sys.stderr),
    )
    result.write(out)
    table = result.league_table().reset_index()
    print(table.to_string(index=False, float_format="{:.3f}".format))
    print(f"Wrote scores.csv and by_year.csv to {out}", file=sys.stderr)


def _split_settings(
    files: list[Path], assignments: list[str]
) -> tuple[list["Source"], dict[str, Any]]:
    """The files with the options that are theirs, and the other settings."""
    from microsim.data.source import Source, as_source
    from microsim.scenario.overrides import merged, nested, parse_assignments

    tables = [nested(key, value) for key, value in parse_assignments(assignments).items()]
    options: dict[str, Any] = reduce(merged, tables, {})
    theirs = {key: options.pop(key) for key in Source.model_fields.keys() - {"file"} & set(options)}
    return [as_source({**theirs, "file": file}) for file in files], options


def _years(option: str, text: str) -> list[int]:
    years: list[int] = []
    for part in filter(None, map(str.strip, text.split(","))):
        match = re.fullmatch(r"(\d{4})(?:[:-](\d{4})(?::([1-9]\d?))?)?", part)
        if not match or match[1] > (match[2] or match[1]):
            raise MicrosimError(
                f"{option} {text}: write a year, FIRST:LAST or FIRST:LAST:STEP, or several of "
                "these with commas."
            )
        years += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return years
