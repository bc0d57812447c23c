"""PC-Axis and JSON-stat, which list each dimension's labels and then every value in order.

Their Python libraries set up logging and fetch addresses when called, so they are not used.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import Sheet
from microsim.readers.files.text import decode
from microsim.readers.limits import check_size
from microsim.readers.source import Source
from microsim.readers.vocabulary import plain

_PX_OPENING = re.compile(rb'\W{0,8}[A-Z][A-Z-]+(\[\w+\])?\s*=\s*("|\d+;)')
_PX_ENTRY = re.compile(
    r'\s*([A-Z-]+)(\[[\w-]+\])?(?:\(((?:"[^"]*"|[\s,])*)\))?\s*=((?:"[^"]*"|[^";])*);'
)


@dataclass(frozen=True)
class Cube:
    title: str
    dimensions: Mapping[str, Sequence[str]]
    values: Sequence[Any]
    units: Mapping[str, str] = field(default_factory=dict)
    """By the label that they belong to."""


def is_pc_axis(content: bytes) -> bool:
    return bool(_PX_OPENING.match(content) and re.search(rb"\bDATA\s*=", content))


def pc_axis(file: str, content: bytes, source: Source) -> Cube:
    """In its first language. Text that is valid UTF-8 is taken to be so, whatever it declares."""
    try:
        text = decode(content, file, source.encoding or "utf-8")
    except MicrosimError:
        stated = re.search(rb'CODEPAGE\s*=\s*"((?:iso|windows)[\w-]+)"', content, re.I)
        text = decode(
            content, file, source.encoding or (stated[1].decode() if stated else "latin1")
        )
    head, data = re.split(r"(?m)(?:^|(?<=;))\s*DATA\s*=", text + "\nDATA=", maxsplit=1)
    entries, at = {}, 0
    while found := _PX_ENTRY.match(head, at):
        if not found[2]:
            entries[found[1], *_texts(found[3] or "")] = _texts(found[4])
        at = found.end()
    names = [*entries.get(("STUB",), []), *entries.get(("HEADING",), [])]
    if any(key[0] == "KEYS" for key in entries):
        raise MicrosimError(f"{file}: this PC-Axis file lists its cells by KEYS. Export it as CSV.")
    dimensions = {name: entries.get(("VALUES", name), []) for name in names}
    about = [*entries.get(("TITLE",), entries.get(("CONTENTS",), [])), *entries.get(("UNITS",), [])]
    cells = re.findall(r'[^\s,;"]+', data.rpartition("\nDATA=")[0])
    units = {key[1]: " ".join(texts) for key, texts in entries.items() if key[:-1] == ("UNITS",)}
    return Cube(", ".join(about), dimensions, cells, units)


def _texts(entry: str) -> list[str]:
    """A long text runs on in new quotation marks."""
    return re.findall(r'"([^"]*)"', re.sub(r'(?<=[^,\s])"\s+"', "", entry))


def json_stat(file: str, text: str) -> Cube:
    """Version 2, or the only dataset of version 1."""
    try:
        found = json.loads(text)
        if "dimension" not in found:
            [found] = found.values()
        about, values = found["dimension"], found["value"]
        dimensions, units = dict[str, Sequence[str]](), dict[str, str]()
        for code in found.get("id") or about["id"]:
            category = about[code]["category"]
            order, labels = (
                category.get("index") or list(category["label"]),
                category.get("label", {}),
            )
            order = sorted(order, key=order.__getitem__) if isinstance(order, dict) else order
            for one, unit in category.get("unit", {}).items():
                units[str(labels.get(one, one))] = str(unit.get("label") or unit.get("base", ""))
            name = str(about[code].get("label") or code)
            dimensions[code if name in dimensions else name] = [
                str(labels.get(one, one)) for one in order
            ]
        if isinstance(values, dict):
            check_size(file, size := prod(map(len, dimensions.values())), 1)
            values = [values.get(str(at)) for at in range(size)]
        cells = [
            "" if one is None else one if isinstance(one, str) else float(one) for one in values
        ]
        return Cube(str(found.get("label", "")), dimensions, cells, units)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise MicrosimError(
            f"{file}: this is JSON, but not one dataset of JSON-stat. Download it as CSV."
        ) from None


def cube_sheet(file: str, cube: Cube, source: Source) -> Sheet:
    """A row for each value. Rows that `where` would leave out are not made."""
    shape = [len(labels) for labels in cube.dimensions.values()]
    if not shape or prod(shape) != len(cube.values) or not len(cube.values) or len(shape) > 30:
        raise MicrosimError(
            f"{file}: it has {len(cube.values):,} values, where its labels call for "
            f"{prod(shape):,}. It may be cut short; get a new copy."
        )
    wanted, chosen = {plain(name): plain(label) for name, label in source.where.items()}, []
    for name, labels in cube.dimensions.items():
        own = [at for at, label in enumerate(labels) if plain(label) == wanted.get(plain(name))]
        chosen.append(own or list(range(len(labels))))
    check_size(file, prod(map(len, chosen)), len(shape) + 1)
    positions = [one.ravel() for one in np.meshgrid(*chosen, indexing="ij")]
    numbers = np.ravel_multi_index(positions, shape)
    cells = np.full((len(numbers) + 2, len(shape) + 1), "", object)
    cells[0, 0], cells[1] = cube.title or "Table", [*cube.dimensions, "value"]
    for at, labels in enumerate(cube.dimensions.values()):
        cells[2:, at] = np.array([label.strip() for label in labels], object)[positions[at]]
    cells[2:, -1] = np.array(cube.values, object)[numbers]
    for at, labels in enumerate(cube.dimensions.values()):
        if cube.units.keys() & set(labels):
            units = np.array([cube.units.get(label, "") for label in labels], object)
            cells = np.insert(cells, -1, np.r_[["", "unit"], units[positions[at]]], axis=1)
            break
    return Sheet(file, cells, np.r_[1, 2, numbers + 3], separator=",")
