"""The three Brexit futures of 2018 beside what happened. Give the chart's file as the argument."""

import sys
import tempfile

import altair as alt
import pandas as pd

import microsim
from microsim.report.saving import save_chart
from microsim.report.theme import COLOURS, DASHES, INK

OUTTURN = "What happened (estimate)"
PANELS = {"population:eu": "Born in the EU", "population:other": "Born elsewhere abroad"}
PANELS["population"] = "All residents"
RATIO = "pension_cost_dependency_ratio"


def to_2024(scenario: str, **changes: object) -> pd.DataFrame:
    changes |= {"end": 2024, "pensions": "uk-2014", "measures": [], "headline_years": []}
    with tempfile.TemporaryDirectory() as out:
        run = microsim.run(scenario, out=out, engine="cohorts", set=changes, report=False)
        rows = run.table("measures", year=range(2011, 2025), measure=[*PANELS, RATIO])
        return rows.assign(variant=rows["variant"].map(run.titles["variant"]))


futures = to_2024("brexit-pensions")
outturn = to_2024("brexit-pensions", observed_until=2024, variants=False).assign(variant=OUTTURN)
rows = pd.concat([futures, outturn])
print(
    rows.query("year == 2024").pivot(index="variant", columns="measure", values="value").to_string()
)

people = rows[rows["measure"] != RATIO]
people = people.assign(millions=people["value"] / 1e6, panel=people["measure"].map(PANELS))
names = [*futures["variant"].unique(), OUTTURN]
chart = (
    alt.Chart(people[["year", "variant", "millions", "panel"]], width=220, height=240)
    .mark_line()
    .encode(
        alt.X("year:Q", title="Mid-year").axis(format="d").scale(nice=False),
        alt.Y("millions:Q", title="Million people").scale(zero=False),
        alt.Color("variant:N", title=None).scale(domain=names, range=[*COLOURS[:3], INK]),
        alt.StrokeDash("variant:N", title=None).scale(
            domain=names, range=[*DASHES[1:4], DASHES[0]]
        ),
    )
    .facet(column=alt.Column("panel:N", title=None, sort=list(PANELS.values())))
    .resolve_scale(y="independent")
    .properties(title="The Brexit scenarios of 2018 and what happened, England & Wales")
)
save_chart(chart, sys.argv[1] if sys.argv[1:] else "runs/brexit-hindsight/chart.png")
