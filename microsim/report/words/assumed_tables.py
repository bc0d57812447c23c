"""Each variant's life expectancy, fertility and net migration, as a demographer states them."""

from collections.abc import Callable, Iterator

import pandas as pd

from microsim.report.page_tables import PageTable
from microsim.report.shown_results import ShownResults
from microsim.report.words.outcomes import three_digits
from microsim.results.manifest import has_chance
from microsim.results.tables.assumed_figures import ASSUMED, assumed_figures

MOST_YEARS = 4
COUNTED = "Net migration is counted from simulated people, so it varies by chance."
FORMS: dict[str, Callable[[float], str]] = {
    "tfr": "{:.2f}".format,
    "net_migration": lambda people: f"{three_digits(people):z,.0f}",
}


def assumed_tables(results: ShownResults) -> Iterator[PageTable]:
    run = results.run
    figures = assumed_figures(run).dropna(subset="mean")
    if figures.empty:
        return
    first, last = results.present, run.manifest["end"] - 1  # no migrants follow the last census
    ahead = sorted({min(year, last) for year in [*run.manifest["headline_years"], last]})
    years = sorted({first, *[year for year in ahead if year > first][1 - MOST_YEARS :]})
    figures = figures[figures["year"].isin(years)]
    means = figures.set_index(["variant", "measure", "year"])["mean"].to_dict()
    measures = [name for name in ASSUMED if figures["mean"][figures["measure"] == name].any()]

    def cell(variant: str, measure: str, year: int) -> str:
        value = means.get((variant, measure, year))
        return "" if value is None else FORMS.get(measure, "{:.1f}".format)(value)

    for number, variant in enumerate(results.variants * bool(measures)):
        cells = {str(year): [cell(variant, name, year) for name in measures] for year in years}
        yield PageTable(
            f"assumptions-{number + 1}",
            run.titles["variant"][variant],
            figures[figures["variant"] == variant],
            pd.DataFrame({"": [results.label(name).title for name in measures], **cells}),
            note=COUNTED if has_chance(run.manifest) and "net_migration" in measures else "",
        )
