"""The cells that people are counted in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import AGES, SEXES, Floats, Ints

PLACE, ORIGIN, SEX, AGE = -4, -3, -2, -1
RESIDENT, ABROAD = 0, 1
NEVER = 0
"""The year of arrival of those who were born in the country."""

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Layout:
    """Cells by (path, *attributes, place, origin, sex, age). Tables broadcast against them."""

    origins: tuple[str, ...]
    attributes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    has_pool_abroad: bool = False
    paths: tuple[int, ...] = (0,)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        sizes = map(len, self.attributes.values())
        places = 1 + self.has_pool_abroad
        return (len(self.paths), *sizes, places, len(self.origins), len(SEXES), len(AGES))

    @cached_property
    def cells_per_path(self) -> int:
        return math.prod(self.shape[1:])

    @cached_property
    def cells(self) -> int:
        return math.prod(self.shape)

    def axis(self, attribute: str) -> int:
        return PLACE - len(self.attributes) + list(self.attributes).index(attribute)

    def stride(self, axis: int) -> int:
        return math.prod(self.shape[axis:][1:])

    def positions(self, axis: int) -> Ints:
        """Each cell's position along one axis."""
        return self._positions[axis]

    @cached_property
    def _positions(self) -> tuple[Ints, ...]:
        return tuple(np.indices(self.shape, sparse=True))

    def position_of(self, cells: NDArray[Any], axis: int) -> NDArray[Any]:
        return np.asarray(cells // self.stride(axis) % self.shape[axis])

    def only(self, axis: int, position: int) -> Mask:
        return np.asarray(self._masks[axis][position])

    @cached_property
    def _masks(self) -> list[Mask]:
        """For each axis, one for each position. Callers share them, and must not change them."""
        return [np.equal.outer(along.reshape(-1), along) for along in self._positions]

    def spread(self, table: Floats) -> Floats:
        """Line a table by (path, ..., age) up with the cells."""
        return table.reshape(len(table), *[1] * (len(self.shape) - table.ndim), *table.shape[1:])

    def of_origin(self, table: NDArray[Any], origin: int) -> NDArray[Any]:
        """A table's values for the residents of one origin. It keeps all its axes."""
        at = origin if table.shape[ORIGIN] > 1 else 0
        return table[..., :1, at : at + 1, :, :]

    def flat(self, table: NDArray[np.generic]) -> Floats:
        """A table's value in every cell."""
        values = np.empty(self.shape)
        values[...] = table
        return values.reshape(-1)
