"""The parts of a scenario that add attributes, and hold events to outside totals."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from microsim.errors import suggest
from microsim.readers.source import Source
from microsim.scenario.components import exactly_one
from microsim.scenario.fields import AgeSpan, Amount, CalendarYear, Name, Share, YearSpan
from microsim.settings import Settings, table_or


def _sum_to_one(shares: dict[str, float]) -> dict[str, float]:
    if abs((total := sum(shares.values())) - 1) > 1e-6:
        raise ValueError(f"the shares sum to {total:.7g}, not to 1. Give every value's share.")
    return shares


SharesByYear = dict[CalendarYear, Share]
SharesByValue = Annotated[dict[str, Share], AfterValidator(_sum_to_one)]


class Cells(Settings):
    """Whom a row is about. What is left out means all."""

    ages: AgeSpan | None = None
    sex: Literal["female", "male"] | None = None
    origin: Name | None = None


class ShareRow(Cells):
    shares: SharesByValue


class Transition(Cells):
    value: str = Field(alias="from")
    to: SharesByValue
    years: YearSpan | None = None
    where: dict[str, str] = Field(default_factory=dict)
    """The values of other attributes."""


class RiskRow(Cells):
    """Ages are those at the end of the year. Values that it does not name keep their risks."""

    risks: dict[str, Amount]


def _as_rows(shares: Any) -> Any:
    return [{"shares": shares}] if isinstance(shares, Mapping) else shares


def _as_risk_rows(risks: Any) -> Any:
    return [{"risks": risks}] if isinstance(risks, Mapping) else risks


ShareRows = Annotated[tuple[ShareRow, ...], BeforeValidator(_as_rows)]
RiskRows = Annotated[tuple[RiskRow, ...], BeforeValidator(_as_risk_rows)]
RiskEvent = Literal["death", "birth", "emigration"]


class Attribute(Settings):
    """A categorical attribute. Where rows overlap, the later one holds."""

    values: Annotated[tuple[Name, ...], Field(min_length=2, max_length=100)]
    start: ShareRows = ()
    newborns: ShareRows = ()
    inherited: bool = False
    immigrants: ShareRows = ()
    default_transitions: tuple[Transition, ...] = ()
    """Rows that come before the table's. A new table puts the inherited rows here."""
    transitions_table: Source | None = None
    transitions: tuple[Transition, ...] = ()
    risks_table: Source | None = None
    risks: dict[RiskEvent, RiskRows] = Field(default_factory=dict)
    """They come after the table's rows."""
    normalise: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.values)) < len(self.values):
            raise ValueError("values: one is listed twice. Remove it.")
        if self.inherited and self.newborns:
            raise ValueError("give `newborns` or `inherited`, not both.")
        rows = (*self.start, *self.newborns, *self.immigrants)
        used = [value for row in rows for value in row.shares]
        for move in (*self.default_transitions, *self.transitions):
            used += [move.value, *move.to]
        used += [value for some in self.risks.values() for row in some for value in row.risks]
        for value in used:
            if value not in self.values:
                raise ValueError(
                    f"'{value}' is not among its values. {suggest(value, self.values)}"
                )
        return self


class Alignment(Cells):
    """Totals by year for `birth`, `death`, a flow, the changes of an attribute, or a process."""

    event: Name
    where: dict[str, str] = Field(default_factory=dict)
    totals: dict[CalendarYear, Amount] | None = None
    shares: Annotated[SharesByYear | Share, table_or(SharesByYear, Share)] | None = None
    file: Source | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "totals", "shares", "file")
        return self
