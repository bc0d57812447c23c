"""The file that `microsim calibrate` writes: a country as fitted parameters."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr
from pydantic import Field, ValidationError

from microsim.countries.fitted_tables import FittedHistory, FittedPopulation
from microsim.countries.origins import Origins
from microsim.demography.axes import SEXES, ReferenceDate
from microsim.demography.country import Country, FlowHistory
from microsim.errors import MicrosimError
from microsim.readers.files.safe_writing import draft_of
from microsim.readers.files.text import read_text
from microsim.readers.limits import MEGABYTE
from microsim.settings import Settings, explain

FORMAT = "microsim-country"
VERSION = 1
CURE = "Make it again with `microsim calibrate`."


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
        axes = {"year": list(self.populations), "origin": ["all"], "sex": list(SEXES)}
        flows = {}
        if self.net_migration:
            history = self.net_migration.history("migration", f"{self.name} net migration")
            flows["net-migration"] = FlowHistory("net", "all", history)
        whole = Country(
            name=self.name,
            reference_date=self.reference_date,
            population=xr.DataArray(counts[:, None], {**axes, "age": range(counts.shape[-1])}),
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
