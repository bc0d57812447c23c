"""One life in two runs, if the same id is the same person in both."""

from dataclasses import dataclass, replace

import pandas as pd

from microsim.errors import MicrosimError, notify
from microsim.results.comparability import cautions
from microsim.results.comparison import by_prefix
from microsim.results.life import LifeHistory, logged_life
from microsim.results.run_folder import RunFolder


@dataclass(frozen=True, eq=False, repr=False)
class PairedLives:
    """`microsim.LifeComparison` describes the fields."""

    lives: dict[str, LifeHistory]
    cautions: tuple[str, ...]

    @property
    def events(self) -> pd.DataFrame:
        """Their own events in each variant of each run."""
        return self._joined("events")

    @property
    def states(self) -> pd.DataFrame:
        """Their variables and links, by variant and year."""
        return self._joined("states")

    @property
    def partners(self) -> pd.DataFrame:
        """Their partnerships, by variant."""
        return self._joined("partners")

    @property
    def children(self) -> pd.DataFrame:
        """Their children, by variant."""
        return self._joined("children")

    @property
    def pension_dates(self) -> pd.DataFrame:
        """The day of reaching pension age, by variant and rule."""
        return self._joined("pension_dates")

    def _joined(self, name: str) -> pd.DataFrame:
        frames = {prefix: getattr(life, name) for prefix, life in self.lives.items()}
        named: list[pd.DataFrame] = [
            frame.assign(variant=[prefix + variant for variant in frame["variant"]])
            for prefix, frame in frames.items()
        ]
        return pd.concat([frame for frame in named if len(frame)] or named[:1], ignore_index=True)


def pair_lives(life: LifeHistory, other: RunFolder) -> PairedLives:
    run, pair = life.run, f"{life.run.folder} and {other.folder}"
    prefixes, flags = by_prefix([run, other]), cautions(run, other)
    if (ours := run.manifest["start"]) != (theirs := other.manifest["start"]):
        raise MicrosimError(
            f"{pair}: start in {ours} and {theirs}, so one id is not one person in both. Run them "
            "from the same year."
        )
    pension = life.pension if life.pension in other.pensions else other.pensions[0]
    if pension != life.pension and other.manifest.get("rules_apart"):
        flags.append(f"{other.folder} has no rule {life.pension}, so its life is under {pension}.")
    twin = logged_life(other, life.id, life.path, pension)
    if twin is None:
        nothing = life._family.iloc[:0]
        twin = replace(life, run=other, pension=pension, status_at_start=None, _family=nothing)
    if _described(life) != _described(twin):
        raise MicrosimError(
            f"{pair}: give the id {life.id} to different people ({_described(life)}; "
            f"{_described(twin)}). Run them with the same seed and population."
        )
    if run.manifest["seed"] != other.manifest["seed"]:
        flags.append(f"With other draws, the lives of {life.id} differ by chance as well.")
    for flag in flags:
        notify(flag)
    return PairedLives(dict(zip(prefixes, (life, twin), strict=True)), tuple(flags))


def _described(life: LifeHistory) -> str:
    return f"{life.sex}, born {life.born}, origin {life.origin}"
