"""Henry's "Modelling Australia's Ageing Population"."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, notify
from microsim.measures.age_groups import AgeGroups, GroupModel, Proportion
from microsim.papers.inputs import BASELINE, note_repeats, with_baseline
from microsim.papers.study import StudyResult, measure_table
from microsim.settings import Settings

RETIRED = "retired_per_prime_worker"


class Groups(AgeGroups):
    population: tuple[Annotated[float, Field(ge=0)], ...]
    deaths: tuple[Proportion, ...]
    migrants: tuple[float, ...]
    fertility: float = Field(ge=0, le=20)
    """Children for each woman, spread over the prime working ages."""

    @model_validator(mode="after")
    def _model_can_be_built(self) -> Self:
        for name in ("population", "deaths", "migrants"):
            if len(getattr(self, name)) != len(self.first_ages):
                raise ValueError(f"{name} needs a value for each of the groups in first_ages.")
        try:
            self.equations()
        except MicrosimError as error:
            raise ValueError(str(error)) from None
        return self

    def equations(self) -> GroupModel:
        births = np.zeros(len(self.first_ages))
        births[self.prime] = self.fertility / 2 / np.diff(self.first_ages)[self.prime].sum()
        return GroupModel.of(self.first_ages, births.tolist(), self.deaths, self.migrants)

    def series(self, years: int) -> dict[str, Floats]:
        groups = self.equations().iterate(self.population, years)
        if (groups < 0).any():
            raise MicrosimError(
                f"more would leave than there are, after {(groups < 0).any(axis=1).argmax()} "
                "years. Lower the net emigration in migrants, or shorten years."
            )
        ends = [f"-{age - 1}" for age in self.first_ages[1:]] + ["+"]
        names = [f"population:{age}{end}" for age, end in zip(self.first_ages, ends, strict=True)]
        by_group = dict(zip(names, groups.T, strict=True))
        return {"population": groups.sum(axis=1), **by_group, **self.ratios(groups)}


class Total(Settings):
    """The article's one-line model."""

    population: float = Field(ge=0)
    births: Proportion
    deaths: Proportion
    migrants: float = Field(ge=0)


class FourAgeGroups(Settings):
    start: int = Field(2007, ge=0, le=3000)
    years: int = Field(200, ge=1, le=1000)
    groups: Groups
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Changes to `groups`, by name."""
    total: Total | None = None

    @model_validator(mode="after")
    def _variants_are_valid(self) -> Self:
        with_baseline(self.groups, self.variants, "variants")
        return self

    def run(self, data: Path | None = None) -> StudyResult:
        if data is not None:
            notify("study 'four-age-groups' reads no files, so `data` has no effect. Remove it.")
        cases = with_baseline(self.groups, self.variants, "variants")
        note_repeats(cases, "variants")
        years = range(self.start, self.start + self.years + 1)
        series = {name: case.series(self.years) for name, case in cases.items()}
        if total := self.total:
            one = GroupModel.of([0], [total.births], [total.deaths], [total.migrants])
            people = one.iterate([total.population], self.years)[:, 0]
            series[BASELINE]["population:one-line model"] = people
        measures = measure_table(years, series)
        middle = min(50, self.years)
        shown = measures[
            measures["year"].isin([years[0], years[middle], years[-1]])
            & ~measures["measure"].str.startswith("population:")
        ]
        table = shown.pivot_table("value", ["variant", "year"], "measure", sort=False)
        ratio = series[BASELINE][RETIRED]
        sizes = pd.Series({name: own["population"][-1] / 1e6 for name, own in series.items()})
        summary = [
            f"In {middle} years, the number of retired people for every 100 of prime working age "
            f"goes from {100 * ratio[0]:.1f} to {100 * ratio[middle]:.1f}, a factor of "
            f"{ratio[middle] / ratio[0]:.2f}.",
            f"After {self.years} years the population is {sizes[BASELINE]:.2f} million.",
        ]
        if sizes[1:].size:
            ratios = [100 * own[RETIRED][middle] for own in series.values()]
            summary.append(
                f"Over all the variants, those figures range from {min(ratios):.1f} to "
                f"{max(ratios):.1f}, and from {sizes.min():.1f} to {sizes.max():.1f} million."
            )
        return StudyResult(
            measures,
            tables={"experiments": table.rename_axis(columns=None).reset_index()},
            summary=summary,
            sources=("Bruce Henry, Modelling Australia's Ageing Population, Parabola.",),
        )
