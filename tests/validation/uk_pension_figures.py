"""`uk-state-pension` beside the official figures. Each function gives ours, then theirs."""

import re

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

SEXES = ("female", "male")
NATIONS = {"england": "england-wales", "wales": "england-wales"}
NATIONS |= dict.fromkeys(["scotland", "northern_ireland"], "united-kingdom/projections")
NORTHERN_IRELAND_2024 = 3_462.9e6
"""Its fund's State Pension, which DWP's figures leave out."""


def sheet(file, name):
    return CalamineWorkbook.from_path(file).get_sheet_by_name(name).to_python(skip_empty_area=False)


def both(ours, theirs):
    return pd.DataFrame({"ours": ours, "theirs": theirs}).dropna()


def numbers(expression):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", expression)]


def band(label):
    first, _, last = label.replace("+", "-119").partition("-")
    return int(first), int(last)


def projection_files(data):
    return [data / folder / f"ons_npp2022_principal_{one}.xlsx" for one, folder in NATIONS.items()]


def life_expectancy_gaps(run, folder):
    """Each fifth's at birth in 2017-19, less everyone's."""
    file = folder / "deprivation/ons_deaths_population_by_imd_decile_england_2001_2019.csv"
    rows = pd.read_csv(file).query("year >= 2017")
    rows["fifth"] = (rows["dimd"].str.split().str[0].astype(int) + 1) // 2

    def e0(group):
        sums = group.groupby("age")[["deaths", "pop_size"]].sum()
        rates = (sums["deaths"] / sums["pop_size"]).to_numpy()
        alive = np.r_[1, np.exp(-rates.cumsum())[:-1]]
        return (alive[:-1] + alive[1:]).sum() / 2 + alive[-1] / rates[-1]

    ours, theirs = {}, {}
    means = run.table("summary", year=[2017, 2018, 2019]).groupby("measure")["mean"].mean()
    for sex, word in zip(SEXES, ("women", "men"), strict=True):
        for fifth, group in rows[rows["sex"] == word].groupby("fifth"):
            theirs[sex, fifth] = e0(group) - e0(rows[rows["sex"] == word])
            ours[sex, fifth] = means[f"e0_{sex}:{fifth}"] - means[f"e0_{sex}"]
    return both(ours, theirs)


def share_by_band(people, holds, theirs):
    def share(sex, label):
        return holds[(people["sex"] == sex) & people["age"].between(*band(label))].mean()

    return both({key: share(*key) for key in theirs}, theirs)


def employment(people, folder):
    """In 2019. The survey's youngest band starts at 16."""
    rows = pd.read_csv(folder / "work/oecd_employment_by_age_sex_uk_2018_2020.csv")
    rates = rows.query("TIME_PERIOD == 2019 and MEASURE == 'EMP_RATIO'").set_index(["SEX", "AGE"])
    labels = {f"Y{age}T{age + 4}": f"{max(age, 16)}-{age + 4}" for age in range(15, 75, 5)}
    theirs = {
        (sex, label): rates.loc[(sex[0].upper(), code), "obsValue"] / 100
        for sex in SEXES
        for code, label in (labels | {"Y_GE75": "75+"}).items()
    }
    return share_by_band(people, people["employed"], theirs)


def couples(people, folder):
    rows = pd.read_csv(folder / "partners/ons_living_arrangements_ew_2025.csv", index_col=[0, 1])
    theirs = 1 - rows.filter(like="no_partner").sum(axis=1) / rows.sum(axis=1)
    return share_by_band(people, people["partner"].notna(), theirs.to_dict())


def earnings_deciles(people, folder):
    """In 2023, by sex, for all ages and by age."""
    file = folder / "earnings/ons_ashe_table_6_7a_annual_pay_2023_provisional.xls"
    ours, theirs = {}, {}
    for name in ("All", "Female", "Male"):
        rows = sheet(file, name)
        columns = [rows[4].index("Median" if d == 5 else f"{d}0") for d in range(1, 10)]
        workers = people[people["employed"] & ((people["sex"] == name.lower()) | (name == "All"))]
        for row in (rows[5], *rows[7:13]):
            ages = band("16+" if row is rows[5] else row[0].strip())
            pay = workers["earnings"][workers["age"].between(*ages)]
            for decile, at in enumerate(columns, 1):
                key = name, row[0].strip(), decile
                ours[key], theirs[key] = pay.quantile(decile / 10), row[at]
    return both(ours, theirs)


def awards(run, folder):
    """March 2026 lies between two censuses. DWP's counts are raised for Northern Ireland."""
    file = folder / "state-pension/dwp_state_pension_by_age_sex_gb_2026_03.csv"
    theirs = pd.read_csv(file).query("system != 'all' and age not in ['all', 'unknown']")
    theirs = theirs.assign(
        age=theirs["age"].str.rstrip("+").astype(int),
        system=theirs["system"].replace("pre-2016", "basic"),
        mean_weekly=theirs["mean_weekly_gbp"],
        recipients=theirs["recipients"] * northern_ireland(folder),
    )
    ours = run.table("pensioners", pension=run.pensions[0], year=[2025, 2026], status="resident")
    ours["recipients"] *= np.where(ours["year"] == 2025, 0.3, 0.7)
    ours["paid"] = ours["recipients"] * (ours["year"] == 2025)  # at the rates of 2025/26
    ours["age"] += ours["year"] == 2025
    theirs["paid"] = theirs["recipients"]

    def means(rows, by):
        rows = rows.assign(band=(rows["age"] // 5 * 5).clip(65, 90))
        sums = rows.assign(total=rows["paid"] * rows["mean_weekly"]).groupby(by).sum(True)
        return sums["total"] / sums["paid"]

    counts = both(*(rows.groupby("sex")["recipients"].sum() for rows in (ours, theirs)))
    groupings = ["sex", "system"], ["sex", "band"]
    return counts, *(both(means(ours, by), means(theirs, by)) for by in groupings)


def northern_ireland(folder):
    """The UK's pensioners over Great Britain's, as their spending is."""
    spent = dwp_spending(folder).loc[2024]
    return 1 + NORTHERN_IRELAND_2024 / 1e6 / (spent["total_m"] - spent["of_total_abroad_m"])


def dwp_spending(folder):
    rows = pd.read_csv(folder / "state-pension/dwp_state_pension_spending_2022_2030.csv")
    return rows.set_index(rows["year"].str[:4].astype(int))


def measure(run, name, rule=None):
    rows = run.table("summary", measure=name, pension=rule or run.pensions[0])
    return rows.set_index("year")["mean"]


def spending(run, folder):
    theirs = dwp_spending(folder)
    at_home = (theirs["total_m"] - theirs["of_total_abroad_m"]) * northern_ireland(folder)
    return both(measure(run, "spending_nominal"), 1e6 * (at_home + theirs["of_total_abroad_m"]))


def ons_projection(data, out):
    """The four nations' 2022-based principal projections as one table, and their sum in 2047."""

    def frames(name, keys=("Sex", "Age")):
        sheets = (sheet(file, name) for file in projection_files(data))
        return [pd.DataFrame(rows[1:], columns=rows[0]).set_index([*keys]) for rows in sheets]

    def weighted(name):
        people = [one.iloc[:, :-1].set_axis(frames_of[name][0].columns, axis=1) for one in counts]
        weights = [one.reindex(frames_of[name][0].index).ffill().bfill() + 1 for one in people]
        return sum(map(pd.DataFrame.mul, frames_of[name], weights)) / sum(weights)

    counts, rates = frames("Population"), ["Mortality_assumptions", "Fertility_assumptions"]
    frames_of = {name: frames(name) for name in rates}
    tables = {"Population": sum(counts), **{name: weighted(name) for name in rates}}
    tables["Total_migration"] = sum(frames("Total_migration", ("Sex", "Age", "Flow")))
    with pd.ExcelWriter(out / "united-kingdom.xlsx") as book:
        for name, table in tables.items():
            table.reset_index().to_excel(book, sheet_name=name, index=False)
    return {"name": "table", "file": out / "united-kingdom.xlsx"}, tables["Population"][2047].sum()


def on_ons_assumptions(table):
    return {
        "country": "united-kingdom",
        "engine": "cohorts",
        "start": 2022,
        "observed_until": 2022,
        "end": 2047,
        "mortality": {"provider": table},
        "fertility": {"provider": table},
        "migration": {"all": False, "net": {"kind": "net", "enabled": True, "provider": table}},
    }


def on_obr_assumptions(table):
    """The ONS's mortality and fertility, about its net migration, and 68 by 2039 and 69 by 2073."""
    ages = {"name": "by-birth-date", "base": "uk-2017-proposal", "ages": {"2003-04-06": 69}}
    ages |= {"phased": True}
    return {
        "extends": "uk-state-pension",
        "mortality": {"provider": table, "skip_years": []},
        "fertility": {"provider": table},
        "migration": {"other-immigration": {"adjust": {"from": 2024, "factor": 1.2}}},
        "pensions": [
            {**ages, "label": "triple-lock"},
            {**ages, "label": "earnings", "uprating": {2030: "earnings"}},
        ],
    }


def obr_growth(folder, row, years):
    """The product of a determinant's yearly growth."""
    file = folder / "state-pension/obr_long_term_determinants_march_2025.xlsx"
    rows = sheet(file, "Long-term economic determinants")
    figures = next(one[2:] for one in rows if one[1] == row)
    return np.prod([1 + figures[year - 2022] / 100 for year in years])
