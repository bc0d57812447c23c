"""A run's main results as text."""

from itertools import product

from microsim.measures.titles import RATIO, label
from microsim.results.columns import limit_columns
from microsim.results.run_folder import RunFolder


def headline_text(run: RunFolder) -> str:
    if sentences := run.manifest.get("summary"):
        return "\n".join([run.title, "", *sentences])
    blocks = [run.title, _block(run, RATIO, "{:.4f}", run.pensions)]
    ages = run.table("summary", measure=["pension_age_lower", "pension_age_upper"])
    if searched := list(ages["pension"].unique()):
        blocks.append(_block(run, "pension_age", "{:.2f}", searched))
    return "\n\n".join(blocks)


def _block(run: RunFolder, measure: str, number: str, pensions: list[str]) -> str:
    years, title = run.manifest["headline_years"], label(measure).title
    rows = (
        run.table("summary", year=years, pension=pensions)
        .set_index(["measure", "variant", "pension", "year"])
        .sort_index()
    )
    if measure not in rows.index:
        return f"{title}: undefined, as nobody is of working age."
    cells = rows.xs(measure)["mean"].map(number.format)
    if run.manifest["paths"] > 1:
        title += f" ({run.level}% limits over {run.manifest['paths']:,} paths)"
        banded = f"{measure}_lower" in rows.index
        low, high = (
            rows.xs(f"{measure}_{side}" if banded else measure)[column].map(number.format)
            for side, column in zip(("lower", "upper"), limit_columns(run.level), strict=True)
        )
        cells = cells + " (" + low + "-" + high + ")"
    table = cells.unstack("year").rename_axis(columns=None).fillna("")
    order = [row for row in product(run.variants, pensions) if row in table.index]
    return f"{title}\n{table.loc[order].reset_index().to_string(index=False)}"
