"""`microsim costs`."""

import sys
from typing import Annotated, Literal

from typer import Option

import microsim
from microsim.cli.inspect import Format, RunArgument, Span
from microsim.cli.options import number_range, option
from microsim.errors import MicrosimError

YEARS_BETWEEN_COHORTS = 5


def costs(
    run: RunArgument,
    variant: Annotated[str | None, option("[default: the first]", "NAME")] = None,
    pension: Annotated[
        str | None, option("The rule that the others are set against. [default: the first]", "RULE")
    ] = None,
    year: Span = None,
    by: Annotated[
        list[str] | None, option("Split who pays by this. May be repeated.", "GROUPING")
    ] = None,
    born: Annotated[str | None, option("Who pays, for these cohorts only.", "N|FIRST:LAST")] = None,
    table: Annotated[
        Literal["spending", "who-pays"] | None, Option(help="Show only this one.")
    ] = None,
    form: Format = "table",
) -> None:
    """Show what each pension rule costs beside the first, and who pays."""
    from microsim.results.costs import chosen_cases, groupings
    from microsim.results.text.costs_text import spending_text, who_pays_table
    from microsim.results.text.safe_csv import write_csv

    years, cohorts = number_range("--year", year), number_range("--born", born)
    table = table or (None if form == "table" else "who-pays" if by or born else "spending")
    idle = {"who-pays": {"--year": year}, "spending": {"--by": by, "--born": born}}
    for flag, given in idle[table].items() if table else ():
        if given:
            raise MicrosimError(f"{flag}: the table {table} has no use for it. Leave it out.")
    opened, blocks = microsim.open_run(run), []
    if table != "who-pays":
        spending = opened.costs(pension, variant)
        if years and (spending := spending[spending["year"].isin(years)]).empty:
            raise MicrosimError(f"--year {year}: the run has no spending then.")
        if form == "csv":
            return write_csv(spending, sys.stdout)
        shown = years or opened.manifest["headline_years"]
        blocks.append(spending_text(opened, *chosen_cases(opened, variant, pension), shown))
    if table == "who-pays" or by or born or (not table and len(opened.pensions) > 1):
        if form == "csv":
            changes = opened.who_pays(pension, variant, by or groupings(opened), cohorts)
            return write_csv(changes, sys.stdout)
        every = opened.who_pays(pension, variant, "cohort", cohorts)["cohort"]
        blocks.append(
            f"Who pays: the mean change for each person born from {every.min()} to {every.max()}"
        )
        for keys in [by] if by else [[name] for name in groupings(opened)]:
            changes = opened.who_pays(pension, variant, keys, cohorts)
            if not (by or born) and "cohort" in keys:
                changes = changes[changes["cohort"] % YEARS_BETWEEN_COHORTS == 0]
            blocks.append(who_pays_table(changes, keys, opened.currency))
    print("\n\n".join(blocks))
    return None
