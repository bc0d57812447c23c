"""Keyed draws and lineage ids. Every formula works on NumPy arrays and inside kernels alike."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints

Keys = NDArray[np.uint64]
Bits = TypeVar("Bits", np.uint64, Keys)

FAMILY_SHIFT = np.uint64(48)
"""The top 16 bits of an id name a family and pass from mother to child."""
FAMILIES = 1 << 16
PANELS = 16
"""Families are assigned in rotation to panels: small copies of the population, whose spread
measures the run's own noise. The low four bits of the family name the panel."""
STRIDE = np.uint64(0x9E3779B97F4A7C15)
LOW_HALF = np.uint64(2**32 - 1)


def mix(bits: Bits) -> Bits:
    """Scramble 64 bits one to one, with the constants of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def draw(person: Bits, key: Bits) -> Bits:
    """A person's draw for one key, spread evenly over 64 bits.

    Ids and keys are scrambled already, so one multiplication (multiply-shift hashing) is enough.
    """
    return (person ^ key) * (key | np.uint64(1))


def event_draw(person: Bits, key: Bits) -> Bits:
    """The draw that picks people for births, deaths and moves. With a key of 0, it is the id.

    Its top half is `(low ^ key's low) * key's high + high` of the id's two halves. That takes one
    32-bit multiplication, yet depends on every bit of both the id and the key.
    """
    return (person ^ (key & LOW_HALF)) * (key & ~LOW_HALF | np.uint64(1))


def fraction(draws: np.uint64 | Keys) -> Any:
    """Draws as numbers in [0, 1). Processors convert signed numbers much the faster."""
    return np.int64(draws >> np.uint64(11)) * 2.0**-53


def uniform(people: Keys, keys: Keys) -> Floats:
    return np.asarray(fraction(draw(people, keys)))


def digest(*words: object) -> np.uint64:
    text = "\0".join(map(str, words)).encode()
    return np.uint64(int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little"))


BIRTHDAY_KEY = digest("birthday")


def numbered(base: np.uint64 | Keys, numbers: Ints) -> Keys:
    """Unrelated keys for numbered things: cells, paths, places in a queue."""
    return mix(base + numbers.astype(np.uint64) * STRIDE)


@lru_cache(maxsize=16)
def series(name: str, length: int) -> Keys:
    """The keys of things that are numbered from 0. Callers share them, and must not change them."""
    return numbered(digest(name), np.arange(length))


def event_keys(seed: int, paths: Sequence[int], year: int, event: str) -> Keys:
    """One key a path."""
    return _event_keys(seed, tuple(paths), year, event).copy()


@lru_cache(maxsize=4096)  # every variant asks for the same ones
def _event_keys(seed: int, paths: tuple[int, ...], year: int, event: str) -> Keys:
    return numbered(digest(seed, year, event), np.asarray(paths))


def whole_people(first: Floats, last: Floats, strata: Keys, keys: Keys) -> Floats:
    """How many whole people stand between two fractional places in a queue, by (path, stratum).

    The rounding is unbiased, and consecutive stretches of one stratum add up to its rounded total.
    """
    offset = uniform(strata, keys[:, None])
    return np.floor(last + offset) - np.floor(first + offset)
