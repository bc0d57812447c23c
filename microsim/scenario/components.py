"""The parts of a scenario that say who dies, is born and moves."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from microsim.providers.registry import AVERAGE_OF_FLOWS, Errors
from microsim.readers.source import Source
from microsim.scenario.expressions import Expression
from microsim.scenario.fields import (
    MOST_AGE,
    AgeSpan,
    Amount,
    CalendarYear,
    Choice,
    Count,
    Name,
    Number,
    OneOrMore,
    Share,
    YearSpan,
)
from microsim.scenario.overrides import merged
from microsim.settings import Settings

SourceList = Annotated[tuple[Source, ...], OneOrMore]


def exactly_one(settings: Settings, *keys: str) -> None:
    if sum(getattr(settings, key) not in (None, ()) for key in keys) != 1:
        raise ValueError(f"give exactly one of {', '.join(keys)}.")


class Adjustment(Settings):
    """A change to a series: by a factor, to a total, to a share of its trend, or to a balance."""

    first: CalendarYear = Field(alias="from")
    until: CalendarYear | None = None
    phase_in: Count = 1
    ages: AgeSpan | None = None
    sex: Literal["female", "male"] | None = None
    factor: Amount | None = None
    total: float | None = None
    trend: Annotated[float, Field(ge=-10, le=10)] | None = None
    net: Annotated[float, Number] | None = None
    _layer: int = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "factor", "total", "trend", "net")
        if self.net is not None and (self.ages or self.sex):
            raise ValueError("`net` is the balance of all ages and both sexes. Remove those keys.")
        if self.until is not None and self.until < self.first:
            raise ValueError(f"until ({self.until}) is before from ({self.first}). Swap them.")
        return self

    @property
    def layer(self) -> int:
        """0 for the scenario's own, 1 for a variant's, 2 for one that extends it, and so on."""
        return self._layer

    def in_layer(self, layer: int) -> Self:
        placed = self.model_copy()
        placed._layer = layer
        return placed


class Series(Settings):
    """Observed values, then a provider's forecast, then adjustments."""

    enabled: bool = True
    files: SourceList = ()
    provider: Choice = "constant"
    errors: Errors | None = None
    fit_years: YearSpan | None = None
    skip_years: tuple[CalendarYear, ...] = ()
    adjust: Annotated[tuple[Adjustment, ...], OneOrMore] = ()
    risk: Expression | None = None
    normalise: bool = False

    @model_validator(mode="before")
    @classmethod
    def _false_switches_it_off(cls, given: Any) -> Any:
        return {"enabled": given} if isinstance(given, bool) else given

    @model_validator(mode="after")
    def _normalises_a_risk(self) -> Self:
        if self.normalise and self.risk is None:
            raise ValueError("`normalise` scales a `risk`, and there is none. Add one.")
        return self

    @field_validator("provider")
    @classmethod
    def _on_top_of_the_default(cls, choice: Any) -> Any:
        default = cls.model_fields["provider"].get_default(call_default_factory=True)
        return merged({"provider": default}, {"provider": choice})["provider"]


class Mortality(Series):
    provider: Choice = "rnn"
    oldest_age: Annotated[int, Field(ge=50, le=120)] = 100


class Fertility(Series):
    relative: dict[str, Amount] = Field(default_factory=dict)
    boys_per_girl: Amount | None = None
    newborn_origin: str | None = None


class Migration(Series):
    """A flow of the country's, or a new one, which needs a `kind`."""

    enabled: bool | None = None  # type: ignore[assignment]
    """Where it is not given, `migration.all` decides."""
    provider: Choice = Field(
        default_factory=lambda: {"name": "constant", "average": AVERAGE_OF_FLOWS}
    )
    kind: Literal["immigration", "emigration", "return", "net"] | None = None
    origin: Name | None = None
    unit: Literal["persons", "probability"] | None = None
    may_return: bool | None = None
    with_children: bool = False


class Wave(Settings):
    """A one-off move of people who were there when it began."""

    kind: Literal["emigration", "return"] = "emigration"
    origin: Name | None = None
    first: CalendarYear = Field(alias="from")
    years: Annotated[int, Field(ge=1, le=100), Number] = 1
    share: Share | None = None
    total: Amount | None = None
    order: Literal["random", "latest-first"] = "random"
    may_return: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "share", "total")
        if self.kind == "return" and self.order == "latest-first":
            raise ValueError("a wave of returns has no arrivals to rank. Remove `order`.")
        return self


class StartingPopulation(Settings):
    """Counts from files, a table of persons, or a total spread evenly over sexes and ages."""

    files: SourceList = ()
    persons: Source | None = None
    total: Amount | None = None
    ages: AgeSpan = (0, 84)

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "files", "persons", "total")
        if self.ages[1] > MOST_AGE:
            raise ValueError(f"nobody is older than {MOST_AGE}. Lower `ages`.")
        return self
