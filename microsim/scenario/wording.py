"""What a scenario says only for its readers. None of it changes a number."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StrictBool

from microsim.scenario.fields import OneOrMore
from microsim.settings import Settings


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


LONGEST_TITLE = 100
Title = Annotated[str, Field(max_length=LONGEST_TITLE), AfterValidator(_on_one_line)]
Paragraph = Annotated[str, Field(max_length=2000), AfterValidator(_on_one_line)]


class ScenarioWording(Settings):
    description: Paragraph = ""
    caveats: Annotated[tuple[Paragraph, ...], OneOrMore, Field(max_length=20)] = ()


class Wording(Settings):
    """Of a variant."""

    title: Title = ""
    description: Paragraph = ""


class RuleWording(Wording):
    current_law: StrictBool | None = None
    """The report leads with this rule, wherever it is in the list."""


def wording_in(table: Mapping[str, Any], kind: type[Settings]) -> dict[str, Any]:
    return {key: table[key] for key in kind.model_fields if key in table}


def without_wording(table: Mapping[str, Any], kind: type[Settings]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in kind.model_fields}


def name_in_words(name: str) -> str:
    """`high-migration` as "High migration"."""
    return capitalised(spaced(name))


def spaced(name: str) -> str:
    """A hyphen that may be a minus or a range stays."""
    return re.sub(r"(?<=[^\W\d])[-_](?=\w)|(?<=\w)[-_](?=[^\W\d])", " ", name)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
