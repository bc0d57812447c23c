"""What the ONS says about migration: yearly totals by citizenship, and profiles by age."""

from pathlib import Path

import pandas as pd

from microsim.countries.official import table
from microsim.demography.axes import SEXES, Floats

SURVEY = "ons_ltim_ips_by_citizenship_uk_1964_2015.csv"
LATE_SURVEY = "ons_ltim_table_2_01a_citizenship_2004_2017.csv"
SURVEY_BY_AGE = "ons_ltim_table_2_07_age_sex_1991_2017.csv"
ADMINISTRATIVE = "ons_ltim_admin_by_nationality_uk_2012_2025.csv"
COMPONENTS = "ons_components_of_change_ew_2002_2013.csv"
FILES = (SURVEY, LATE_SURVEY, SURVEY_BY_AGE, ADMINISTRATIVE, COMPONENTS)

CITIZENSHIPS = {"british": "uk", "eu": "eu", "non_eu": "other"}
DIRECTIONS = {"inflow": "immigration", "outflow": "emigration"}
LAST_SURVEY_YEAR = 2017
NEW_METHOD_YEAR = 2021
LAST_AGE = 89


def yearly_totals(folder: Path, years: range) -> dict[tuple[str, str], Floats]:
    """Persons by (direction, origin), for each year from mid-year to mid-year.

    The survey and the administrative series do not join. The survey stands as far as it goes,
    then moves in step with the other, which takes over when it changes its method.
    """
    columns = pd.MultiIndex.from_product([list(DIRECTIONS.values()), list(CITIZENSHIPS)])

    def by_year(name: str, first: int, last: int) -> pd.DataFrame:
        with table(folder / name, ["year", "citizenship"], list(DIRECTIONS.values())) as counts:
            wanted = pd.MultiIndex.from_product([range(first, last + 1), list(CITIZENSHIPS)])
            return pd.DataFrame(counts.loc[wanted].unstack())[columns]

    keys = ["geography", "year", "flow"]
    with table(folder / SURVEY_BY_AGE, ["age", "sex", *keys], ["thousands"]) as counts:
        everyone = counts.loc["all"].loc["persons"].groupby(["geography", "year"]).sum()
        share = (everyone.loc["England and Wales"] / everyone.loc["United Kingdom"])["thousands"]
        share = share.loc[list(range(years.start, LAST_SURVEY_YEAR + 1))]
    with table(folder / LATE_SURVEY, [*keys, "citizenship"], ["thousands"]) as counts:
        late = counts.loc["England and Wales"].rename(index=DIRECTIONS)["thousands"]
        survey = 1000 * late.unstack([1, 2]).loc[list(range(2004, LAST_SURVEY_YEAR + 1)), columns]
    administrative = by_year(ADMINISTRATIVE, LAST_SURVEY_YEAR, years.stop)
    growth = administrative / administrative.loc[LAST_SURVEY_YEAR]
    calendar = pd.concat(
        [
            by_year(SURVEY, years.start, 2003).mul(share.loc[:2003], axis=0),
            survey,
            growth.loc[LAST_SURVEY_YEAR + 1 : NEW_METHOD_YEAR - 1] * survey.loc[LAST_SURVEY_YEAR],
            administrative.loc[NEW_METHOD_YEAR:] * share.iloc[-5:].mean(),
        ]
    )
    midyear = (calendar.to_numpy()[:-1] + calendar.to_numpy()[1:]) / 2
    return {
        (direction, CITIZENSHIPS[citizenship]): totals
        for (direction, citizenship), totals in zip(columns, midyear.T, strict=True)
    }


def age_profiles(folder: Path) -> Floats:
    """Immigrants, emigrants and residents by (sex, age) below 90, as means of 2002-2013.

    The survey meets hardly anyone over 75, so the rates of those in their early seventies stand
    for all who are older.
    """
    values = ["international_in", "international_out", "population"]
    with table(folder / COMPONENTS, ["sex", "age"], values) as counts:
        cells = pd.MultiIndex.from_product([SEXES, range(LAST_AGE + 1)])
        means = counts.groupby(["sex", "age"]).mean().loc[cells]
    profiles: Floats = means.to_numpy(copy=True).T.reshape(len(values), len(SEXES), -1)
    rates = (profiles / profiles[-1])[..., 70:75].mean(axis=-1, keepdims=True)
    profiles[..., 75:] = rates * profiles[-1, :, 75:]
    return profiles
