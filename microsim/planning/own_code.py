"""The functions and numeric attributes that a script adds to a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

OwnFunction = Callable[[Any], Mapping[str, float] | None]
"""It is given the `Residents`, and may return measures."""


@dataclass(frozen=True)
class OwnCode:
    numeric: Mapping[str, float] = field(default_factory=dict)
    at_start: tuple[OwnFunction, ...] = ()
    each_year: tuple[OwnFunction, ...] = ()
    apart: bool = False
    """Whether the functions tell variants and pension rules apart, so that none share a year."""

    def __bool__(self) -> bool:
        return bool(self.numeric or self.at_start or self.each_year or self.apart)
