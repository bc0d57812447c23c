"""Kinds of value that several parts of a scenario share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from microsim.scenario.overrides import as_list

MOST_AGE = 119


def _ascending(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"{list(span)} runs backwards. Write [first, last].")
    return span


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 100:
        raise ValueError("a name needs 1 to 100 printable characters.")
    return name


def _choice(choice: Any) -> Any:
    if isinstance(choice, int | float | list) or choice is None:
        raise ValueError(f'must be a name, or a table such as {{ name = "..." }}, not {choice!r}.')
    return choice


Number = BeforeValidator(_not_a_switch)
OneOrMore = BeforeValidator(as_list)

Name = Annotated[str, AfterValidator(_printable)]
CalendarYear = Annotated[int, Field(ge=1000, le=9000), Number]
YearSpan = Annotated[tuple[CalendarYear, CalendarYear], AfterValidator(_ascending)]
Age = Annotated[int, Field(ge=0, le=MOST_AGE + 1), Number]
AgeSpan = Annotated[tuple[Age, Age], AfterValidator(_ascending)]
Count = Annotated[int, Field(ge=1), Number]
Amount = Annotated[float, Field(ge=0, le=1e12), Number]
Share = Annotated[float, Field(ge=0, le=1), Number]
Choice = Annotated[
    Any,
    AfterValidator(_choice),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "object", "required": ["name"]}]}),
]
"""A name, a table of `name` and settings, or from Python an object."""
