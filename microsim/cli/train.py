"""`microsim train` and `microsim search-nets`: the recurrent mortality net on the user's files."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from microsim.cli.options import Files, Skip, split_settings, year_list, year_span
from microsim.errors import MicrosimError, suggest

if TYPE_CHECKING:
    from mortality_rnn.death_rates import DeathRates
    from mortality_rnn.recipe import Recipe

SEARCHED = {"window": "--windows", "layers": "--layers", "width": "--widths"}

PresetOption = Annotated[str, typer.Option(metavar="NAME", help="pooled or paper.")]
TrainingYears = Annotated[str, typer.Option(metavar="FIRST:LAST", help="The years to learn from.")]
NetSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting of the net or of the files."),
]
Checkpoints = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save progress here. The same command then resumes."),
]


def train(
    files: Files,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The safetensors file to write.")],
    preset: PresetOption = "pooled",
    years: TrainingYears = ":",
    skip_years: Skip = "",
    unseen: Annotated[
        str,
        typer.Option(
            metavar="A,B", help="Populations among the files that only measure the forecast error."
        ),
    ] = "",
    settings: NetSettings = None,
    checkpoints: Checkpoints = None,
) -> None:
    """Train the recurrent mortality net on one population or many."""
    from microsim.providers.rnn import plain_errors
    from mortality_rnn.array_files import check_writable

    with plain_errors():
        recipe, populations = _inputs(files, preset, years, skip_years, settings)
        tests = []
        for name in dict.fromkeys(filter(None, map(str.strip, unseen.split(",")))):
            if name not in populations:
                raise MicrosimError(
                    f"--unseen: no population '{name}'. {suggest(name, populations)}"
                )
            tests.append(populations.pop(name))
        check_writable(out, "weights")
        from mortality_rnn import training

        learnt = [*populations.values()]
        cutoffs = [] if tests else training.earlier_cutoffs(recipe, learnt)
        with _progress_bar(recipe.steps * (1 + len(cutoffs))) as progress:
            ensemble = training.train(recipe, learnt, tests, checkpoints, progress)
        ensemble.save(out)
    for name, score in ensemble.scores.items():
        print(f"{name}: {score:.4f}")
    print(f"Wrote {out}, which has seen the years to {ensemble.last_year}", file=sys.stderr)


def search(
    files: Files,
    preset: PresetOption = "paper",
    windows: Annotated[str, typer.Option(metavar="A,B", help="Years read.")] = "15,25,40",
    layers: Annotated[
        str, typer.Option(metavar="A,B", help="With input and output.")
    ] = "3,4,5,6,7",
    widths: Annotated[str, typer.Option(metavar="A,B", help="Units.")] = "32,64,128,256,512",
    years: TrainingYears = ":",
    skip_years: Skip = "",
    settings: NetSettings = None,
    checkpoints: Checkpoints = None,
) -> None:
    """Compare shapes of the mortality net on validation ages. Prints CSV, best first."""
    import pandas as pd

    from microsim.providers.rnn import plain_errors
    from microsim.results.text.safe_csv import write_csv
    from microsim.scenario.overrides import parse_assignments

    sizes = _sizes("--windows", windows), _sizes("--layers", layers), _sizes("--widths", widths)
    for key in SEARCHED.keys() & parse_assignments(settings or []):
        raise MicrosimError(f"--set {key}: the search varies this. Use {SEARCHED[key]}.")
    with plain_errors():
        recipe, populations = _inputs(files, preset, years, skip_years, settings)
        from mortality_rnn import search

        recipes = search.grid(recipe, *sizes)
        with _progress_bar(recipe.steps * len(recipes)) as progress:
            trials = search.search(recipes, [*populations.values()], checkpoints, progress)
            table = pd.DataFrame([asdict(trial) for trial in trials])
    write_csv(table.sort_values("lowest_loss").round(5), sys.stdout)


def _inputs(
    files: list[Path], preset: str, years: str, skip_years: str, assignments: list[str] | None
) -> tuple["Recipe", dict[str, "DeathRates"]]:
    from microsim.api.backtesting import populations
    from microsim.api.predicting import fitting_period
    from microsim.providers.rnn import as_population
    from mortality_rnn.recipe import PRESETS

    if preset not in PRESETS:
        raise MicrosimError(f"unknown preset '{preset}'. {suggest(preset, PRESETS)}")
    sources, options = split_settings(files, assignments or [])
    recipe = PRESETS[preset].changed(**options)
    span, skipped = year_span(years), year_list("--skip-years", skip_years)
    return recipe, {
        name: as_population(fitting_period(replace(history, name=name), span, skipped), recipe)
        for name, history in sorted(populations(sources).items())
    }


def _sizes(option: str, text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,6}(,\d{1,6})*", text.replace(" ", "")):
        raise MicrosimError(f"{option} {text}: write whole numbers with commas, as in 15,25.")
    return sorted({int(size) for size in text.replace(" ", "").split(",")})


@contextmanager
def _progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task("Training", total=total)
        yield lambda steps: bar.advance(task, steps)
