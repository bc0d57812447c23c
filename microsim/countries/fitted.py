"""A country as fitted parameters: fitting them, and the file that `microsim calibrate` writes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr
from pydantic import Field, ValidationError

from microsim.countries.fitted_tables import Detail, FittedHistory, FittedLeftover, FittedPopulation
from microsim.countries.origins import Origins
from microsim.demography.axes import ReferenceDate
from microsim.demography.country import Country, FlowHistory
from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import labelled
from microsim.errors import MicrosimError
from microsim.readers.files.safe_writing import draft_of
from microsim.readers.files.text import read_text
from microsim.readers.limits import MEGABYTE
from microsim.settings import Settings, explain

FORMAT = "microsim-country"
VERSION = 1
CURE = "Make it again with `microsim calibrate`."
MORTALITY = Detail((1, 4, 8, 12, 15, 18, 21, 26, *range(32, 93, 5), 99), rank=12)


class FittedCountry(Settings):
    format: str = FORMAT
    version: int = VERSION
    name: str
    sources: tuple[str, ...]
    fitting_errors: dict[str, float] = Field(default_factory=dict)
    reference_date: ReferenceDate
    boys_per_girl: float = Field(gt=0)
    mortality: FittedHistory
    fertility: FittedHistory
    populations: dict[int, FittedPopulation]
    net_migration: FittedHistory | None = None
    origins: Origins | None = None

    def country(self) -> Country:
        counts = np.array([population.counts() for population in self.populations.values()])
        people = labelled(counts, self.populations, range(counts.shape[-1]))
        flows = {}
        if self.net_migration:
            history = self.net_migration.history("migration", f"{self.name} net migration")
            flows["net-migration"] = FlowHistory("net", "all", history)
        whole = Country(
            name=self.name,
            reference_date=self.reference_date,
            population=people.expand_dims(origin=["all"], axis=1),
            mortality=self.mortality.history("mortality", f"{self.name} mortality"),
            fertility=self.fertility.history("fertility", f"{self.name} fertility"),
            flows=flows,
            boys_per_girl=self.boys_per_girl,
            sources=self.sources,
        )
        return self.origins.divide(whole) if self.origins else whole

    def write(self, path: Path) -> None:
        """JSON with one top-level key a line. The file appears whole or not at all."""
        parts = self.model_dump(mode="json", exclude_none=True)
        lines = (
            f'"{key}": {json.dumps(part, separators=(",", ":"))}' for key, part in parts.items()
        )
        try:
            with draft_of(path) as draft:
                draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        except OSError as error:
            raise MicrosimError(f"{path}: cannot be written ({error.strerror}).") from None

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            parts = json.loads(read_text(path, limit=4 * MEGABYTE))
        except (ValueError, RecursionError):
            parts = None
        if not isinstance(parts, dict) or parts.get("format") != FORMAT:
            raise MicrosimError(f"{path}: this is not a whole file of a fitted country. {CURE}")
        if parts.get("version") != VERSION:
            raise MicrosimError(
                f"{path}: its format has version {parts.get('version')!r:.20}, and this microsim "
                f"reads version {VERSION}. {CURE}"
            )
        try:
            return cls.model_validate(parts)
        except ValidationError as error:
            raise MicrosimError(f"{path}: {explain(error)} {CURE}") from None


def load_fitted(path: Path) -> Country:
    fitted = FittedCountry.read(path)
    try:
        fitted.reference_date.in_year(2001)
        with np.errstate(over="raise", invalid="raise"):
            return replace(fitted.country(), files=(path,))
    except (ArithmeticError, LookupError, ValueError):
        raise MicrosimError(f"{path}: its parameters do not fit together. {CURE}") from None


def check_replaceable(path: Path) -> None:
    """Only an earlier calibration may be written over."""
    if path.exists():
        try:
            FittedCountry.read(path)
        except MicrosimError:
            raise MicrosimError(
                f"{path}: it exists and is not a fitted country. Name a new file, or remove it."
            ) from None


def fit_country(
    whole: Country, fertility: Detail, starts: Mapping[int, Sequence[float]]
) -> FittedCountry:
    """Everything but migration. `starts` gives the knots of the population in each start year."""
    assert whole.mortality and whole.fertility
    populations = {}
    for year, knots in starts.items():
        counts = whole.population.sel(year=year).sum("origin").to_numpy()
        last_age_open = np.add.reduceat(counts, np.arange(int(knots[-1]) + 1), axis=-1)
        populations[year] = FittedPopulation.fit(last_age_open, knots)
    return FittedCountry(
        name=whole.name,
        sources=whole.sources,
        reference_date=whole.reference_date,
        boys_per_girl=whole.boys_per_girl,
        mortality=FittedHistory.fit(whole.mortality, MORTALITY),
        fertility=FittedHistory.fit(whole.fertility, fertility),
        populations=populations,
    )


def with_origins(fitted: FittedCountry, origins: Origins, official: Country) -> FittedCountry:
    """Each flow also keeps the size of what its smooth form leaves over."""
    smooth, streams = origins.divide(fitted.country()).flows, {}
    for name, stream in origins.streams.items():
        residuals = official.flows[name].history.values - smooth[name].history.values
        leftover = FittedLeftover.fit(residuals.to_numpy(), stream.schedule.ages)
        streams[name] = stream.model_copy(update={"leftover": leftover})
    return fitted.model_copy(update={"origins": origins.model_copy(update={"streams": streams})})


def with_errors(fitted: FittedCountry, official: Country) -> FittedCountry:
    """Record the largest differences from the official figures, in any year."""
    smooth = fitted.country()
    assert smooth.mortality and smooth.fertility and official.mortality and official.fertility
    people, counted = (
        country.population.sel(year=smooth.population["year"]).sum("origin")
        for country in (smooth, official)
    )
    differences = {
        f"life expectancy at {age}, years": life_expectancy(smooth.mortality.values, age)
        - life_expectancy(official.mortality.values, age)
        for age in (0, 65)
    }
    differences |= {
        "total fertility": (smooth.fertility.values - official.fertility.values).sum("age"),
        "population, %": 100 * (people.sum(["sex", "age"]) / counted.sum(["sex", "age"]) - 1),
        "five-year age bands by sex, %": 100 * (_bands(people) / _bands(counted) - 1),
    }
    if fitted.net_migration:
        net = [country.flows["net-migration"].history.values for country in (smooth, official)]
        differences["net migration, persons"] = (net[0] - net[1]).sum(["sex", "age"])
    errors = {name: round(float(abs(gap).max()), 3) for name, gap in differences.items()}
    return fitted.model_copy(update={"fitting_errors": errors})


def _bands(people: xr.DataArray) -> xr.DataArray:
    return people.groupby((people["age"].clip(max=85) // 5).rename("band")).sum()
