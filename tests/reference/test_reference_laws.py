"""Laws that every run obeys, whatever its engine, on seeded random scenarios."""

from math import exp

import pytest

from reference.plain.assumptions import Assumptions, last_observed_census
from reference.plain.variants import layers_of, settings_of
from reference.random_scenarios import SEXES, START, ScenarioMaker, write_table
from reference.run_tables import assert_same, cells, run_in

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

ENGINES = {
    "expected": {"engine": "cohorts"},
    "sampled": {"engine": "cohorts", "sampled_events": True},
    "individuals": {"engine": "individuals", "events": "none"},
}
WHO_PAYS = ("people", "pension_age", "pension_years", "share_dying_before")
VALUES = {
    "census": ["population"],
    "flows": ["count"],
    "measures": ["value"],
    "who_pays": WHO_PAYS,
    "shortfalls": ["persons"],
}
SPENDING = {"name": "spending", "base_year": START, "basic_weekly": 100, "new_weekly": 120}


def cases(quick):
    """Each engine once, and the quick case's again with or without paths. The others are slow."""
    seeds = range(quick - 3, quick + 1)
    return pytest.mark.parametrize(
        ("seed", "engine"),
        [
            pytest.param(seed, [*ENGINES][seed % 3], marks=[pytest.mark.slow] * (seed != quick))
            for seed in seeds
        ],
    )


def make_scenario(seed, engine, folder):
    """Even seeds have sampled paths."""
    maker = ScenarioMaker(seed, folder, always_observed=True)
    scenario = maker.scenario() | ENGINES[engine] | {"seed": seed}
    scenario["variants"]["last"] = {"mortality": {"adjust": {"from": START + 2, "factor": 0.8}}}
    scenario["measures"] = ["retirement", SPENDING]
    scenario["pensions"] += [
        {"name": "life-expectancy", "base": 65, "start": START + 1, "share_of_gain": 0.9},
        {"name": "target-ratio", "base": 65, "target_year": START},
    ]
    if seed % 2 == 0:
        history = maker.rates("mortality", range(START - 8, maker.last_observed_year + 1))
        scenario["mortality"] |= {"files": [history], "provider": {"name": "lee-carter"}}
        scenario["paths"] = 3
    return scenario


def with_two_variants(scenario):
    """For the laws that need no more, as each run takes seconds."""
    return scenario | {"only_variants": list(scenario["variants"])[-2:]}


def tables_of(run, keep=lambda frame: frame):
    """{table: {row's keys: value}}, for the rows that `keep` leaves."""
    tables = {}
    for name, values in VALUES.items():
        tables[name] = {}
        if name in run.tables:
            frame = keep(run.table(name))
            keys = [column for column in frame if column not in values]
            frame = frame.melt(keys, values, value_name="number").dropna(subset="number")
            tables[name] = cells(frame, [*keys, "variable"], "number")
    return tables


def assert_same_tables(found, expected):
    assert expected["census"]
    for name in expected:
        assert_same(found[name], expected[name], 1e-9, name)


def of_variants(*names):
    return lambda frame: frame[frame["variant"].isin(names)]


@cases(quick=103)
def test_a_variant_is_the_same_whichever_others_are_chosen(seed, engine, tmp_path):
    scenario = make_scenario(seed, engine, tmp_path)
    together = run_in(tmp_path, scenario)
    names = list(scenario["variants"])
    for chosen in (names[::-1], names[-2:-1]):
        apart = run_in(tmp_path, scenario | {"only_variants": chosen})
        assert list(apart.variants) == chosen
        assert_same_tables(tables_of(apart), tables_of(together, of_variants(*chosen)))


@cases(quick=114)
def test_a_variant_is_the_same_with_the_others_removed_from_the_file(seed, engine, tmp_path):
    scenario = make_scenario(seed, engine, tmp_path)
    if engine == "sampled":
        # The manual lets these draws change when a file first gains a wave or a pool abroad.
        scenario["waves"]["kept"] = {"from": START, "share": 0.01, "may_return": True}
    together = run_in(tmp_path, scenario)
    for name in list(scenario["variants"])[-2:]:
        needed = [name, *(layer.get("extends") for layer in layers_of(scenario, name))]
        variants = {key: each for key, each in scenario["variants"].items() if key in needed}
        alone = run_in(tmp_path, scenario | {"variants": variants})
        kept = of_variants(name)
        assert_same_tables(tables_of(alone, kept), tables_of(together, kept))


def first_dated_year(changes):
    """The earliest year that an adjustment, a wave or a transition names."""
    if isinstance(changes, list):
        return min(map(first_dated_year, changes), default=9999)
    if not isinstance(changes, dict):
        return 9999
    dates = [changes["from"]] if isinstance(changes.get("from"), int) else []
    dates += changes["years"] if isinstance(changes.get("years"), list) else []
    return min([*dates, first_dated_year(list(changes.values()))])


@cases(quick=123)
def test_variants_leave_history_alone_unless_they_say_so(seed, engine, tmp_path):
    scenario = make_scenario(seed, engine, tmp_path)
    top = Assumptions(scenario, settings_of(scenario))
    last_observed = last_observed_census(scenario, top)
    assert last_observed > START
    arrivals = {"kind": "immigration", "provider": {"name": "constant", "total": 900}}
    rates = [(START, sex, age, 0.03) for sex in SEXES for age in range(121)]
    rates = {"name": "table", "file": write_table(tmp_path / "flat.csv", "year,sex,age,mx", rates)}
    scenario["variants"] |= {
        "unchanged": {},
        "undated": {
            "mortality": {"provider": rates},
            "fertility": False,
            "migration": {"more": arrivals},
        },
        "dated": {"fertility": {"adjust": {"from": last_observed - 1, "factor": 0.5}}},
    }
    run = run_in(tmp_path, scenario)

    def past(name):
        def keep(frame):
            if "cohort" in frame:  # `who_pays` follows whole lives
                return frame[:0]
            counted = "population" in frame
            rows = frame[(frame["variant"] == name) & (frame["year"] < last_observed + counted)]
            if "measure" in rows:
                # These look ahead, or at rates of the calendar year that straddles the census.
                rows = rows[~rows["measure"].str.contains("cohort")]
                rows = rows[rows["year"] < last_observed - top.mid_year]
            return rows.drop(columns="variant")

        return tables_of(run, keep)

    history = past("unchanged")
    notes = [note for note in run.manifest["notes"] if "history" in note]
    for name in scenario["variants"]:
        if first_dated_year(layers_of(scenario, name)) >= last_observed + top.mid_year:
            assert_same_tables(past(name), history)
            assert not any(f"variants.{name}" in note or f"'{name}'" in note for note in notes)
    assert past("dated")["census"] != history["census"]
    assert any("dated" in note for note in notes)
    births = run.table("measures", variant="undated", measure="births", year=last_observed)
    assert set(births["value"]) == {0}


@cases(quick=136)
def test_a_later_end_changes_no_earlier_figure(seed, engine, tmp_path):
    scenario = with_two_variants(make_scenario(seed, engine, tmp_path))
    short = tables_of(run_in(tmp_path, scenario))
    long = tables_of(run_in(tmp_path, scenario | {"end": scenario["end"] + 4}))
    assert short["who_pays"]
    assert_same_tables(
        {name: {key: long[name].get(key, 0) for key in short[name]} for name in short}, short
    )


@cases(quick=145)
def test_tasks_and_threads_change_no_table(seed, engine, tmp_path):
    scenario = with_two_variants(make_scenario(seed, engine, tmp_path))
    scenario |= {"paths": 3, "kept_paths": 2}
    whole = tables_of(run_in(tmp_path, scenario, threads=1))
    for size, threads in ((1, 1), (2, 2)):
        split = run_in(tmp_path, scenario | {"paths_per_task": size}, threads=threads)
        assert_same_tables(tables_of(split), whole)


def life_expectancy_at_65(deaths, before, after):
    """From the cohorts' deaths between two censuses, where nobody migrates."""
    hazards = {age: deaths[age] / ((before[age - 1] + after[age]) / 2) for age in range(65, 120)}
    alive, years = 1, 0
    for age in range(65, 119):
        rate = (hazards[age] + hazards[age + 1]) / 2
        dying = rate / (1 + rate / 2)
        years += alive * (1 - dying / 2)
        alive *= 1 - dying
    return years


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 151)) for seed in range(150, 160)],
)
def test_life_expectancy_is_that_of_the_runs_own_deaths(seed, tmp_path):
    maker = ScenarioMaker(seed, tmp_path)
    rows = [
        (year, sex, age, min(0.5, 0.00005 * exp(0.09 * age + 0.02 * (START - year) + noise)))
        for year in range(START - 8, START)
        for sex in SEXES
        for noise in [maker.gauss(0, 0.03)]
        for age in range(121)
    ]
    ill = maker.number(0.1, 0.5)
    frailty = {"death": {"ill": maker.number(1.5, 2.5)}}
    scenario = {
        "start": START,
        "end": START + 3,
        "paths": 2,
        "population": {"total": 24_000, "ages": [0, 119]},
        "mortality": {"files": [maker.table("year,sex,age,mx", rows)], "provider": "lee-carter"},
        "attributes": {
            "health": {
                "values": ["well", "ill"],
                "start": {"well": 1 - ill, "ill": ill},
                "risks": frailty,
                "normalise": seed % 2 == 0,
            }
        },
        "align": [{"event": "death", "ages": [50, 90], "totals": {"2021": maker.number(300, 600)}}],
        "variants": {
            "as-it-stands": {},
            "cured": {
                "attributes": {"health": {"transitions": [{"from": "ill", "to": {"well": 1}}]}}
            },
        },
    }
    run = run_in(tmp_path, scenario)
    keys = ["variant", "path", "sex", "year", "age"]
    census = run.census.groupby(keys, observed=True)["population"].sum()
    deaths = run.table("flows", kind="death").groupby(keys, observed=True)["count"].sum()
    reported = run.table(
        "measures", measure=["e65_female", "e65_male"], year=range(START, START + 3)
    )
    assert len(reported) == 24
    for row in reported.itertuples():
        group = (row.variant, row.path, row.measure.removeprefix("e65_"))
        own = life_expectancy_at_65(
            deaths[(*group, row.year)], census[(*group, row.year)], census[(*group, row.year + 1)]
        )
        assert row.value == pytest.approx(own, abs=0.05), row
