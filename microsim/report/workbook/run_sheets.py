"""What each sheet of a run's workbook holds."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from microsim.errors import notify
from microsim.measures.titles import RATIO
from microsim.report.answer import answer
from microsim.report.catalogue import contents
from microsim.report.page_tables import LONG_TABLES
from microsim.report.provenance import provenance
from microsim.report.shown_results import Item, ShownResults
from microsim.report.workbook import figure_tables
from microsim.report.workbook.sheet_parts import MOST_ROWS, Block, Prose, SheetHeading, section
from microsim.results.manifest import states_a_rule
from microsim.results.policy_costs import has_spending, settles_a_cohort, who_pays_in_groups
from microsim.results.run_folder import RunFolder
from microsim.results.tables.assumed_figures import assumed_figures
from microsim.results.text.costs_text import SOME_COHORTS, some_cohorts

MOST_POPULATION_CELLS = 5_000_000
HEADLINES = [RATIO, "spending_real", "spending_share_of_gdp", "population"]


class _WholeResults(ShownResults):
    """A sheet has room for every variant, rule and source."""

    def first(self, names: list[Item], most: int, what: str) -> list[Item]:
        return names


def run_sheets(run: RunFolder) -> dict[str, list[Block]]:
    results = _WholeResults(run)
    record = provenance(results, contents(run).assumptions)
    census = next((name for name in ("census_quantiles", "census") if name in run.tables), None)
    years, cut = None, []
    if _rows(run, "summary") >= MOST_ROWS or _rows(run, census) > MOST_POPULATION_CELLS:
        years = run.manifest["headline_years"]
        note = (
            "the run is too large for a workbook, so the sheets measures, costs and population "
            f"have only the headline years: {', '.join(map(str, years))}."
        )
        notify(f"{note} `run.table` gives every year.")
        cut = [Prose(note.capitalize())]
    return {
        "summary": [*_opening(run), *cut, *_guide(run), *_main_tables(results)],
        "measures": [figure_tables.measures_table(results, years)],
        "costs": [
            figure_tables.costs_table(results, years)
            if has_spending(run)
            else Prose("This run has no spending. It needs the measure spending or state-pension.")
        ],
        "population": [
            figure_tables.population_table(run, census, years)
            if census
            else Prose("This run has no population by age. Any totals are among the measures.")
        ],
        "assumptions": list(_assumptions(results, record)),
        "sources": _sources(record),
    }


def _rows(run: RunFolder, table: str | None) -> int:
    if table is None:
        return 0
    with run.files.dataset(f"{table}.parquet") as data:
        return int(data.count_rows())


def _prose(texts: Iterable[str]) -> list[Block]:
    return [Prose(text) for text in texts if text]


def _opening(run: RunFolder) -> list[Block]:
    """The answer is the page's, which may speak of only the first variants and rules."""
    shown = ShownResults(run)
    said = answer(shown)
    findings = [f"{about}. {text}" if about else text for about, text in said.findings]
    sentences = [said.compared, *findings, " ".join(said.background)]
    if len(shown.variants) < len(run.variants) or len(shown.pensions) < len(run.pensions):
        sentences.append("These sentences pass over some variants or rules. The tables have all.")
    return [
        SheetHeading(run.title),
        *_prose([run.description]),
        *section("The answer", _prose(sentences)),
        *section("How sure is this?", _prose([said.certainty])),
        *section("Caveats", _prose(run.caveats)),
    ]


def _guide(run: RunFolder) -> list[Block]:
    paths = run.manifest["paths"]
    over_paths = f" They are means over {paths:,} sampled futures." * (paths > 1)
    sheets = {
        "measures": f"Every measure, by variant, pension rule and year.{over_paths}",
        "costs": "Each rule's spending, and its difference from the rule that the heading names. "
        "A negative difference is a saving. Cells hold whole amounts, not billions."
        if has_spending(run)
        else "Empty, as this run has no spending.",
        "population": f"Residents at each year's count, by sex and age.{over_paths}",
        "assumptions": "Life expectancy, fertility and net migration, and below them the settings.",
        "sources": "The data, the run's notes and the software.",
    }
    blocks = section("The other sheets", [Prose(text, [name]) for name, text in sheets.items()])
    for key, heading in figure_tables.CASES.items():
        if key == "pension" and not states_a_rule(run.manifest):
            continue
        described = run.descriptions[key]
        cases = [Prose(described[name], [title, name]) for name, title in run.titles[key].items()]
        blocks += section(f"{heading}s", cases)
    return blocks


def _main_tables(results: ShownResults) -> Iterator[Block]:
    run = results.run
    if "study" in run.manifest:
        for name in sorted({*run.tables} - {*LONG_TABLES}):
            yield SheetHeading(name.replace("-", " ").capitalize())
            yield figure_tables.table_as_stored(run.table(name))
        return
    order = [results.leading, *HEADLINES] if results.leading else HEADLINES
    if results.leading not in (None, RATIO) and not states_a_rule(run.manifest):
        order.remove(RATIO)
    rows = run.table("summary", measure=order, year=run.manifest["headline_years"])
    rows = rows.sort_values("measure", key=lambda names: names.map(order.index), kind="stable")
    yield SheetHeading("Headline figures")
    yield figure_tables.years_across(results, rows, ["variant", "pension"])
    if run.pensions[1:] and settles_a_cohort(run):
        lead = results.reference
        if len(shown := some_cohorts(who_pays_in_groups(run, ["cohort"], None, lead, None))):
            yield SheetHeading("Who pays")
            yield Prose(
                f"The mean change for each person from “{results.title('pension', lead)}”, in the "
                f"variant “{results.title('variant', results.baseline)}”. {SOME_COHORTS}"
            )
            yield figure_tables.who_pays_by_cohort(run, shown)


def _assumptions(results: ShownResults, record: Mapping[str, Any]) -> Iterator[Block]:
    if len(figures := assumed_figures(results.run)):
        yield figure_tables.years_across(results, figures, ["variant"])
        yield from _prose(record["estimates"])
    for heading, rows in record["assumptions"].items():
        yield from section(heading, [Prose(text, [name]) for name, text in rows])


def _sources(record: Mapping[str, Any]) -> list[Block]:
    made = {"Run on": record["created"], **record["versions"]}
    return [
        *section("Sources", _prose(record["sources"] or ["The run names no source."])),
        *section("Notes", _prose(record["notes"])),
        *section("Input files", [Prose(digest, [file]) for file, digest in record["inputs"]]),
        *section("Software", [Prose(str(text), [name]) for name, text in made.items()]),
    ]
