"""The part of a run that charts show: few enough variants, rules and years to be read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from math import ceil
from typing import Any, TypeVar

import pandas as pd

from microsim.distribution import DISTRIBUTION
from microsim.errors import collected_notes, notify
from microsim.measures.statistics import PersonStatistic
from microsim.measures.titles import NO_PENSION, RATIO, Label
from microsim.report import theme
from microsim.results.comparison import ComparedRuns, compare_runs
from microsim.results.filters import listed
from microsim.results.policy_costs import LIFETIMES, groupings, who_pays_in_groups
from microsim.results.run_folder import NarrowedRun, RunFolder, period, require_known, rule_gains
from microsim.results.text.leading import leading_measure, split_unit
from microsim.results.text.stated_statistics import (
    definition,
    in_place_of_a_unit,
    measure_label,
    stated_statistics,
    statistic_measures,
    statistic_of,
)
from microsim.scenario.wording import capitalised

COMPARED = (RATIO, "population", "pensioners", "working_age", "spending_real")
Item = TypeVar("Item")
MOST_YEARS, MOST_MEASURES, MOST_COMPARED_VALUES = 250, 60, 10_000_000
MOST_LEADING_STATISTICS = 20
"""These are compared, and listed early. Any others come last, lest they crowd out the rest."""


@dataclass
class ShownResults:
    run: RunFolder
    wanted: Mapping[str, Any] = field(default_factory=dict)
    """What a user asked of one chart. The report asks nothing."""
    most_years: int = MOST_YEARS
    omissions: list[str] = field(default_factory=list)
    """A sentence for each thing that was left out, to be passed on to the reader."""
    _usable: dict[str, bool] = field(default_factory=dict)

    @property
    def baseline(self) -> str:
        return self.run.variants[0]

    @property
    def first_rule(self) -> str:
        return self.run.pensions[0]

    @property
    def reference(self) -> str:
        """The rule that the others are set against."""
        return self.every_rule[0]

    @property
    def reference_title(self) -> str:
        return self.title("pension", self.reference)

    @property
    def paths(self) -> int:
        return int(self.run.manifest["paths"])

    @cached_property
    def variants(self) -> list[str]:
        asked = listed(self.wanted.get("variant"))
        return asked or self.first(self.run.variants, len(theme.VARIANT_COLOURS), "variants")

    @cached_property
    def pensions(self) -> list[str]:
        asked = listed(self.wanted.get("pension"))
        return asked or self.first(self.every_rule, len(theme.DASHES), "pension rules")

    @cached_property
    def every_rule(self) -> list[str]:
        """Current law leads, wherever the scenario lists it."""
        law = self.run.current_law
        return sorted(self.run.pensions, key=lambda rule: rule != law)

    def title(self, column: str, name: str) -> str:
        """Of a "variant" or a "pension" rule."""
        return self.run.titles[column][name]

    @property
    def reforms(self) -> list[str]:
        return [rule for rule in self.pensions if rule != self.reference]

    @cached_property
    def years(self) -> list[int]:
        start, end = period(self.run)
        every = range(start, end + 1)
        marked = [*self.run.manifest["headline_years"], self.present, self.wanted.get("year", 0)]
        return sorted({*self.thinned(every), *(int(year) for year in marked if year in every)})

    @property
    def present(self) -> int:
        """The census from which the run looks ahead."""
        start, end = period(self.run)
        observed = self.run.manifest["scenario"].get("observed_until")
        return int(observed) if observed in range(start, end) else start

    @cached_property
    def _by_measure(self) -> dict[str, pd.DataFrame]:
        """The baseline and the reference are always here, as others are measured from them."""
        rules = [*self.every_rule[:1], *self.pensions, NO_PENSION]
        variants = [self.baseline, *self.variants]
        summary = self.run.table("summary", variant=variants, pension=rules, year=self.years)
        return {
            str(name): rows.drop(columns="pension")
            if rows["pension"].iloc[0] == NO_PENSION
            else rows
            for name, rows in summary.drop(columns="measure").groupby(
                summary["measure"], sort=False
            )
        }

    def can_use(self, name: str, what: str) -> bool:
        """Whether the run has this file, undamaged. If it should have, the reader is told."""
        if name not in self._usable:
            with collected_notes(then=notify) as faults:
                self._usable[name] = self.run.files.can_use(name, f"there is no chart of {what}")
            if faults:
                self.omit(f"There is no chart of {what}, as {name} is missing or damaged.")
        return self._usable[name]

    def has(self, measure: str) -> bool:
        return measure in self._by_measure

    def measure(self, name: str) -> pd.DataFrame:
        """Its mean and quantiles. There is a `pension` only if the rule matters."""
        return self._by_measure[name]

    def measures(self, usual: Iterable[str] | None = None) -> list[str]:
        """The one that was asked for, or else those of the usual ones that the run has."""
        if (asked := self.wanted.get("measure")) is not None:
            require_known(self.run, "measure", str(asked), self._by_measure)
            return [asked]
        if usual is None:
            ages = [f"pension_age_{part}" for part in ("lower", "upper", "female", "male")]
            own = self._statistic_measures
            others = sorted(self._by_measure.keys() - {*ages, *own})
            leading = own[:MOST_LEADING_STATISTICS]
            first = filter(None, [self.leading, "pension_age" * self._pension_age_moves()])
            usual = [*first, RATIO, "population", *leading, *others, *own]
        return self.first([*dict.fromkeys(filter(self.has, usual))], MOST_MEASURES, "measures")

    @cached_property
    def leading(self) -> str | None:
        """The measure that the report is about, unless that is the cost of pensions."""
        name = leading_measure(self.run)
        return name if name and self.has(name) else None

    def _pension_age_moves(self) -> bool:
        if not self.has("pension_age"):
            return False
        return bool(self.measure("pension_age").groupby("pension")["mean"].nunique().max() > 1)

    @cached_property
    def statistics(self) -> dict[str, PersonStatistic]:
        return stated_statistics(self.run.manifest["scenario"])

    def _statistic(self, measure: str) -> PersonStatistic | None:
        return statistic_of(self.statistics, measure)

    @cached_property
    def _statistic_measures(self) -> list[str]:
        return statistic_measures(self.statistics, self._by_measure)

    def definition(self, measure: str) -> str:
        """A sentence for a statistic, whose title says only what the user called it."""
        statistic = self._statistic(measure)
        return f"{definition(statistic)} " if statistic else ""

    @cached_property
    def compared(self) -> list[str]:
        """The measures of `comparison`, which holds every path of each in memory."""
        own = [] if "measure" in self.wanted else self._statistic_measures
        own = self.first(own, MOST_LEADING_STATISTICS, "statistics' differences")
        start, end = period(self.run)
        usual = self.measures(filter(None, [self.leading, *COMPARED, *own]))
        cases = len(self.variants) * len(self.pensions)
        room = MOST_COMPARED_VALUES // (cases * self.paths * (end - start + 1))
        if room < len(usual) and not self.wanted:
            self.omit("The run is too large for all its differences: use `microsim compare`.")
            return usual[:room]
        return usual

    @cached_property
    def comparison(self) -> ComparedRuns | None:
        if not self.compared:
            return None
        variants, rules = [self.baseline, *self.variants], [self.reference, *self.pensions]
        narrowed = NarrowedRun(self.run, variants, rules)
        return compare_runs([narrowed], pension=self.reference, measures=self.compared)

    @cached_property
    def gains(self) -> pd.DataFrame | None:
        """What each reform gives or takes against the reference, if anyone is affected."""
        if not self.reforms or not self.can_use("who_pays.parquet", "who pays"):
            return None
        with collected_notes() as left_out:
            if LIFETIMES in self.run.tables:
                groups = groupings(self.run)
                tables = [
                    who_pays_in_groups(self.run, groups, one, self.reference, None).assign(
                        variant=one
                    )
                    for one in self.variants
                ]
            else:
                tables = [rule_gains(self.run, self.reference, self.variants)]
        for sentence in left_out:
            self.omit(sentence[0].upper() + sentence[1:])
        rows = self.shown(pd.concat(tables, ignore_index=True))
        return rows if rows.filter(["person_years", "lifetime_pension"]).any(axis=None) else None

    @cached_property
    def spending(self) -> dict[str, Any]:
        """The settings of that measure; with defaults, unless another version made the run."""
        manifest = self.run.manifest
        for entry in manifest["scenario"].get("measures", []):
            settings = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
            if (name := settings.pop("name", None)) in ("spending", "state-pension"):
                if manifest["versions"][DISTRIBUTION] != version(DISTRIBUTION):
                    return settings
                from microsim.measures.registry import MEASURES

                defaults = MEASURES.build(name).model_dump(exclude_none=True)
                return defaults | settings
        return {}

    @property
    def base_year(self) -> str:
        return str(self.spending.get("base_year", "base-year"))

    def label(self, measure: str) -> Label:
        """For an axis or a column. A currency, or a unit such as kWh, keeps its case."""
        title, unit = measure_label(self.run, self.statistics, measure)
        statistic = self._statistic(measure)
        is_exact = statistic and statistic.unit and not unit.islower()
        if statistic and not unit:
            unit = in_place_of_a_unit(statistic)
        if not (is_exact or split_unit(self.run, unit)[0]):
            unit = capitalised(unit)
        return Label(title, unit.replace("base-year", self.base_year))

    @property
    def variant_choice(self) -> dict[str, str]:
        """For a figure that shows one variant at a time."""
        return {"variant": self.variants[0]}

    def rule_choice(self, rows: pd.DataFrame) -> dict[str, str]:
        return {"pension": self.pensions[0]} if "pension" in rows else {}

    def shown(self, rows: pd.DataFrame) -> pd.DataFrame:
        for column, names, every in (
            ("variant", self.variants, self.run.variants),
            ("pension", self.pensions, self.run.pensions),
        ):
            if column in rows and set(names) != set(every):
                rows = rows[rows[column].isin(names)]
        return rows

    def thinned(self, years: Sequence[int]) -> list[int]:
        if (step := ceil(len(years) / self.most_years)) > 1:
            self.omit(f"Charts show one year in {step}.")
        return sorted({*years[:: step or 1], *years[-1:]})

    def first(self, names: list[Item], most: int, what: str) -> list[Item]:
        if len(names) > most:
            self.omit(f"Only the first {most} of {len(names):,} {what} are shown.")
        return names[:most]

    def omit(self, sentence: str) -> None:
        if sentence not in self.omissions:
            self.omissions.append(sentence)
