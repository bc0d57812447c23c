"""The files that describe a user's own country."""

from pydantic import Field, field_validator

from microsim.readers.source import DayOfYear, Source
from microsim.settings import Settings


class CountryFiles(Settings):
    name: str = "My country"
    reference_date: DayOfYear | None = None
    """The day on which people are counted. Needed only if the population's files do not say."""
    population: list[Source] = Field(min_length=1)
    mortality: list[Source] = Field(default_factory=list)
    fertility: list[Source] = Field(default_factory=list)
    migration: list[Source] = Field(default_factory=list)
    """Net migrants by year, sex and age. Without any, they are derived from the other files."""
    hold_last_rates: bool = False
    """Whether to derive migrants up to the last count, although the rates end earlier."""
    boys_per_girl: float = Field(1.05, ge=0.5, le=2)

    @field_validator("population", "mortality", "fertility", "migration", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return given if isinstance(given, list | tuple) else [given]
