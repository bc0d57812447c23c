"""The parts of a scenario that give people values of their own, and link them in families."""

import keyword
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from microsim.readers.source import Source
from microsim.scenario.attributes import Cells
from microsim.scenario.components import exactly_one
from microsim.scenario.expressions import Expression
from microsim.scenario.fields import Age, Amount, Name, Number, Share, YearSpan
from microsim.settings import Settings, table_or


def _usable_in_expressions(name: str) -> str:
    if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name):
        raise ValueError("an expression could not name this. Use letters, digits and _.")
    return name


Identifier = Annotated[Name, AfterValidator(_usable_in_expressions)]
ByGap = dict[Annotated[int, Field(ge=-80, le=80)], Amount]


class Variable(Settings):
    """A value that each person holds."""

    start: Expression | None = None
    newborns: Expression | None = None
    immigrants: Expression | None = None
    type: Literal["bool", "int8", "int16", "int32", "float32", "float64"] | None = None


class Process(Settings):
    """It sets a variable or an attribute, each year, for the residents `when` it holds."""

    sets: Name
    when: Expression = "true"
    value: Expression


class Equation(Settings):
    """An expression under a name, or a regression's linear predictor from a file."""

    value: Expression | None = None
    file: Source | None = None
    terms: dict[str, Expression] = Field(default_factory=dict)
    """What the file's terms, or the names in them, mean here."""

    @model_validator(mode="before")
    @classmethod
    def _alone_is_its_value(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else {"value": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "value", "file")
        if self.terms and not self.file:
            raise ValueError("`terms` are for a `file` of coefficients. Remove them.")
        return self


class LookupRow(Cells):
    years: YearSpan | None = None
    where: dict[str, str] = Field(default_factory=dict)
    value: Annotated[float, Number]


class Lookup(Settings):
    """A number for each age, sex, origin, year and attribute. Later rows override earlier ones."""

    file: Source | None = None
    column: str = "value"
    rows: tuple[LookupRow, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.file or self.rows):
            raise ValueError("give a `file`, `rows` or both.")
        return self


class Partners(Settings):
    """`start`, `form` and `separate` are chances."""

    start: Expression = "0"
    form: Expression = "0"
    separate: Expression = "0"
    from_age: Annotated[Age, Field(ge=12)] = 16
    age_gaps: Annotated[ByGap | Expression, table_or(ByGap, Expression)] | None = None
    """Weights, by the man's age less the woman's; or an expression of that `gap`."""
    age_gaps_table: Source | None = None
    balanced: bool = False
    same_sex: Share = 0
    match_on: Name | None = None
    alike: Share = 1
    """The share who look only among those with their own value of `match_on`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "age_gaps", "age_gaps_table")
        if isinstance(self.age_gaps, dict) and not any(self.age_gaps.values()):
            raise ValueError("age_gaps: give some gap a weight above 0.")
        if self.alike != 1 and not self.match_on:
            raise ValueError("`alike` needs an attribute to `match_on`.")
        return self


class Families(Settings):
    dependent_under: Annotated[Age, Field(ge=1, le=30)] = 18
    """Younger founders are given a mother, and younger children may migrate with theirs."""
