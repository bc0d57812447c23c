"""The cohort engine agrees with the plain reference, cell by cell, on seeded random scenarios."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from reference.features import FEATURES, features_of
from reference.plain.measures import measures_of
from reference.plain.projection import project
from reference.random_scenarios import random_scenario
from reference.run_tables import assert_same, cells, run_in

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

QUICK_SEEDS = (4, 7, 9, 17, 20, 26, 31, 36, 37)
SLOW_SEEDS = tuple(seed for seed in (*range(32), 55, 66, 79, 99, 122) if seed not in QUICK_SEEDS)
EXACT = 1e-9
# The product solves for the logistic curve above an open age to about seven digits.
WITH_CURVE = 2e-5


def tolerance_for(projections):
    for projection in projections.values():
        for assumptions in projection.assumptions.values():
            series = assumptions.mortality
            stated = [*series.observed.values(), *series.table.values()]
            if "value" in series.provider or any(("male", 120) not in year for year in stated):
                return WITH_CURVE
    return EXACT


def assert_agreement(scenario, folder):
    run, projections = run_in(folder, scenario), project(scenario)
    tolerance = tolerance_for(projections)
    group = ["sex", "age", "origin", *scenario.get("attributes", {})]
    census, flows, measures = {}, {}, {}
    for variant, projection in projections.items():
        for year, people in projection.census.items():
            census |= {(year, variant, *key[:-1], *key[-1]): n for key, n in people.items()}
        for year, moves in projection.flows.items():
            flows |= {(year, variant, *key[:-1], *key[-1]): n for key, n in moves.items()}
        for (pension, year, name), value in measures_of(scenario, projection).items():
            measures[year, variant, pension, name] = value

    found = cells(run.flows, ["year", "variant", "kind", *group], "count")
    assert_same(found, flows, tolerance, "the flows", floor=10)
    found = cells(run.census, ["year", "variant", *group], "population")
    assert_same(found, census, tolerance, "the census", floor=10)
    found = cells(run.measures, ["year", "variant", "pension", "measure"], "value")
    assert_same(found, measures, tolerance, "the measures")


@pytest.mark.parametrize(
    "seed", [*QUICK_SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_SEEDS)]
)
def test_random_scenarios_agree_with_the_reference(seed, tmp_path):
    assert_agreement(random_scenario(seed, tmp_path), tmp_path)


@pytest.mark.parametrize(("seeds", "times"), [(QUICK_SEEDS, 1), (SLOW_SEEDS, 2)])
def test_the_random_scenarios_reach_every_feature(seeds, times, tmp_path):
    reached = Counter(
        each for seed in seeds for each in features_of(random_scenario(seed, tmp_path))
    )
    assert {feature for feature in FEATURES if reached[feature] < times} == set()


def test_the_reference_imports_only_itself_and_the_standard_library():
    folder = Path(__file__).parent
    for file in (folder / "plain").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if hasattr(node, "module") else [n.name for n in node.names]
                for module in modules:
                    standard = module.split(".")[0] in sys.stdlib_module_names
                    assert standard or module.startswith("reference.plain."), (file.name, module)

    # With -I and -S no installed package can be imported, microsim included.
    scenario = {"start": 2020, "end": 2021, "population": {"total": 170}, "pensions": []}
    program = (
        f"import sys; sys.path.append({str(folder.parent)!r})\n"
        "from reference.plain import measures, projection\n"
        f"result = projection.project({scenario})['baseline']\n"
        f"print(measures.measures_of({scenario}, result)['none', 2021, 'population'])"
    )
    printed = subprocess.check_output([sys.executable, "-I", "-S", "-c", program], text=True)
    assert float(printed) == 170
