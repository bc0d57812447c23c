"""The page's sentences and tables, against the run's own tables."""

import html
import json
import shutil

import numpy as np
import pytest
from toy_runs import BARE, TOWN, run

import microsim
from microsim.countries.registry import load_country
from microsim.demography.country import is_migration_estimated
from microsim.report.answer import answer
from microsim.report.provenance import assumptions
from microsim.report.shown_results import ShownResults

RATIO = "pension_cost_dependency_ratio"


def said(finished):
    return answer(ShownResults(finished))


def cells(finished, name):
    found = said(finished)
    table = next(one for one in (*found.tables, *found.assumed) if one.name == name).cells
    return table.set_index(table.columns[0])


def edited(finished, folder, change):
    """A copy of a run, with another manifest."""
    file = shutil.copytree(finished.folder, folder) / "manifest.json"
    manifest = json.loads(file.read_text("utf-8"))
    change(manifest)
    file.write_text(json.dumps(manifest), "utf-8")
    return microsim.open_run(folder)


def test_the_opening_quotes_the_tables(town):
    ratio, cost, share = (
        town.headline(name, [2060])[2060]
        for name in (RATIO, "spending_real", "spending_share_of_wages")
    )
    base, later = ("as-now", "at-65"), ("as-now", "at-68")
    found = dict(said(town).findings)
    assert list(found) == ["At 65", "Other variants", "At 68"]
    assert f"£{cost[base] / 1e6:.1f}m ({share[base]:.1%} of all wages) in 2060" in found["At 65"]
    assert f"{100 * ratio[base]:.1f} in 2060" in found["At 65"]
    assert f"{share['exodus', 'at-65']:.1%} of all wages) with “Exodus”" in found["Other variants"]
    saving = f"£{(cost[base] - cost[later]) / 1e6:.1f}m"
    assert found["At 68"].startswith(
        f"It saves {saving} in 2060, so pensions take {share[later]:.1%} of all wages instead of "
        f"{share[base]:.1%}"
    )
    assert cells(town, "costs").loc["At 68", "2060"].startswith(f"-{saving}\n")


def test_each_variant_has_its_own_saving(town):
    cost = town.headline("spending_real", [2060])[2060]
    saving = cost["exodus", "at-65"] - cost["exodus", "at-68"]
    shown = cells(town, "costs-by-variant").loc["At 68"]
    assert shown["Exodus"].startswith(f"-£{saving / 1e6:.1f}m\n")
    assert shown["As now"] == cells(town, "costs").loc["At 68", "2060"] != shown["Exodus"]
    assert "Present value, 2024 to 2060" in cells(town, "costs")


def test_the_costs_state_the_scenarios_own_economy(town, tmp_path):
    def change(manifest):
        economy = {"inflation": 0.03, "real_earnings_growth": {"2025": 0.0, "2030": 0.01}}
        manifest["scenario"]["measures"] = [{"name": "spending", "floor": 0.02, **economy}]
        manifest["scenario"]["pensions"][1]["uprating"] = {"2040": "earnings", "2032": "prices"}

    economy, credit = said(edited(town, tmp_path / "run", change)).tables[0].remarks
    assert not credit
    for words in (
        "“At 65”, pensions rise with the triple lock in every future year.",
        "“At 68”, pensions rise with the triple lock, then with prices from 2032, then with earn",
        "that of earnings and 2%.",
        "Prices are assumed to grow by 3% a year.",
        "Real earnings are assumed to grow by 1% a year from 2030, and by 0% to 0.8% before then.",
    ):
        assert words in economy


def test_current_law_leads_wherever_it_is_listed(town, tmp_path):
    def change(manifest):
        manifest["scenario"]["pensions"][1] |= {"current_law": True, "title": "The <law>"}
        manifest["scenario"] |= {"description": "About <us>.", "caveats": ["Mind the <gap>."]}

    worded = edited(town, tmp_path / "run", change)
    found = dict(said(worded).findings)
    assert list(found) == ["The <law>", "Other variants", "At 65"]
    assert found["At 65"].startswith("It costs a further")
    assert cells(worded, "who-pays-by-sex").loc["At 65", "Women"].startswith("+")
    page = worded.write_report().read_text("utf-8")
    opening = page[page.index("<header") : page.index("</header>")]
    for words in ("The <law>", "About <us>.", "Mind the <gap>."):
        assert html.escape(words) in opening


def test_a_reform_whose_effect_passes_is_given_at_its_peak(tmp_path):
    rules = [{"name": "by-year", "base": 65, "ages": {year: 66}} for year in (2032, 2028)]
    rules = [rule | {"label": name} for rule, name in zip(rules, ("late", "soon"), strict=True)]
    finished = run({**BARE, "pensions": rules}, tmp_path, engine="cohorts")
    ratios = finished.headline(years=range(2025, 2036)).loc["baseline"]
    year = (ratios.loc["late"] - ratios.loc["soon"]).idxmax()
    text = dict(said(finished).findings)["Soon"]
    assert f"{100 * ratios.loc['soon', year]:.1f} per 100 in {year}" in text
    assert 2028 <= year < 2032 and text.endswith("and gone by 2035.")
    assert said(finished).certainty.endswith("with no limits to show how wrong it may be.")


def test_one_path_has_no_limits_but_a_sampling_error(town):
    case = {"variant": "as-now", "pension": "at-65", "year": 2060}
    panels = town.table("panels", measure="spending_real", **case)["value"].to_numpy()
    text = said(town).certainty
    assert "one central forecast, with no limits" in text
    assert f"±£{2 * panels.std(ddof=1) / np.sqrt(len(panels)) / 1e6:.1f}m" in text


def test_paths_give_limits_and_say_what_those_leave_out(many_paths):
    rows = many_paths.table("measures", measure="spending_real", year=2034)
    costs = rows.pivot(index="path", columns="pension", values="value")
    low, high = np.quantile(costs["at-65"], [0.1, 0.9]) / 1e6
    text = said(many_paths).certainty
    assert f"80% of paths lie between £{low:.1f}m and £{high:.1f}m" in text
    assert text.endswith("leave out uncertainty about mortality, fertility and migration.")
    low, high = np.quantile(costs["at-65"] - costs["at-68"], [0.1, 0.9]) / 1e6
    assert f"80% limits: £{low:.1f}m to £{high:.1f}m" in dict(said(many_paths).findings)["At 68"]


def test_who_pays_is_the_years_that_a_survivor_waits(town):
    """At a death rate of 1.2%, from 50 or older, three more years cost a little under three."""
    lost = -float(cells(town, "who-pays-by-sex").loc["At 68", "Men"].removesuffix(" years"))
    assert 3 * np.exp(-0.012 * 18) - 0.3 < lost < 3


def test_each_variant_has_its_assumptions(town):
    usual, more = (cells(town, f"assumptions-{number}")["2059"] for number in (1, 2))
    assert (usual["Total fertility rate"], more["Total fertility rate"]) == ("1.60", "2.40")
    assert int(usual["Net migration"]) == pytest.approx(
        TOWN["migration"]["newcomers"]["provider"]["total"], abs=2
    )


def test_estimated_migration_is_not_called_observed_even_in_an_older_run(town, tmp_path):
    def change(manifest):
        manifest["series"]["newcomers"] = "observed to 2023, then `constant` from 2024"
        manifest["sources"] = list(load_country("australia").sources)

    older = edited(town, tmp_path / "run", change)
    flows = dict(assumptions(ShownResults(older), older.manifest)["Rates and flows"])
    assert flows["newcomers"].startswith("estimated to 2023")
    assert not is_migration_estimated(
        ["A statistical office: migration, and population estimates."]
    )
