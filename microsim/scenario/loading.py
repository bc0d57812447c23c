"""From a file, a shipped name or a dict to validated settings. Nothing in a file is ever run."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from microsim.errors import MicrosimError, suggest
from microsim.providers.registry import names_a_file, spelt_out
from microsim.readers.files.text import read_text
from microsim.readers.frames import held_if_frame, names_a_frame
from microsim.scenario.overrides import EVERY_FLOW, TomlTable, as_list, merged, nested
from microsim.scenario.schema import FORMAT, Scenario, Variant
from microsim.scenario.sweep import Swept, expanded, located_in_sweep, note_if_swept
from microsim.scenario.wording import Wording, wording_in
from microsim.settings import explain, located

LARGEST_FILE = 5_000_000
DEEPEST_EXTENDS = 20
MOST_PARENTS, DEEPEST_LIST = 5, 3
BASELINE = "baseline"
FILE_KEYS = {
    "file",
    "files",
    "persons",
    "transitions_table",
    "risks_table",
    "age_gaps_table",
    "weights",
}
COUNTRY_FILE_KEYS = {"population", "mortality", "fertility", "migration"}

ScenarioLike = str | Path | Mapping[str, Any]


@dataclass(frozen=True)
class LoadedScenario:
    """A scenario's settings once `extends`, overrides and any sweep are applied."""

    label: str
    """What messages call it."""
    name: str
    """What its run folder is called."""
    table: TomlTable
    swept: Swept = field(default_factory=dict)

    @cached_property
    def scenario(self) -> Scenario:
        try:
            return Scenario.model_validate(self.table)
        except ValidationError as error:
            raise MicrosimError(f"{self.label}: {explain(error)}") from None

    @cached_property
    def declared_variants(self) -> dict[str, Variant]:
        """Each variant's whole assumptions, whether it is run or not."""
        shared = {key: self.table[key] for key in Variant.model_fields if key in self.table}
        tables: dict[str, TomlTable] = {}
        variants: dict[str, Variant] = {}
        for name, own in (self.scenario.variants or {BASELINE: {}}).items():
            is_swept = name in self.swept.get("variant", ())
            place = located_in_sweep(name) if is_swept else located(f"variants.{name}")
            with located(self.label), place:
                Wording.model_validate(wording_in(own, Wording))
                changes = self.scenario.changes_of(name)
                parent = changes.pop("extends", None)
                if parent is not None and str(parent) not in tables:
                    raise ValueError(f"extends no earlier variant. {suggest(str(parent), tables)}")
                tables[name] = merged(
                    tables.get(parent, shared), changes, append=["adjust", "transitions"]
                )
                variants[name] = Variant.model_validate(tables[name]).built_on(
                    variants.get(parent, self.scenario)
                )
        return variants

    @cached_property
    def variants(self) -> dict[str, Variant]:
        """Those that are run. The first is the baseline."""
        variants = self.declared_variants
        with located(self.label), located("only_variants"):
            for name in set(self.scenario.only_variants) - variants.keys():
                raise ValueError(f"there is no variant '{name}'. {suggest(name, variants)}")
        return {name: variants[name] for name in self.scenario.only_variants or variants}

    def validate(self) -> None:
        """The checks that need no data."""
        _ = self.variants


def shipped() -> dict[str, Path]:
    return {
        file.stem: file for file in sorted(Path(str(files("microsim.scenarios"))).glob("*.toml"))
    }


def load(
    scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None, **named: Any
) -> LoadedScenario:
    """Paths in a file start from its folder; any others start from the current one."""
    if isinstance(scenario, Mapping):
        label = name = "scenario"
        table = _extended(_without_default_switches(scenario), Path.cwd(), ())
    else:
        file = _find(str(scenario), Path())
        label, name, table = str(scenario), file.stem, _read(file, ())
    if not isinstance(overrides, Mapping | None):
        raise MicrosimError('set: give a dict of keys and values, as in set={"end": 2050}.')
    given = {key: value for key, value in named.items() if value is not None}
    for key, value in {**(overrides or {}), **given}.items():
        table = merged(table, _anchored(nested(key, value), Path.cwd()))
    for key, value in (overrides or {}).items():
        note_if_swept(table, nested(key, value))
    with located(label):
        return LoadedScenario(label, name, *expanded(table))


def input_files(table: TomlTable) -> list[Path]:
    """The files that the settings name."""
    return sorted({Path(file) for file in _files_in(table)})


def _without_default_switches(scenario: Mapping[str, Any]) -> TomlTable:
    """A manifest of format 1 spells out every default, each flow's `enabled = true` among them."""
    flows = scenario.get("migration")
    every = flows.get(EVERY_FLOW) if isinstance(flows, Mapping) else None
    if not isinstance(every, Mapping) or "files" not in every or every.get("enabled", True):
        return dict(scenario)
    return merged(scenario, {"migration": False})


def _find(name: str, folder: Path) -> Path:
    with suppress(OSError):
        if (folder / name).is_file():
            return folder / name
    if name in shipped():
        return shipped()[name]
    raise MicrosimError(
        f"{name}: no such scenario file, and no shipped scenario. {suggest(name, shipped())}"
    )


def _read(file: Path, children: tuple[Path, ...]) -> TomlTable:
    chain = (*children, file.resolve())
    if chain[-1] in children:
        circle = " -> ".join(link.name for link in chain)
        raise MicrosimError(f"{file}: `extends` goes in a circle ({circle}). Break it.")
    if len(children) > DEEPEST_EXTENDS:
        raise MicrosimError(f"{file}: `extends` is over {DEEPEST_EXTENDS} deep. Merge some files.")
    if file.stat().st_size > LARGEST_FILE:
        raise MicrosimError(f"{file}: over {LARGEST_FILE:,} bytes, so no scenario. Check the name.")
    table = _parse(read_text(file), file)
    if isinstance(version := table.get("format"), int) and version > FORMAT:
        raise MicrosimError(
            f"{file}: is in scenario format {version}, and this microsim reads up to {FORMAT}. "
            "Upgrade microsim."
        )
    return _extended(table, chain[-1].parent, chain)


def _parse(text: str, file: Path) -> TomlTable:
    try:
        table = tomllib.loads(text)
        if _depth(table) > 20:
            raise RecursionError
    except RecursionError:
        raise MicrosimError(f"{file}: its tables nest too deeply to be a scenario.") from None
    except ValueError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1] if where else ""
        raise MicrosimError(f"{file}: not valid TOML: {error}. {_cure(line)}".strip()) from None
    return table


def _depth(value: Any) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_depth, inner), default=0)


def _cure(line: str) -> str:
    cures = {
        r"[\u2018\u2019\u201c\u201d]": 'Use straight quotes (").',
        r"[\u00a0\u202f]": "Replace the non-breaking space with a plain one.",
        r"\\": "Write paths with / or in 'single quotes'.",
        r"=\s*-?\d+,\d": "Write numbers with a decimal point and no thousands commas.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r"=\s*[A-Za-z]": 'Put text in "quotes".',
    }
    return next((cure for fault, cure in cures.items() if re.search(fault, line)), "")


def _extended(table: TomlTable, folder: Path, chain: tuple[Path, ...]) -> TomlTable:
    given = table.pop("extends", None)
    parents = as_list([] if given is None else given)
    try:
        if len(parents) > (most := MOST_PARENTS if len(chain) <= DEEPEST_LIST else 1):
            raise MicrosimError(f"too many files: at this depth it takes {most}. Merge some.")
        found = [_find(str(one), folder) for one in parents]
    except MicrosimError as error:
        raise MicrosimError(f"{chain[-1] if chain else 'scenario'}: extends {error}") from None
    layers = [_read(file, chain) for file in found] or [{}]
    return reduce(merged, [*layers, _anchored(table, folder)])


def _names_file(key: str, parent: str) -> bool:
    if parent in ("equations", "terms"):  # the keys there are the user's own names
        return False
    return key in FILE_KEYS or (parent == "country" and key in COUNTRY_FILE_KEYS)


def _anchored(value: Any, folder: Path, key: str = "", parent: str = "") -> Any:
    value = held_if_frame(value) if _names_file(key, parent) else value
    if isinstance(value, Mapping):
        return {name: _anchored(inner, folder, name, key) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_anchored(inner, folder, key, parent) for inner in value]
    if not isinstance(value, str | Path) or names_a_frame(value):
        return value
    if (
        key in ("provider", "members")
        and parent not in ("equations", "terms")
        and names_a_file(value)
    ):
        return _anchored(spelt_out(value), folder, key, parent)
    at_top = not parent and (key == "data" or (key == "country" and Path(value).suffix))
    if at_top or _names_file(key, parent):
        return os.path.normpath(folder / os.path.expanduser(value))  # noqa: PTH111
    return value


def _files_in(value: Any, key: str = "", parent: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _files_in(inner, name, key)
    elif isinstance(value, list):
        for inner in value:
            yield from _files_in(inner, key, parent)
    elif isinstance(value, str) and _names_file(key, parent) and not names_a_frame(value):
        yield value
