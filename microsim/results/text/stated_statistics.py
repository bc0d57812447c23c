"""The means, totals, shares and quantiles that a run's scenario asked for, in words."""

from collections.abc import Iterable, Mapping
from typing import Any

from microsim.measures.statistics import MeanOf, PersonStatistic, QuantileOf, ShareOf, TotalOf
from microsim.measures.titles import Label, is_share, label, quantile_name, statistic_title
from microsim.results.run_folder import RunFolder

KINDS: dict[str, type[PersonStatistic]] = {
    one.kind: one for one in (MeanOf, TotalOf, ShareOf, QuantileOf)
}


def stated_statistics(scenario: Mapping[str, Any]) -> dict[str, PersonStatistic]:
    """By name. Keys that another version wrote are passed over."""
    found = []
    for entry in scenario.get("measures", []):
        if isinstance(entry, Mapping) and (kind := KINDS.get(entry.get("name", ""))):
            known = {key: entry[key] for key in kind.model_fields if key in entry}
            found.append(kind.model_validate(known))
    return {one.name: one for one in found}


def statistic_of(statistics: Mapping[str, PersonStatistic], measure: str) -> PersonStatistic | None:
    return statistics.get(measure) or statistics.get(measure.rpartition(":")[0])


def statistic_measures(
    statistics: Mapping[str, PersonStatistic], measures: Iterable[str]
) -> list[str]:
    """Every group of each, in the scenario's order."""
    stated = list(statistics.values())
    found = {name: one for name in measures if (one := statistic_of(statistics, name))}
    return sorted(found, key=lambda name: stated.index(found[name]))


def measure_label(run: RunFolder, statistics: Mapping[str, PersonStatistic], measure: str) -> Label:
    """In the run's currency. A statistic whose unit is not known has none."""
    if statistic := statistic_of(statistics, measure):
        name = "" if statistic.title else statistic.name
        title = statistic_title(name + measure.removeprefix(statistic.name), statistic.title)
        return Label(title, _unit(run, statistic))
    title, unit = label(measure)
    return Label(title, unit.replace("£", run.currency))


def _unit(run: RunFolder, statistic: PersonStatistic) -> str:
    unit = statistic.unit or ""
    if isinstance(statistic, ShareOf) and not is_share(unit):
        return "share" if unit in ("", "%", "per cent") else f"share of {unit}"
    return unit or "persons" * (statistic.name in run.manifest.get("head_counts", ()))


def in_place_of_a_unit(statistic: PersonStatistic) -> str:
    """For an axis."""
    return _summary(statistic) + f" of {statistic.of}" * statistic.of.isidentifier()


def definition(statistic: PersonStatistic) -> str:
    link = "for whom this holds:" if isinstance(statistic, ShareOf) else "of"
    among = "all residents" if statistic.where == "true" else f"residents where {statistic.where}"
    by = f", by {' and '.join(statistic.by)}" * bool(statistic.by)
    return " ".join(f"Among {among}{by}, the {_summary(statistic)} {link} {statistic.of}.".split())


def _summary(statistic: PersonStatistic) -> str:
    if isinstance(statistic, QuantileOf):
        return quantile_name(100 * statistic.at)
    return statistic.kind
