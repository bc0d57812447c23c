"""`microsim forecast` and `microsim backtest`: providers on their own, without a population."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from microsim.cli.options import Skip, option, split_settings, year_list, year_span
from microsim.demography.conventions import LEVEL
from microsim.errors import MicrosimError, suggest

Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...",
        help="Rates, or events and exposures, by year, sex and age. Or a built-in country's "
        "smoothed history: australia for its mortality, or australia:fertility.",
    ),
]
Out = Annotated[Path, option("The folder for the results.", "DIR")]
PathCount = Annotated[int, option("How many sampled paths give the limits.", "N")]
Level = Annotated[float, option("What the limits hold.", "PERCENT")]
Seed = Annotated[int, option("The seed of the sampled paths.", "N")]


def forecast(
    files: Files,
    model: Annotated[str, option("A provider, such as lee-carter, or a saved fit.", "NAME")],
    to: Annotated[int, option("The last year to forecast.", "YEAR")],
    out: Out,
    years: Annotated[str, option("The years to fit.", "FIRST:LAST")] = ":",
    skip_years: Skip = "",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A setting of the model or of the files."),
    ] = None,
    level: Level = LEVEL,
    paths: PathCount = 1000,
    seed: Seed = 0,
    write_paths: Annotated[bool, Option("--write-paths", help="Write paths.parquet too.")] = False,
) -> None:
    """Forecast mortality, fertility or migration from data files or a built-in country."""
    from microsim.api import forecasting
    from microsim.providers.registry import names_a_file

    sources, options = split_settings(files, settings or [])
    if options.get("name", model) != model:
        raise MicrosimError("--set name: the provider is the one that --model names. Leave it out.")
    forecasting.FILES.check(out)
    result = forecasting.forecast(
        sources,
        options | ({"name": "fit", "file": model} if names_a_file(model) else {"name": model}),
        to,
        years=year_span(years),
        skip_years=year_list("--skip-years", skip_years),
        level=level,
        paths=paths,
        seed=seed,
    )
    result.write(out, write_paths)
    print(result.fit, end="\n\n")
    year = result.summary["year"]
    shown = result.summary[(year % 10 == 0) | year.isin([year.min(), year.max()])]
    print(shown.dropna(axis=1, how="all").to_string(index=False, float_format="{:.2f}".format))
    print(f"Wrote the tables and forecast.html to {out}", file=sys.stderr)


def backtest(
    files: Files,
    models: Annotated[str, option("The providers to compare.", "A,B")],
    cutoff: Annotated[
        str, option("The last year to fit. Several, as in 1989,1999 or 1980:2000:5, roll.", "YEAR")
    ],
    out: Out,
    to: Annotated[int | None, option("The last year to score.", "YEAR")] = None,
    horizon: Annotated[int | None, option("Score at most N years after each cutoff.", "N")] = None,
    first_year: Annotated[int | None, option("The first year to fit.", "YEAR")] = None,
    skip_years: Skip = "",
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="MODEL.KEY=VALUE",
            help="A model's setting, or KEY=VALUE for the files.",
        ),
    ] = None,
    level: Level = LEVEL,
    paths: PathCount = 500,
    seed: Seed = 0,
) -> None:
    """Score providers on years that they were not fitted to."""
    from microsim.api import backtesting

    labels = [label.strip() for label in models.split(",") if label.strip()]
    sources, options = split_settings(files, settings or [])
    for label, own in options.items():
        if label not in labels or not isinstance(own, dict):
            raise MicrosimError(
                f"--set {label}: write MODEL.KEY=VALUE for a model. {suggest(label, labels)}"
            )
    backtesting.FILES.check(out)
    result = backtesting.backtest(
        sources,
        {label: {"name": label, **options.get(label, {})} for label in labels},
        year_list("--cutoff", cutoff),
        to,
        horizon=horizon,
        first_year=first_year,
        skip_years=year_list("--skip-years", skip_years),
        level=level,
        paths=paths,
        seed=seed,
        progress=lambda step: print(step, file=sys.stderr),
    )
    result.write(out)
    table = result.league_table().reset_index()
    print(table.to_string(index=False, float_format="{:.3f}".format))
    print(f"Wrote scores.csv and by_year.csv to {out}", file=sys.stderr)
