"""Differences from a baseline, path by path or panel by panel, on common random numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from microsim.demography.axes import Floats
from microsim.demography.conventions import LEVEL, tails
from microsim.errors import MicrosimError, notify, suggest
from microsim.measures.titles import NO_PENSION, RATIO
from microsim.results.comparability import cautions
from microsim.results.filters import listed
from microsim.results.manifest import states_a_rule
from microsim.results.run_folder import (
    RunFolder,
    default_measure,
    period,
    read_table,
    require_known,
)

KEYS = ["variant", "pension", "measure", "year"]
STATISTICS = ["difference", "error", "lower", "upper"]
DIFFERENCES = [*KEYS, "value", "baseline", *STATISTICS]


@dataclass(frozen=True)
class ComparedRuns:
    """The tables of `microsim.Comparison`, which describes them."""

    baseline: str
    pension: str
    differences: pd.DataFrame
    decomposition: pd.DataFrame
    cautions: tuple[str, ...]
    reforms: pd.DataFrame = field(default_factory=pd.DataFrame)
    level: float = LEVEL
    currency: str = "£"


@dataclass(frozen=True)
class Sample:
    """A measure by (path, year), and by (panel, year) where a single path measures its noise."""

    paths: Floats
    panels: Floats

    def __sub__(self, other: "Sample") -> "Sample":
        return Sample(self.paths - other.paths, self.panels - other.panels)

    def statistics(self, noiseless: bool, quantiles: tuple[float, float]) -> dict[str, Floats]:
        many = len(self.paths) > 1
        replicates, unknown = self.paths if many else self.panels, self.paths[0] * np.nan
        error = self.paths[0] * 0 if noiseless else unknown
        if len(replicates) > 1:
            error = replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
        lower, upper = np.quantile(self.paths, quantiles, axis=0) if many else (unknown, unknown)
        return dict(zip(STATISTICS, (self.paths.mean(axis=0), error, lower, upper), strict=True))


Samples = dict[tuple[str, str, str], Sample]
Rows = dict[str, str | Floats]
"""One for each year: a column has the same label in all, or a value for each."""


def usual_measures(run: RunFolder) -> list[str]:
    """The ratio is left out only if the scenario leads with another and states no rule."""
    ratio = [RATIO] * states_a_rule(run.manifest)
    return [*dict.fromkeys([default_measure(run), *ratio, "population"])]


def compare_runs(
    opened: Sequence[RunFolder],
    baseline: str | None = None,
    pension: str | None = None,
    measures: str | Sequence[str] | None = None,
    level: float | None = None,
) -> ComparedRuns:
    level = opened[0].level if level is None else level
    quantiles = tails(level)
    asked = listed(measures)
    measures = asked or usual_measures(opened[0])
    flags = [flag for other in opened[1:] for flag in cautions(opened[0], other)]
    first, last = common_period(opened)
    years = range(first, last + 1)
    runs = by_prefix(opened)
    samples: Samples = {}
    for prefix, run in runs.items():
        samples |= _samples(run, prefix, [*measures, RATIO], years)
    for measure in set(measures) - {key[2] for key in samples}:
        require_known(opened[0], "measure", measure, set(opened[0].summary["measure"]))
    home, base = _baseline(runs, baseline)
    reference = pension or next(iter(home.pensions), NO_PENSION)
    if pension:
        require_known(home, "pension", pension, home.pensions)
    variants = {variant for variant, _, _ in samples}
    if base not in variants:
        raise MicrosimError(f"the variants leave out the baseline, {base}. Name one as `baseline`.")
    rules = {rule for variant, rule, _ in samples if variant == base} - {NO_PENSION}
    if rules and reference not in rules and pension:
        raise MicrosimError(f"the rules leave out '{pension}'. Add it to them.")
    noiseless = all(map(_is_noiseless, opened))

    def rows(sample: Sample, **columns: str | Floats) -> Rows:
        return {**columns, **sample.statistics(noiseless, quantiles)}

    differences: list[Rows] = []
    reforms: list[Rows] = []
    parts = []
    for (variant, rule, measure), sample in samples.items():
        if (variant, rule) == (base, reference):
            continue
        labels = {"variant": variant, "pension": rule, "measure": measure}
        against = samples.get((base, reference, measure))
        if variant != base:
            against = samples.get((base, rule, measure), against)
        if against and measure in measures:
            levels = {"value": sample.paths.mean(axis=0), "baseline": against.paths.mean(axis=0)}
            (reforms if variant == base else differences).append(
                rows(sample - against, **labels, **levels)
            )
        if measure == RATIO:
            split = _split(samples, (base, variant), (reference, rule))
            parts += [rows(part, **labels, part=name) for name, part in split.items()]
            if len(split) == 1:
                flags.append(
                    f"the change under {rule} cannot be split. List {reference} and {rule} in "
                    "every run."
                )
    if leading := opened[0].manifest.get("headline_measure"):
        for found in (differences, reforms):
            found.sort(key=lambda one: one["measure"] != leading)
    if variants == {base}:
        differences = reforms
        for measure in asked:
            if len(rules) > 1 and (base, NO_PENSION, measure) in samples:
                notify(f"{measure} is the same under every rule, and there is only one variant.")
    for flag in dict.fromkeys(flags):
        notify(flag)
    return ComparedRuns(
        base,
        reference,
        _joined(differences, years, DIFFERENCES),
        _joined(parts, years, [*KEYS, "part", *STATISTICS]),
        tuple(dict.fromkeys(flags)),
        _joined(reforms, years, DIFFERENCES),
        level,
        home.currency,
    )


def common_period(runs: Sequence[RunFolder]) -> tuple[int, int]:
    starts, ends = zip(*map(period, runs), strict=True)
    return max(starts), min(ends)


def _split(
    samples: Samples, variants: tuple[str, str], rules: tuple[str, str]
) -> dict[str, Sample]:
    before, law, demography, after = (samples.get((v, r, RATIO)) for v in variants for r in rules)
    if not (before and after):
        return {}
    parts = {"total": after - before}
    if law and demography:
        parts["law"] = law - before
        parts["demography"] = demography - before
        parts["interaction"] = (after - demography) - parts["law"]
    return parts


def by_prefix(runs: Sequence[RunFolder]) -> dict[str, RunFolder]:
    """Each run under what goes before the names of its variants."""
    if len(runs) == 1:
        return {"": runs[0]}
    folders = [run.folder.resolve() for run in runs]
    if len(set(folders)) < len(folders):
        raise MicrosimError(
            f"{Counter(folders).most_common(1)[0][0]}: is named twice. Name it once."
        )
    by_name = {f"{folder.name}/": run for folder, run in zip(folders, runs, strict=True)}
    return by_name if len(by_name) == len(runs) else {f"{run.folder}/": run for run in runs}


def _baseline(runs: dict[str, RunFolder], wanted: str | None) -> tuple[RunFolder, str]:
    known = []
    for prefix, run in runs.items():
        for variant in run.variants:
            if wanted in (None, variant, prefix + variant):
                return run, prefix + variant
            known.append(prefix + variant)
    raise MicrosimError(f"there is no variant '{wanted}'. {suggest(str(wanted), known)}")


def _samples(run: RunFolder, prefix: str, measures: list[str], years: range) -> Samples:
    def arrays(table: str, replicate: str) -> dict[tuple[str, str, str], Floats]:
        frame = read_table(run, table, {"measure": measures, "year": years}, KEYS[:3])
        if frame.empty:
            return {}
        case = frame.groupby(KEYS[:3], sort=False).ngroup().to_numpy()
        cases = frame[KEYS[:3]].iloc[np.unique(case, return_index=True)[1]]
        values = np.full((len(cases), frame[replicate].max() + 1, len(years)), np.nan)
        values[case, frame[replicate], frame["year"] - years.start] = frame["value"]
        return {
            (f"{prefix}{variant}", rule, measure): own
            for (variant, rule, measure), own in zip(cases.to_numpy(), values, strict=True)
        }

    has_panels = run.files.can_use("panels.parquet", "the differences have no standard errors")
    panels = arrays("panels", "panel") if has_panels else {}
    unmeasured = 1.0 if _is_noiseless(run) else np.nan
    return {
        key: Sample(values, panels.get(key, values[:1] * unmeasured))
        for key, values in arrays("measures", "path").items()
    }


def _is_noiseless(run: RunFolder) -> bool:
    scenario = run.manifest["scenario"]
    return scenario.get("engine") != "individuals" and not scenario.get("sampled_events")


def _joined(parts: list[Rows], years: range, columns: list[str]) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=columns)

    def column(name: str) -> Any:
        if name == "year":
            return np.tile(years, len(parts))
        cells = [part[name] for part in parts]
        is_label = isinstance(cells[0], str)
        return pd.Index(cells).repeat(len(years)) if is_label else np.concatenate(cells)

    table = pd.DataFrame({name: column(name) for name in columns})
    return table.dropna(subset="difference", ignore_index=True)
