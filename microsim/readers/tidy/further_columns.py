"""Columns of labels that are no axis: further dimensions, or else codes, flags and remarks."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.demography.axes import Floats
from microsim.readers.country_codes import country_code
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.headings import describe_column, slug
from microsim.readers.layout.label_lines import labels_among, map_cells
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import EVERYONE
from microsim.readers.tidy.dimensions import RESERVED
from microsim.readers.tidy.roles import Roles
from microsim.readers.tidy.row_labels import Down, first_spelling
from microsim.readers.vocabulary import mentions

MOST_UNITS = 3


def with_dimensions(
    block: Block, roles: Roles, down: Down, source: Source, notes: Notes
) -> tuple[Down, list[str], Floats]:
    """With the labels that tell rows apart; those that all rows share; and each row's unit."""
    labels, headings, constants = dict(down), {}, []
    units = np.ones(len(block.rows))
    for at in roles.others:
        name = slug(block.name(at)) or "group"
        while name in (*RESERVED, *labels):
            name += "_label"
        labels[name] = column = map_cells(block.cells[:, at], first_spelling())
        headings[name], distinct = block.name(at), labels_among(pd.unique(column))
        if len(distinct) == 1:
            constants += distinct
        elif len(distinct) <= MOST_UNITS and max(map(_unit, distinct), default=1) > 1:
            units = map_cells(column, _unit).astype(float)
    places = set(down.get("country", ()))
    are_codes = len(places) > 1 and not any(map(country_code, places))
    kept = {"territory", *map(slug, source.sum)}
    optional = [name for name in [*headings, *["country"] * are_codes] if name not in kept]
    dates = {"date": block.cells[:, roles.keys["year"]]} if "year" in roles.keys else {}
    if spare := _needless(labels | dates, optional):
        notes.left_out.append(f"the columns {listed([headings.get(one, one) for one in spare])}")
    needed = {name: column for name, column in labels.items() if name not in spare}
    for name in headings.keys() & needed.keys():
        needed[name] = np.where(needed[name] == "", EVERYONE, needed[name])
    return needed, constants, units[:, None]


def _unit(label: str) -> float:
    said = describe_column(label)
    return float(said["unit"]) if said.keys() == {"unit"} else 1


def _needless(labels: Mapping[str, NDArray[Any]], optional: Collection[str]) -> list[str]:
    """The optional columns without which the rows are still told apart."""
    codes = pd.DataFrame({name: pd.factorize(column)[0] for name, column in labels.items()})

    def distinct(names: Sequence[str]) -> int:
        return len(codes[list(names)].drop_duplicates()) if names else 1

    def rank(name: str) -> tuple[bool, int, bool]:
        is_code = all(re.search(r"\d|^[A-Z_]*$", str(one)) for one in labels[name][:200])
        return mentions(name, "remark"), codes[name].max(), is_code

    kept, rows = list(labels), distinct(list(labels)) if optional else 0
    for name in sorted(optional, key=rank)[::-1]:
        if distinct(rest := [one for one in kept if one != name]) == rows:
            kept = rest
    return [name for name in optional if name not in kept]
