"""What a report says before its charts: what was compared, what came out and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass

from microsim.report.page_tables import PageTable, headline_tables, study_tables
from microsim.report.shown_results import ShownResults
from microsim.report.words.assumed_tables import assumed_tables
from microsim.report.words.certainty import certainty
from microsim.report.words.findings import Finding, background, compared, findings
from microsim.report.words.outcomes import Outcomes
from microsim.report.words.reform_tables import costs_tables, who_pays_tables


@dataclass(frozen=True)
class Answer:
    compared: str
    findings: Sequence[Finding]
    certainty: str = ""
    background: Sequence[str] = ()
    tables: Sequence[PageTable] = ()
    assumed: Sequence[PageTable] = ()
    """One for each variant."""


def answer(results: ShownResults) -> Answer:
    if "study" in results.run.manifest:
        return _of_a_study(results)
    pensions = Outcomes(results)
    outcomes = Outcomes(results, results.leading) if results.leading else pensions
    return Answer(
        compared(outcomes),
        findings(outcomes),
        certainty(outcomes),
        [*background(outcomes)],
        [*costs_tables(pensions), *who_pays_tables(pensions), *headline_tables(results)],
        [*assumed_tables(results)],
    )


def _of_a_study(results: ShownResults) -> Answer:
    """Its description says what it compares, and it stored its own sentences."""
    return Answer(
        "",
        [Finding("", sentence) for sentence in results.run.manifest["summary"]],
        "These figures follow from the study's assumptions, with no limits to show how wrong they "
        "may be.",
        tables=study_tables(results),
    )
