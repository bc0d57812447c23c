"""`microsim costs`."""

import sys
from typing import Annotated, Literal

from typer import Option

import microsim
from microsim.cli.inspect import Format, RunArgument, Span
from microsim.cli.options import number_range, option
from microsim.errors import MicrosimError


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
    from microsim.results.policy_costs import chosen_cases, groupings, spending_years
    from microsim.results.text import costs_text
    from microsim.results.text.safe_csv import write_csv

    years, cohorts = number_range("--year", year), number_range("--born", born)
    table = table or (None if form == "table" else "who-pays" if by or born else "spending")
    idle: dict[str, dict[str, object]] = {
        "who-pays": {"--year": year},
        "spending": {"--by": by, "--born": born},
    }
    for flag, given in idle[table].items() if table else ():
        if given:
            raise MicrosimError(f"{flag}: the table {table} has no use for it. Leave it out.")
    opened, blocks = microsim.open_run(run), []
    if table != "who-pays":
        spending = opened.costs(pension, variant)
        if years and (spending := spending[spending["year"].isin(years)]).empty:
            first, last = opened.manifest["start"], opened.manifest["end"]
            raise MicrosimError(
                f"--year {year}: no spending then, as the run covers {first} to {last}."
            )
        if form == "csv":
            return write_csv(spending, sys.stdout)
        shown = years or spending_years(spending, opened.manifest["headline_years"])
        cases = chosen_cases(opened, variant, pension)
        blocks.append(costs_text.spending_text(opened, *cases, shown))
    if table == "who-pays" or by or born or (not table and len(opened.pensions) > 1):
        if form == "csv":
            changes = opened.who_pays(pension, variant, by or groupings(opened), cohorts)
            return write_csv(changes, sys.stdout)
        blocks.append(
            "Who pays: the mean change for each person. A range under `born` pools all those years."
        )
        for keys in [by] if by else [[name] for name in groupings(opened)]:
            changes = opened.who_pays(pension, variant, keys, cohorts)
            rows = changes if by or born or keys != ["cohort"] else costs_text.some_cohorts(changes)
            blocks.append(costs_text.who_pays_table(rows, keys, opened.currency))
            if len(rows) < len(changes):
                blocks[-1] += f"\n{costs_text.SOME_COHORTS} For all, add --by cohort."
            for about in filter(None, (costs_text.about_groups(opened, key) for key in keys)):
                blocks[-1] += f"\n{about}"
    print("\n\n".join(blocks))
    return None
