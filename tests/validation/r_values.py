"""R's results and the inputs that they came from, read without the package's own readers."""

import pandas as pd

from microsim.demography.rates import History


def cube(frame, column):
    """A column by (year, sex, age)."""
    return frame.set_index(["year", "sex", "age"])[column].astype(float).to_xarray()


def hmd(path, first, last):
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".").rename(columns=str.lower)
    table["age"] = table["age"].str.rstrip("+").astype(int)
    table = table[table["year"].between(first, last)]
    return cube(table.melt(["year", "age"], ["female", "male"], "sex"), "value")


def reference(shared, name, **where):
    table = pd.read_csv(shared / "reference" / f"{name}.csv")
    for column, value in where.items():
        table = table[table[column] == value]
    assert len(table)
    return table


def mortality(shared, prefix):
    if prefix == "ewm":
        table = reference(shared, "ewm_input").assign(sex="male")
        exposure = cube(table, "exposure")
        return History("mortality", cube(table, "deaths") / exposure, exposure)
    folder, last = {"aus22": ("hmd_2022", 2020), "aus": ("hmd_2020", 2018)}[prefix]

    def read(kind):
        return hmd(shared / "data/australia" / folder / f"AUS.{kind}_1x1.txt", 1950, last)

    if prefix == "aus22":
        return History("mortality", read("Mx"), read("Exposures"))
    rates = read("Mx").sel(age=slice(0, 100))
    return History("mortality", rates, read("Deaths").sel(age=slice(0, 100)) / rates)


def fertility(shared):
    table = reference(shared, "aus_fertility_input").assign(sex="female")
    rates = cube(table, "births_per_1000_women") / 1000
    return History("fertility", rates, cube(table, "female_population"))


def migration(shared):
    migrants = cube(reference(shared, "aus_net_migration"), "net_migrants")
    return History("migration", migrants, basis="cohort")
