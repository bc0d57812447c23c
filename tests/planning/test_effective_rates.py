"""Life expectancy and fertility follow what the population meets; so do sampled paths."""

import numpy as np
import pytest

import microsim
from towns import HEALTH, constant, measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

CURE = {"transitions": [{"from": value, "to": {"well": 1}} for value in ("well", "ill")]}
LINKED = {"name": "life-expectancy", "base": 65, "start": 2003, "share_of_gain": 1}


class Wandering:
    """A made-up provider: one level, which each path multiplies by a factor of its own."""

    def __init__(self, by_age, basis="central"):
        self.by_age, self.basis = np.asarray(by_age, float), basis

    def fit(self, history):
        self.first = history.years.stop
        return self

    def forecast(self, to):
        return microsim.Rates(self.sample(to, [0], 0).values.isel(path=0, drop=True), self.basis)

    def sample(self, to, paths, seed):
        years = range(self.first, to + 1)
        factors = (1 - 0.01 * np.array(paths))[:, None] ** np.arange(len(years))
        values = factors[..., None, None] * np.stack([self.by_age] * 2)
        table = microsim.labelled(values, years, range(len(self.by_age)), paths=paths)
        return microsim.Rates(table, self.basis)


GOMPERTZ = 3e-4 + 3e-5 * np.exp(0.095 * np.arange(111))


def ageing(**changes):
    return {
        "start": 2000,
        "end": 2008,
        "engine": "cohorts",
        "population": {"total": 110_000, "ages": [0, 109]},
        "mortality": {"provider": Wandering(GOMPERTZ)},
        "fertility": constant(total=2),
        "attributes": {"health": {**HEALTH, "risks": {"death": {"ill": 4}}, "normalise": True}},
        "variants": {"base": {}, "cure": {"attributes": {"health": CURE}}},
        **changes,
    }


def own_e65(run, variant, year, path=0):
    """From the run's deaths and census: the mean for those of 64 and 65 last birthday."""
    rows = {"variant": variant, "sex": "female", "year": year, "path": path}
    people = run.table("census", **rows).groupby("age")["population"].sum()
    deaths = run.table("flows", kind="death", **rows).groupby("age")["count"].sum()
    staying = (1 - deaths.rename(lambda age: age - 1) / people).fillna(0)
    return np.mean([0.5 + staying.loc[age:].cumprod().sum() for age in (64, 65)])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"attributes": {"health": {**HEALTH, "risks": {"death": {"ill": 4}}}}},
        {"align": {"event": "death", "ages": [70, 119], "totals": {2005: 3_000}}},
    ],
)
def test_life_expectancy_agrees_with_the_runs_own_deaths(simulate, changes):
    run = simulate(ageing(**changes), paths=3, set={"paths_per_task": 2})
    reported = run.table("measures", measure="e65_female", year=2005).set_index(["variant", "path"])
    for variant in run.variants:
        for path in range(3):
            own = own_e65(run, variant, 2005, path)
            assert reported.loc[(variant, path), "value"] == pytest.approx(own, abs=0.05)
    assert reported.loc[("cure", 0), "value"] > reported.loc[("base", 0), "value"] + 3


def test_individuals_report_the_same_life_expectancy_without_their_noise(simulate):
    expected, simulated = (
        measure(simulate(ageing(engine=engine, scale=0.02)), "e65_male", "cure")
        for engine in ("cohorts", "individuals")
    )
    assert simulated.tolist() == pytest.approx(expected.tolist())


def test_a_risk_for_everyone_is_the_same_as_a_factor_on_the_rates(simulate):
    """For every measure, the linked age and who pays, at ages with nobody in them too."""
    common = ageing(
        population={"total": 70_000, "ages": [0, 69]},
        pensions=[{**LINKED, "basis": "cohort"}],
        measures=[
            "retirement",
            {"name": "healthy-life", "attribute": "health", "healthy": ["ill"]},
        ],
        attributes={"health": {**HEALTH, "transitions": []}},
        mortality=constant(value=0.01),
        fertility=False,
    )
    halved = {"attributes": {"health": {"risks": {"death": {"well": 0.5, "ill": 0.5}}}}}
    by_risk = simulate({**common, "variants": {"one": halved}})
    factor = np.log1p(0.5 * np.expm1(-0.01)) / -0.01  # risks multiply chances, not rates
    adjust = {"mortality": {"adjust": {"from": 2000, "factor": factor}}}
    by_rates = simulate({**common, "variants": {"one": adjust}})
    for name, value in [("measures", "value"), ("who_pays", "pension_years")]:
        one, other = (run.table(name)[value].to_numpy() for run in (by_risk, by_rates))
        assert one == pytest.approx(other, rel=2e-3)
    assert measure(by_risk, "e65_male")[2004] == pytest.approx(1 / (0.01 * factor), rel=1e-3)


def test_a_cure_raises_the_linked_age_and_the_years_of_pension(simulate):
    run = simulate(ageing(pensions=[{"name": "fixed"}, {**LINKED, "start": 2001}]))
    gain = np.mean([measure(run, f"e65_{sex}", "cure").diff().sum() for sex in ("female", "male")])
    age = measure(run, "pension_age", "cure", pension="life-expectancy")[2008]
    assert age - 65 == pytest.approx(gain, abs=0.1)
    assert gain > 3
    years = run.table("who_pays", pension="fixed", cohort=1940, sex="male").set_index("variant")
    assert years.loc["cure", "pension_years"] > years.loc["base", "pension_years"] + 3


def test_a_later_end_changes_no_cohorts_figures(simulate):
    scenario = ageing(measures=["retirement"], pensions=[{"name": "fixed"}])
    short, long = (simulate(scenario, set={"end": end}) for end in (2004, 2009))
    for table, value in [("measures", "value"), ("who_pays", "pension_years")]:
        keys = [
            key
            for key in ("variant", "year", "measure", "cohort", "sex")
            if key in short.table(table)
        ]
        both = short.table(table).merge(long.table(table), on=keys)
        assert len(both) == len(short.table(table))
        assert both[f"{value}_x"].to_numpy() == pytest.approx(both[f"{value}_y"], rel=1e-9)


def test_who_pays_leaves_out_cohorts_whose_age_is_not_settled(simulate):
    held = {"name": "target-ratio", "base": 65, "target_year": 2000}
    scenario = town(engine="cohorts", pensions=[{"name": "fixed"}, held], migration=False)
    scenario["mortality"] = constant(value=0.002)
    short, long = (simulate(scenario, set={"end": end}).who_pays() for end in (2010, 2030))
    both = short.merge(long, on=["cohort", "sex", "origin"])
    assert len(both) == len(short)
    assert both["pension_years_x"].to_numpy() == pytest.approx(both["pension_years_y"])
    last = short.iloc[-1]
    following = long[long["cohort"] == last["cohort"] + 1].iloc[-1]
    youngest_retire = [row["cohort"] + 1 + 65 + row["pension_age"] for row in (last, following)]
    assert youngest_retire[0] < 2010 < youngest_retire[1] + 2  # each rise spreads over a cohort
    assert len(long) > len(short)


def test_a_linked_age_on_a_searched_base_follows_each_paths_death_rates(simulate):
    idle = {"name": "target-ratio", "base": 65, "target": 5, "start": 2001}
    rules = [{**LINKED, "label": "plain"}, {**LINKED, "base": idle, "label": "searched"}]
    scenario = ageing(pensions=rules, attributes={}, variants={}, paths_per_task=2)
    ages = simulate(scenario, paths=5).table("measures", measure="pension_age", year=2008)
    ages = ages.pivot(index="path", columns="pension", values="value")
    assert ages["searched"].tolist() == ages["plain"].tolist()
    assert ages["searched"].is_unique


def test_total_fertility_and_net_migration_are_in_every_run(simulate):
    fertility = {"relative": {"foreign": 2}, "adjust": {"from": 2001, "total": 1.5}}
    run = simulate(town(end=2003, fertility=fertility), engine="cohorts")
    women = run.table("census", sex="female", year=2002, age=range(18, 43))
    women = women.pivot(index="age", columns="origin", values="population")
    foreign = (women["foreign"] / women.sum(axis=1)).mean()
    assert measure(run, "tfr")[[2000, 2002]].tolist() == pytest.approx([2, 1.5 * (1 + foreign)])
    natural = measure(run, "births") - measure(run, "deaths")
    growth = measure(run, "population").diff().shift(-1).dropna()
    assert measure(run, "net_migration").tolist() == pytest.approx((growth - natural).tolist())


def test_total_fertility_follows_risks_and_alignment(simulate):
    health = {**HEALTH, "transitions": [], "risks": {"birth": {"ill": 0.5}}}
    scenario = town(end=2003, migration=False, attributes={"health": health}, engine="cohorts")
    run = simulate(scenario)
    assert measure(run, "tfr").tolist() == pytest.approx([2 * 0.9] * 4)
    doubled = {"event": "birth", "totals": {2001: 2 * measure(run, "births")[2001]}}
    aligned = simulate({**scenario, "align": doubled})
    assert measure(aligned, "tfr").tolist() == pytest.approx([1.8, 3.6, 1.8, 1.8])


def test_a_measure_of_the_users_own_keeps_the_name_tfr(simulate):
    run = simulate(town(end=2001), each_year=lambda people: {"tfr": 7.0})
    assert measure(run, "tfr").to_dict() == {2001: 7.0}


def moves_by_path(simulate, kind, adjust):
    flow = {"kind": kind, "provider": Wandering([0] * 20 + [30, 20], "cohort"), "adjust": adjust}
    scenario = {
        "start": 2000,
        "end": 2004,
        "population": {"total": 17_000},
        "migration": {"m": flow},
    }
    run = simulate(scenario, engine="cohorts", paths=3)
    return run.table("measures", measure="net_migration", year=2003)["value"].to_numpy()


USUAL = 100 * np.array([1, 0.99, 0.98]) ** 3


@pytest.mark.parametrize(
    ("kind", "adjust", "wanted"),
    [
        ("immigration", {"factor": 3}, 3 * USUAL),
        ("immigration", {"total": 250}, 2.5 * USUAL),
        ("net", {"factor": 3}, 3 * USUAL),
        ("net", {"total": 250}, USUAL + 150),
        ("net", {"total": 0}, USUAL - 100),
        ("net", {"total": -40}, USUAL - 140),
    ],
)
def test_adjustments_scale_every_path_but_shift_a_net_flow(simulate, kind, adjust, wanted):
    assert moves_by_path(simulate, kind, {"from": 2001, **adjust}) == pytest.approx(wanted)


def test_a_factor_acts_on_the_shift_before_it(simulate):
    in_turn = [{"from": 2001, "total": 250}, {"from": 2002, "factor": 0.5}]
    assert moves_by_path(simulate, "net", in_turn) == pytest.approx((USUAL + 150) / 2)


@pytest.mark.parametrize("scale", [0.5, 4])
def test_a_waves_total_is_in_real_persons_at_any_scale(simulate, scale):
    wave = {"from": 2000, "years": 2, "total": 600}
    scenario = {"start": 2000, "end": 2002, "population": {"total": 3_400}, "waves": {"w": wave}}
    assert measure(simulate(scenario, scale=scale), "emigrants").tolist() == [300, 300]


def test_the_panels_of_one_path_average_to_its_population(simulate):
    """So that the spread of the panels is the error of a population, at its true size."""
    run = simulate(town(end=2002), scale=0.5)
    panels = run.table("panels", measure="population").groupby("year")["value"].mean()
    assert panels.tolist() == pytest.approx(measure(run, "population").tolist())
