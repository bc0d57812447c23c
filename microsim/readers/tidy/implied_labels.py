"""Labels that a table's columns lack, from the options, the titles and the file's name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from microsim.errors import MicrosimError
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.headings import (
    COUNTS,
    KNOWN,
    RATES,
    VAGUE,
    Labels,
    day_counted,
    describe_title,
    key_named,
)
from microsim.readers.notes import Notes, option_to_add
from microsim.readers.source import Source
from microsim.readers.spellings import ALL_AGES, Ages, parse_ages
from microsim.readers.vocabulary import mentions

_COULD_BE = {"rate": RATES, "probability": {"qx"}, "count": COUNTS, "value": KNOWN}


def _said_by(titles: Sequence[str]) -> Labels:
    """Each line may say something, but not against another."""
    titles = [title for title in titles if not mentions(title, "published")]
    lines = list(map(describe_title, titles))
    said = {key: {line[key] for line in lines if key in line} for line in lines for key in line}
    found = {key: values.pop() for key, values in said.items() if len(values) == 1}
    together = describe_title(" ".join(titles))
    dated = [
        line.get("year") for line, title in zip(lines, titles, strict=True) if day_counted(title)
    ]
    year = {"year": dated[0]} if len(set(dated)) == 1 and dated[0] else {}  # "at 30 June 2021"
    return {key: one for key, one in found.items() if key not in ("sex", "year")} | year | together


@dataclass
class ImpliedLabels:
    block: Block
    source: Source
    notes: Notes
    titles: Sequence[str]
    file_name: str

    @cached_property
    def _clues(self) -> dict[str, Labels]:
        return {
            "title": _said_by(self.titles),
            "sheet's name": describe_title(self.block.sheet.name),
            "file's name": describe_title(self.file_name),
        }

    def find(self, label: str, among: Any = None) -> Any:
        """The format's word on a label, or else the first clue to it."""
        if label in self.block.labels and (among is None or self.block.labels[label] in among):
            stated = self.block.labels[label]
            if label in ("year", "sex") and self._clues["title"].get(label, stated) != stated:
                self.notes.assumed.append(f"took `{label}` to be {stated}, against the title")
            return stated
        for where, said in self._clues.items():
            if label in said and (among is None or said[label] in among):
                shown = f"{said[label]:g}" if label in ("per", "unit") else said[label]
                self.notes.assumed.append(f"took `{label}` to be {shown}, from the {where}")
                return said[label]
        return None

    def measure_in_title(self) -> str | None:
        return self._clues["title"].get("measure")

    def measures(self, named: list[str], wanted: str | None, vague: Mapping[str, str]) -> list[str]:
        """Decide the measures that are named vaguely or not at all."""
        if stated := self.block.labels.get("measure"):
            named = [stated if name == "value" else name for name in named]
        if wanted and wanted not in named and not stated:
            unclear = (set(named) & VAGUE) or (set(named) - KNOWN)
            if len(unclear) == 1:
                return [wanted if name in unclear else name for name in named]
        decided = {}
        for name in sorted(set(named) & VAGUE - {wanted}):
            decided[name] = self.find("measure", _COULD_BE[name]) or vague.get(name, name)
        if "value" in decided.values():
            raise MicrosimError(
                f"{self.block.sheet.place}: nothing says what its values are. Set `measure` to "
                "population, deaths, exposure, mx (central death rates), qx (probabilities of "
                "dying), asfr (fertility rates), births or net_migration, as in "
                f"{option_to_add('measure', 'population')}."
            )
        return [decided.get(name, name) for name in named]

    def scale(self, measure: str, labels: Labels) -> tuple[float, float]:
        """The `unit` of a count and the `per` of a rate."""
        source, own = self.source, measure not in KNOWN
        per = source.per or labels.get("per") if measure in RATES or own else 1
        unit = source.unit or labels.get("unit") if measure in COUNTS or own else 1
        if not own:
            per, unit = per or self.find("per"), unit or self.find("unit")
        return unit or 1, per or 1

    def ages(self) -> Ages:
        """From a line such as "Age class: 20 years"."""
        for title in self.titles:
            name, label = re.split(r"(?=\d|$)", title, maxsplit=1)
            if key_named(name.strip(" :")) == "age" and (ages := parse_ages(label)):
                self.notes.assumed.append(f"took the age to be {label}, from the title")
                return ages
        return ALL_AGES

    def year(self) -> int:
        stated = None if self.block.labels.get("year") else self.source.year
        if year := stated or self.find("year"):
            return int(year)
        raise MicrosimError(
            f"{self.block.sheet.place}: it names no year. Add a column of years, or set `year`, "
            f"as in {option_to_add('year', 2020)}."
        )

    def sex(self, measure: str, by_age: bool) -> str:
        if self.source.sex in ("female", "male") and "sex" not in self.block.labels:
            return self.source.sex
        if measure == "asfr" or (measure == "births" and by_age):
            about = " ".join([*self.titles[:4], *self.block.header[:6]])
            return "male" if mentions(about, "father") > mentions(about, "mother") else "female"
        return "total" if self.source.sex == "both" else self.find("sex") or "total"
