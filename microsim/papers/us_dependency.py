"""Lau and Tsui's economic-demographic dependency ratio for the United States."""

from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats
from microsim.demography.life_table import life_table
from microsim.errors import notify
from microsim.measures.dependency import expanding_growth, old_age_threshold, three_groups
from microsim.measures.economic import economic_dependency
from microsim.measures.life_cycle import LAST_AGE, Choices, LifeCycle
from microsim.papers.inputs import BASELINE, locate, note_repeats, read_columns, with_baseline
from microsim.papers.study import StudyResult, measure_table
from microsim.papers.us_data import SOURCES, BirthCohorts, read_cohorts
from microsim.settings import Settings, located

CALIBRATED = "calibrated"
ECONOMIC, CONVENTIONAL = "economic_dependency_ratio", "total_dependency_ratio:20-65"


class UsEconomicDependency(Settings):
    start: int = Field(2010, ge=2010, le=2099)
    end: int = Field(2060, le=2100)
    model: LifeCycle = LifeCycle()
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Changes to `model`, by name."""
    schooling: str | None = None
    """A file under the data folder, with birth_year and mean_years_schooling, to calibrate to."""

    @model_validator(mode="after")
    def _cases_are_valid(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start.")
        with_baseline(self.model, self.cases, "cases")
        return self

    def run(self, data: Path | None = None) -> StudyResult:
        cohorts, years = read_cohorts(data, self.end), range(self.start, self.end + 1)
        lives = life_table(cohorts.rates).isel(sex=0)
        alive, born = lives["lx"].to_numpy(), np.array(years)[:, None] - AGES
        # With no migration and births given, a cohort-component projection is births times Lx.
        people = _in_each_year(cohorts.births[:, None] * lives["Lx"].to_numpy(), born, cohorts, 0)
        models, files = with_baseline(self.model, self.cases, "cases"), cohorts.files
        note_repeats(models, "cases")
        if self.schooling:
            if CALIBRATED in self.cases:
                notify(f"the fit to `schooling` replaces `cases.{CALIBRATED}`. Rename that case.")
            origin = {self.schooling: "any series of schooling by year of birth"}
            (path,) = locate(data, origin, "us-economic-dependency").values()
            fitted = self.model.calibrate(alive, cohorts.born, _schooling(path, cohorts.born))
            models, files = {**models, CALIBRATED: fitted}, (*files, path)
        choices = {}
        for name, model in models.items():
            with located(f"case '{name}'"):
                choices[name] = model.choose(alive, cohorts.born)
        series = {
            name: economic_dependency(people, born, own, cohorts.born)
            for name, own in choices.items()
        }
        rates = _in_each_year(lives["mx"].to_numpy(), born, cohorts, 1)
        series[BASELINE] |= _conventional(people, rates)
        by_year = {
            name: {key: values[0] for key, values in own.items()}
            | {f"growth_of_{key}": expanding_growth(values[0]) for key, values in own.items()}
            for name, own in series.items()
        }
        measures = measure_table(years, by_year)
        cases = self._case_table(models, choices, by_year, cohorts.born)
        by_cohort = {
            "born": cohorts.born,
            "births": cohorts.births,
            "life_expectancy": lives["ex"].to_numpy()[:, 0],
            "schooling": choices[BASELINE].schooling,
            "retirement": choices[BASELINE].retire_at,
        }
        tables = {"cases": cases, "cohorts": pd.DataFrame(by_cohort)}
        summary = self._summary(by_year[BASELINE], cases)
        return StudyResult(measures, tables=tables, summary=summary, sources=SOURCES, files=files)

    def _case_table(
        self,
        models: dict[str, LifeCycle],
        choices: dict[str, Choices],
        series: dict[str, dict[str, Floats]],
        born: range,
    ) -> pd.DataFrame:
        """The paper's table 2."""
        rows = []
        for name, own in choices.items():
            row = {
                "case": name,
                "gamma": models[name].schooling_return,
                "lambda": models[name].schooling_curvature,
                "theta": float(own.leisure),
                "sigma": float(own.elasticity),
            }
            for title, ages, shown in (
                ("schooling", own.schooling, (1900, 1950, 2040)),
                ("retirement", own.retire_at, (1900, 1950, 1990)),
            ):
                row |= {f"{title}_{year}": ages[born.index(year)] for year in shown if year in born}
            for part in ("pre_working", "post_retirement"):
                first, *_, last = series[name][f"{part}_dependency_ratio"]
                row |= {f"{part}_{self.start}": first, f"{part}_{self.end}": last}
            gap = series[BASELINE][CONVENTIONAL] - series[name][ECONOMIC]
            rows.append({**row, "over_projection": gap[-1] - gap[0]})
        return pd.DataFrame(rows)

    def _summary(self, baseline: dict[str, Floats], cases: pd.DataFrame) -> list[str]:
        usual, economic = (100 * baseline[name][[0, -1]] for name in (CONVENTIONAL, ECONOMIC))
        over = 100 * cases["over_projection"]
        sentences = [
            f"From {self.start} to {self.end}, without migration, the conventional count of "
            f"dependants for every 100 people of working age goes from {usual[0]:.1f} to "
            f"{usual[1]:.1f}.",
            "When each cohort chooses its schooling and retirement, it goes from "
            f"{economic[0]:.1f} to {economic[1]:.1f}. So the conventional count overstates the "
            f"change by {over.iloc[0]:.1f} dependants.",
        ]
        if len(over) > 1:
            sentences.append(
                f"With other economic assumptions, that is {over.min():.1f} to {over.max():.1f}."
            )
        return sentences


def _in_each_year(
    table: Floats, born: np.ndarray, cohorts: BirthCohorts, past_110: float
) -> Floats:
    """From (cohort, age) to (one path, year, one sex, age), on the last day of each year."""
    values = table[(born - cohorts.born[0]).clip(0), AGES.clip(max=LAST_AGE)]
    return np.where(AGES <= LAST_AGE, values, past_110)[None, :, None]


def _conventional(people: Floats, rates: Floats) -> dict[str, Floats]:
    young, adults, old = three_groups(people, 20, 65)
    _, not_yet_old, near_the_end = three_groups(people, 20, old_age_threshold(rates)[..., None])
    return {
        CONVENTIONAL: (young + old) / adults,
        "child_dependency_ratio:20-65": young / adults,
        "old_age_dependency_ratio:20-65": old / adults,
        "prospective_old_age_dependency_ratio": near_the_end / not_yet_old,
        "population:0-19": young,
        "population:20-64": adults,
        "population:65+": old,
    }


def _schooling(path: Path, born: range) -> Floats:
    frame = read_columns(path, ["birth_year"], ["birth_year", "mean_years_schooling"])
    if outside := (~frame["birth_year"].isin(born)).sum():
        notify(f"{path}: the fit leaves out {outside} of its rows, not in {born[0]}-{born[-1]}.")
    return frame.set_index("birth_year")["mean_years_schooling"].reindex(born).to_numpy(float)
