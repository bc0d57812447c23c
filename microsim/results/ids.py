"""Ids as text, and the birthdays that they imply."""

import re
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from microsim.demography.axes import ReferenceDate
from microsim.engine.keys import BIRTHDAY_KEY, Keys, uniform
from microsim.engine.layout import Mask
from microsim.errors import MicrosimError

WIDTH = 17
FAMILY_WIDTH = 5
"""Relatives' ids begin with the same five characters."""


def id_texts(ids: Keys, present: Mask | None = None) -> Any:
    """`P` and 16 hexadecimal digits, which no spreadsheet takes for a number or a date."""
    digits = ids.astype(">u8").tobytes().hex().upper().encode()
    texts = np.full((len(ids), WIDTH), ord("P"), np.uint8)
    texts[:, 1:] = np.frombuffer(digits, np.uint8).reshape(len(ids), WIDTH - 1)
    offsets = np.arange(0, texts.size + 1, WIDTH, dtype=np.int32)
    valid = None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.StringArray.from_buffers(len(ids), pa.py_buffer(offsets), pa.py_buffer(texts), valid)


def is_id(text: str) -> bool:
    return bool(re.fullmatch("P[0-9A-F]{16}", text.upper()))


def checked_id(text: str) -> str:
    person = str(text).strip().upper()
    if not is_id(person):
        raise MicrosimError(
            f"'{text}' is not a person's id, which is P and 16 digits or letters A to F. "
            "`microsim events RUN` lists some."
        )
    return person


def birthday(person: str, census_year: int, age: int, reference: ReferenceDate) -> date:
    """A day in the twelve months in which those of this age at this census were born."""
    last, before = (reference.in_year(census_year - age - back) for back in (0, 1))
    draw = uniform(np.array([int(person[1:], 16)], np.uint64), np.array([BIRTHDAY_KEY]))
    return last - timedelta(int(draw[0] * (last - before).days))
