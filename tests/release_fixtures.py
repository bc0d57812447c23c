"""Writes `fixtures/release-VERSION`: what this release stores, offers and answers.

Run `make fixtures` just before a release. From then on, that folder is never changed.
"""

import configparser
import json
import re
import shutil
import tempfile
import warnings
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

import made_up_histories
import microsim
from microsim.countries.registry import built_in_file
from microsim.distribution import DISTRIBUTION
from surface import surface
from tiny_nets import TINY_POOLED, falling

ROOT = Path(__file__).resolve().parents[1]
SCENARIO = """\
title = "A parish"
description = "A made-up parish, with work, partners and pensions."
caveats = ["Nobody here is real."]
start = 2026
end = 2029
population = { total = 170, ages = [0, 84] }
events = "all"
mortality.provider = { name = "constant", value = 0.015 }
fertility.provider = { name = "constant", total = 2, ages = [20, 39] }
partners = { start = 0.5, form = 0.1, separate = 0.05, age_gaps = { 0 = 1, 2 = 1 } }
processes.work = { sets = "employed", value = "exact_age < pension_age and chance(0.8)" }
measures = [{ name = "state-pension", gdp = 1e7, gdp_year = 2026 }]
headline_measure = "spending_real"
pensions = [
    { name = "fixed", age = 65, label = "at-65", title = "Pension at 65" },
    { name = "fixed", age = 67, label = "at-67", description = "Everyone waits two years more." },
]

[variables]
employed.start = "chance(0.7)"
qualifying_years.start = 30
lifetime_earnings.start = "uniform()"
years_2016.start = 0
additional_2016.start = 0
contracted_out.start = 0
spouse_years.start = 0
spouse_additional.start = 0
widowed.start = 0

[variants.staying]

[variants.leaving]
title = "A fifth leave"
waves.exodus = { from = 2027, share = 0.2 }
"""


def answers(folder, scratch):
    """What is read from the stored files, or worked out from them with no random draw."""
    run = microsim.open_run(folder / "run")
    people = run.people(2029, "leaving")
    plain = {"variables": False, "processes": False, "partners": False, "measures": []}
    plain["headline_measure"] = "population"
    quietly = {"engine": "cohorts", "events": "none", "report": False}
    parish = microsim.run(folder / "scenario.toml", set=plain, out=scratch / "parish", **quietly)
    net = {"name": "rnn", "weights": folder / "weights.safetensors"}
    scenario = {"country": folder / "country.json", "end": 2030, "mortality": {"provider": net}}
    country = microsim.run(scenario, out=scratch / "country", **quietly)
    fit = microsim.open_fit(folder / "fit.json")
    return {
        **{f"rows of {name}": len(run.table(name)) for name in run.tables},
        "events": len(run.events()),
        "people": len(people),
        "people with partners": int(people["partner"].count()),
        "people at work": int(people["employed"].sum()),
        "weekly pensions": float(people["pension_weekly"].sum()),
        "spending": float(run.headline("spending_real").to_numpy().sum()),
        "the scenario's population": float(parish.headline("population")[2029].sum()),
        "the country's population": country.headline("population", 2030).iloc[0, 0],
        "the net's life expectancy": country.headline("e0_female", 2030).iloc[0, 0],
        "the fit's deviance": fit.deviance,
        "the fit's annuity": float(microsim.annuity(fit, "male", 70, 2025, 0.03, term=5)),
    }


def import_paths():
    """The full paths that the manual imports or names."""
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("models/*/*.md")]
    text = "".join(page.read_text("utf-8") for page in pages)
    inside = r"(?:microsim|mortality_rnn)(?:\.\w+)"
    imports = re.findall(rf"^from ({inside}+) import (.*)", text, re.M)
    imported = (f"{module}.{name}" for module, names in imports for name in names.split(", "))
    return sorted({*imported, *re.findall(rf"`({inside}{{2,}})", text)})


def write_lines(name, lines):
    Path(name).write_bytes("".join(f"{line.rstrip()}\n" for line in lines).encode())


def write_fixtures(scratch):
    """Into the current folder, so that no file names another."""
    from mortality_rnn.training import train  # reading the fixtures needs no PyTorch

    write_lines("scenario.toml", SCENARIO.splitlines())
    run = microsim.run("scenario.toml", out="run", report=False, cache=False)
    shutil.copyfile(built_in_file("united-kingdom"), "country.json")
    train(TINY_POOLED, [falling()]).save("weights.safetensors")
    deaths = made_up_histories.mortality().between(2012, None)
    few_ages = (one.sel(age=slice(70, 79)) for one in (deaths.values, deaths.exposure))
    model = {"name": "lee-carter", "method": "poisson"}
    microsim.fit(microsim.History("mortality", *few_ages), model).save("fit.json")
    write_lines("surface.txt", surface())
    write_lines("import-paths.txt", import_paths())
    write_lines("columns.txt", (f"{name}: {' '.join(run.table(name))}" for name in run.tables))
    write_lines("answers.json", json.dumps(answers(Path.cwd(), scratch), indent=1).splitlines())


def main():
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg", "utf-8")
    if (release := setup["metadata"]["version"]) != version(DISTRIBUTION):
        raise SystemExit(f"Install microsim {release} first: runs record the installed version.")
    warnings.simplefilter("ignore", microsim.MicrosimWarning)
    folder = ROOT / "tests" / "fixtures" / f"release-{release}"
    with tempfile.TemporaryDirectory() as scratch:
        (draft := Path(scratch, "fixtures")).mkdir()
        with chdir(draft):
            write_fixtures(Path(scratch))
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(draft, folder)
    print(folder)


if __name__ == "__main__":
    main()
