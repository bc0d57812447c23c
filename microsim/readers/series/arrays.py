"""One measure from several tables, as an array by year, sex and age."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.axes import SEXES
from microsim.errors import MicrosimError, notify
from microsim.readers.layout.headings import COUNTS
from microsim.readers.limits import ROUNDING, check_size
from microsim.readers.notes import listed
from microsim.readers.series.tidy_tables import COLUMNS, TidyTable, names_of
from microsim.readers.series.wholes import in_total, several_labels
from microsim.readers.spellings import EVERYONE

SAME_MEAN_AGE = 0.75


def first_cell(marked: xr.DataArray) -> str:
    """Names the first of the marked cells, which are by origin, sex and age."""
    cell = marked[np.unravel_index(marked.to_numpy().argmax(), marked.shape)]
    origin = f", origin '{cell['origin'].item()}'" if marked.sizes["origin"] > 1 else ""
    return f"age {cell['age'].item()}, {cell['sex'].item()}{origin}"


def gather(
    tables: Sequence[TidyTable], measure: str, mothers: bool = False, by_origin: bool = False
) -> xr.DataArray | None:
    """None if no table has the measure. Where tables overlap, the later one counts."""
    having = [table for table in tables if measure in table.measures]
    if not having:
        return None
    arrays = [_table_array(table, measure, mothers, by_origin) for table in having]
    if measure in COUNTS and not mothers:
        arrays = same_open_age(arrays, having)
    for index in range(1, len(arrays)):
        earlier, later = xr.align(overlay(*arrays[:index]), arrays[index], join="inner")
        if (abs(earlier - later) > ROUNDING * abs(later)).any():
            notify(f"{having[index].source.file}: its {measure} replaces that of an earlier file "
                   "where they overlap.")  # fmt: skip
    return overlay(*arrays)


def overlay(*layers: xr.DataArray | None) -> xr.DataArray:
    """Later values over earlier ones, on consecutive years and ages. None is passed over."""
    arrays = [layer for layer in layers if layer is not None]
    axes: dict[str, object] = {}
    for axis in map(str, arrays[0].dims):
        labels = pd.unique(np.concatenate([array[axis].to_numpy() for array in arrays]))
        if axis in ("year", "age"):
            labels = np.arange(labels.min(), labels.max() + 1)
        axes[axis] = sorted(labels) if axis == "sex" else labels
    return reduce(lambda under, over: over.fillna(under), (one.reindex(axes) for one in arrays))


def same_open_age(
    counts: Sequence[xr.DataArray], tables: Sequence[TidyTable]
) -> list[xr.DataArray]:
    """Make all counts end where the shortest does, by summing if its last age is open."""
    shortest = min(counts, key=lambda array: int(array["age"][-1]))
    oldest = int(shortest["age"][-1])
    if all(array["age"][-1] == oldest for array in counts):
        return list(counts)
    marked = any((table.frame["age"][table.is_open] == oldest).any() for table in tables)
    if marked or not ends_in_single_age(shortest):
        notify(f"{names_of(tables)}: merged the ages from {oldest} on, where one table ends.")
        return [merge_from(array, oldest) for array in counts]
    notify(
        f"{names_of(tables)}: left out the ages after {oldest}, where one table ends. Write "
        f"{oldest}+ in it if that group is open."
    )
    return [array.sel(age=slice(oldest)) for array in counts]


def ends_in_single_age(counts: xr.DataArray) -> bool:
    """For a last age without a "+". Files often write 90 for 90+, which then outnumbers 89."""
    totals = counts.sum([axis for axis in counts.dims if axis != "age"]).to_numpy()[-2:]
    return bool(counts["age"][-1] < 100 and totals[-1] <= totals[0] * (1 + ROUNDING))


def merge_from(counts: xr.DataArray, age: int) -> xr.DataArray:
    merged = counts.reindex(age=range(min(int(counts["age"][0]), age), age + 1)).copy()
    merged.loc[{"age": age}] = counts.sel(age=slice(age, None)).sum("age", min_count=1)
    return merged


def _table_array(table: TidyTable, measure: str, mothers: bool, by_origin: bool) -> xr.DataArray:
    table = in_total(table.only(measure))
    file, rows, is_open = table.source.file, table.frame, table.is_open
    if rows["age"].isna().any():
        raise MicrosimError(f"{file}: its {measure} is not by age. Give a table that is.")
    if measure == "population" and "origin" in rows and not by_origin:
        return _table_array(table, measure, mothers, by_origin=True).sum("origin", skipna=False)
    if "last_age" in rows and (rows["last_age"] > rows["age"]).any():
        raise MicrosimError(f"{file}: its {measure} is in age groups. Leave `graduate` on.")
    for name in rows.columns.difference([*COLUMNS, "cohort", "last_age"]):
        if rows[name].nunique() > 1 and not (by_origin and name == "origin"):
            raise several_labels(table, name)
    if rows.duplicated([name for name in rows.columns if name not in ("cohort", "value")]).any():
        raise MicrosimError(f"{file}: it is by year, age and cohort. Give it by year and age.")
    if mothers:
        rows = _of_all_children(rows, str(file)) if measure == "births" else rows
        rows = rows[rows["sex"] != "male"].assign(sex="female")
        if rows.empty:
            raise MicrosimError(f"{file}: its {measure} is of males. Give that of females.")
    elif "total" in set(rows["sex"]):
        raise MicrosimError(
            f'{file}: its {measure} is not by sex. Set `sex` to "female" or "male", or to "both" '
            "to give each sex the same rates or half of the counts."
        )
    elif not by_origin and (early := is_open & (rows["age"] < rows["age"].max())).any():
        years = listed(rows.loc[early, "year"].unique().tolist())
        notify(f"{file}: left out the open group of {measure} in {years}, as it starts early.")
        rows = rows.assign(value=rows["value"].mask(early))
    if by_origin and "origin" not in rows:
        rows = rows.assign(origin=EVERYONE)
    values = to_array(rows, str(file), by_origin)
    if by_origin and (early := rows[is_open & (rows["age"] < rows["age"].max())]).size:
        values = _spread_open_groups(values, early, str(file))
    return values


def _of_all_children(rows: pd.DataFrame, file: str) -> pd.DataFrame:
    """The sex is the child's if the parents of both are of one age, which fathers are not."""
    totals = (
        (rows["value"] * rows["age"]).groupby(rows["sex"]).sum(),
        rows.groupby("sex")["value"].sum(),
    )
    mean_ages = totals[0] / totals[1]
    if set(mean_ages.index) != set(SEXES):
        return rows
    if abs(mean_ages["male"] - mean_ages["female"]) > SAME_MEAN_AGE:
        notify(f"{file}: took its sex to be the parent's, and left out the fathers.")
        return rows
    notify(f"{file}: took its sex to be the child's, and added up boys and girls.")
    both = rows.groupby(["year", "age"])["value"].transform("sum", skipna=False)
    return rows.assign(value=both)


def _spread_open_groups(people: xr.DataArray, early: pd.DataFrame, file: str) -> xr.DataArray:
    """Over the ages that other years have, in the shares of the nearest such year."""
    people, years = people.copy(), set()
    for year, origin, sex, age, total in early[
        ["year", "origin", "sex", "age", "value"]
    ].itertuples(index=False):
        own = people.loc[:, origin, sex, age:]
        whole = own.dropna("year").drop_sel(
            year=early.loc[early["sex"] == sex, "year"].unique(), errors="ignore"
        )
        if whole.size and own.loc[year][1:].isnull().all():
            pattern = whole.sel(year=year, method="nearest").to_numpy()
            people.loc[year, origin, sex, age:] = total * pattern / (pattern.sum() or np.nan)
            years.add(year)
    if years:
        notify(
            f"{file}: its open age group starts early in {listed(sorted(years))}. It is spread "
            "over the older ages as in the nearest year that has them, which is an estimate."
        )
    return people


def to_array(rows: pd.DataFrame, name: str, by_origin: bool) -> xr.DataArray:
    axes = {
        "year": np.arange(rows["year"].min(), rows["year"].max() + 1),
        **({"origin": np.array(rows["origin"].unique(), str)} if by_origin else {}),
        "sex": np.array([sex for sex in SEXES if (rows["sex"] == sex).any()]),
        "age": np.arange(rows["age"].min(), rows["age"].max() + 1),
    }
    shape = [len(labels) for labels in axes.values()]
    check_size(name, int(np.prod(shape[:-1])), shape[-1])
    values = np.full(shape, np.nan)
    cells = tuple(
        pd.Index(labels).get_indexer(pd.Index(rows[axis])) for axis, labels in axes.items()
    )
    values[cells] = rows["value"]
    return xr.DataArray(values, coords=axes, dims=list(axes))


def by_closing_age(by_age_on_the_day: xr.DataArray) -> xr.DataArray:
    """Half of those who move or give birth have a birthday before the next census."""
    ages = by_age_on_the_day["age"].to_numpy()
    events = by_age_on_the_day.reindex(age=[*ages, ages[-1] + 1], fill_value=0.0)
    return (events + events.shift(age=1, fill_value=0.0)) / 2
