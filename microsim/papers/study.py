"""What a study hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import pandas as pd
from numpy.typing import ArrayLike

from microsim.measures.titles import NO_PENSION


@dataclass(frozen=True)
class StudyResult:
    measures: pd.DataFrame
    """variant, pension, path, year, measure, value."""
    census: pd.DataFrame | None = None
    """variant, path, year, sex, age, origin, population."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    sources: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()


class Study(Protocol):
    def run(self, data: Path | None) -> StudyResult: ...


def measure_table(
    years: Sequence[int], variants: Mapping[str, Mapping[str, ArrayLike]]
) -> pd.DataFrame:
    """The table of measures, from each variant's named series."""
    frames = [
        pd.DataFrame({"year": years, **series})
        .melt("year", var_name="measure")
        .assign(variant=variant, pension=NO_PENSION, path=0)
        for variant, series in variants.items()
    ]
    table = pd.concat(frames).dropna(subset="value", ignore_index=True)
    return table[["variant", "pension", "path", "year", "measure", "value"]]
