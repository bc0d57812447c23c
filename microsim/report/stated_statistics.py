"""The means, totals, shares and quantiles that a run's scenario asked for, in words."""

from collections.abc import Mapping
from typing import Any

from microsim.measures.statistics import MeanOf, PersonStatistic, QuantileOf, ShareOf, TotalOf
from microsim.measures.titles import quantile_name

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


def statistic_unit(statistic: PersonStatistic) -> str:
    """An expression's own unit is unknown, so a plain name stands for it."""
    if isinstance(statistic, ShareOf):
        return "share"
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
