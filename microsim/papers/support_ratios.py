"""Parr, Li and Tickle's effect of longer lives on support ratios."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, SEXES, Floats, ReferenceDate
from microsim.demography.growth_balance import net_migration
from microsim.demography.lexis import cohort_probabilities, death_rates
from microsim.demography.life_table import life_expectancy, life_table
from microsim.demography.rates import History, Rates
from microsim.demography.stable import Regime
from microsim.errors import notify
from microsim.measures.parr_guest import MortalityEffect, Valuation
from microsim.measures.support import needs_by_age
from microsim.papers.study import StudyResult, measure_table
from microsim.papers.support_data import BASE_YEAR, SOURCES, SupportInputs, migration_profile
from microsim.providers.common_factor import CommonFactor, straightest_since
from microsim.providers.factors.surface import prepare
from microsim.settings import Settings

MID_YEAR = ReferenceDate(7, 1)
BIRTHS_BY_SEX = np.array([[1], [1.05]]) / 2.05
LAST_SHOWN = 2200
Hours = Annotated[float, Field(gt=0, le=168)]


class Nation(Settings):
    name: str
    net_migration: float
    hours: tuple[Hours, Hours]
    """A week, for each woman and each man in work."""
    fit_from: int | None = Field(None, le=BASE_YEAR - 10)
    """Unset: 1970 or 1980, whichever is nearer to the start of the straightest trend."""


@dataclass(frozen=True)
class _NationResult:
    fit_from: int
    life_expectancy: Floats
    """By (year, sex)."""
    effect: MortalityEffect


class SupportRatios(Valuation):
    end: int = Field(2050, ge=BASE_YEAR + 2, le=2100)
    """Death rates stop falling in this year."""
    needs: Any = 1.0
    countries: dict[Annotated[str, Field(pattern="^[A-Z]{3}$")], Nation] = Field(min_length=1)

    @model_validator(mode="after")
    def _inputs_make_sense(self) -> Self:
        needs_by_age(self.needs)
        if len({nation.name for nation in self.countries.values()}) < len(self.countries):
            raise ValueError("two countries have one name. Rename one.")
        return self

    def run(self, data: Path | None = None) -> StudyResult:
        inputs = SupportInputs(data, self.countries)
        outcomes = {
            nation.name: self._project(inputs, code, nation)
            for code, nation in self.countries.items()
        }
        years = range(BASE_YEAR, min(LAST_SHOWN, self.end + self.horizon) + 1)
        measures = measure_table(
            years, {name: _series(own, years) for name, own in outcomes.items()}
        )
        rows = {name: self._rows(outcome) for name, outcome in outcomes.items()}
        tables = {
            table: pd.DataFrame([{"country": name, **own[table]} for name, own in rows.items()])
            for table in next(iter(rows.values()))
        }
        return StudyResult(
            measures,
            tables=tables,
            summary=self._summary(tables),
            sources=SOURCES,
            files=tuple(inputs.paths.values()),
        )

    def _project(self, inputs: SupportInputs, code: str, nation: Nation) -> _NationResult:
        mortality, fertility = inputs.mortality(code).up_to_age(100), inputs.fertility(code)
        fit_from = max(nation.fit_from or _fitting_period(mortality), mortality.years[0])
        if nation.fit_from not in (None, fit_from):
            notify(
                f"countries.{code}: `fit_from` is {nation.fit_from}, but the data and so the fit "
                f"start in {fit_from}."
            )
        ahead = CommonFactor().fit(mortality.between(fit_from, None)).forecast(self.end).values
        rates = Rates(xr.concat([mortality.values.sel(year=[BASE_YEAR]), ahead], "year"))
        observed = Rates(rates.values.sel(year=[BASE_YEAR]))

        censuses = inputs.population(code)
        people = _spread_open_age(censuses.sel(year=BASE_YEAR), observed)
        profile = migration_profile(net_migration(censuses, mortality, fertility, MID_YEAR).values)
        last = Rates(fertility.values.sel(year=[BASE_YEAR]))
        births = cohort_probabilities(last, "fertility", MID_YEAR).to_numpy()[0] * BIRTHS_BY_SEX

        def regimes(rates: Rates) -> list[Regime]:
            return [
                Regime.with_migration(dying, births, nation.net_migration * profile, people)
                for dying in cohort_probabilities(rates, "mortality", MID_YEAR).to_numpy()
            ]

        forecast = regimes(rates)
        hours = inputs.employed(code) * np.array(nation.hours)[:, None]
        effect = self.mortality_effect(
            people, forecast, regimes(observed) * len(forecast), hours, needs_by_age(self.needs)
        )
        return _NationResult(fit_from, life_expectancy(rates.values).to_numpy(), effect)

    def _rows(self, outcome: _NationResult) -> dict[str, dict[str, float]]:
        """One country's line in each of the paper's tables 4 to 7."""
        shown = {
            year: year - BASE_YEAR for year in (BASE_YEAR, (BASE_YEAR + self.end) // 2, self.end)
        }
        longer, same, end = outcome.effect.forecast, outcome.effect.constant, shown[self.end]
        effect, change = longer.ratios - same.ratios, longer.ratios[end] - longer.ratios[0]
        return {
            "life-expectancy": {"fit_from": outcome.fit_from}
            | {
                f"{sex}_{year}": outcome.life_expectancy[row, column]
                for column, sex in enumerate(SEXES)
                for year, row in shown.items()
            },
            "support-ratios": {f"ratio_{year}": longer.ratios[row] for year, row in shown.items()}
            | {
                "stable": float(longer.stable_ratio),
                "change_percent": 100 * change / longer.ratios[0],
                "change_to_stable_percent": 100 * (longer.stable_ratio / longer.ratios[0] - 1),
            },
            "mortality-effect": {f"by_{year}": effect[row] for year, row in shown.items() if row}
            | {
                "percent_of_change": 100 * effect[end] / change,
                "stable": float(longer.stable_ratio - same.stable_ratio),
            },
            "value": {
                part: float(getattr(longer, part) - getattr(same, part))
                for part in ("stable", "transition", "tail", "total")
            }
            | {
                "percent_of_constant": float(100 * (longer.total / same.total - 1)),
                "percent_of_first_ratio": 100 * (longer.total - same.total) / longer.ratios[0],
                "offset_all_ages_percent": 100 * float(outcome.effect.offset_all_ages),
                "offset_from_60_percent": 100 * float(outcome.effect.offset_from_60),
            },
        }

    def _summary(self, tables: dict[str, pd.DataFrame]) -> list[str]:
        def span(table: str, column: str, style: str) -> str:
            values = tables[table].set_index("country")[column]
            ends = dict.fromkeys([str(values.idxmin()), str(values.idxmax())])
            figures = " and ".join(f"{style.format(values[name])} ({name})" for name in ends)
            return "between " * (len(ends) > 1) + figures

        return [
            f"From {BASE_YEAR} to {self.end}, the support ratio changes by "
            f"{span('support-ratios', 'change_percent', '{:.1f}%')}.",
            "Longer lives alone change it by "
            f"{span('mortality-effect', f'by_{self.end}', '{:.2f}')} hours a week.",
            "To make up for that for ever, the share in the labour force at every age would have "
            "to rise by "
            f"{span('value', 'offset_all_ages_percent', '{:.1f}%')}.",
            "Hours by age are not known, so each sex's mean is used at all ages; the age profile "
            "of migration is estimated.",
        ]


def _fitting_period(mortality: History) -> int:
    return 1970 if straightest_since(prepare(mortality.between(1970, None), 100)) < 1975 else 1980


def _spread_open_age(people: xr.DataArray, rates: Rates) -> Floats:
    """Those of 100 and over take the ages of the life table."""
    lived = life_table(death_rates(rates))["Lx"].to_numpy()[0] * ((AGES >= 100) & (AGES < 120))
    spread = people.reindex(age=AGES, fill_value=0).to_numpy()
    return np.where(AGES < 100, spread, spread[:, [100]] * lived / lived.sum(-1, keepdims=True))


def _series(outcome: _NationResult, years: range) -> dict[str, Floats]:
    held = outcome.life_expectancy
    held = np.pad(held, ((0, len(years) - len(held)), (0, 0)), constant_values=np.nan)
    return {
        "support_ratio": outcome.effect.forecast.ratios[: len(years)],
        "support_ratio_constant_mortality": outcome.effect.constant.ratios[: len(years)],
        **{f"e0_{sex}": held[:, column] for column, sex in enumerate(SEXES)},
    }
