import pytest

from microsim import MicrosimWarning
from towns import EXODUS, HEALTH, assert_accounts_add_up, constant, measure, town

ENGINES = ["individuals", "cohorts"]
ONLY_ARRIVALS = {
    "start": 2000,
    "end": 2009,
    "origins": ["native", "foreign"],
    "population": {"total": 170},
    "migration": {
        "in": {"kind": "immigration", "origin": "foreign", **constant(total=200, ages=[20, 29])}
    },
}


def test_the_latest_arrivals_leave_first_and_later_ones_stay(simulate):
    run = simulate({**ONLY_ARRIVALS, "waves": {"exodus": {**EXODUS, "share": 0.25}}}, events="all")
    assert measure(run, "emigrants").loc[2005:2008].tolist() == [0, 150, 150, 0]
    staying = run.people(2009).groupby("arrival").size()
    assert staying.to_dict() == {
        2000: 200,
        2001: 200,
        2002: 200,
        2003: 200,
        2004: 100,
        2006: 200,
        2007: 200,
        2008: 200,
    }


def test_the_cohort_engine_ranks_by_arrival_too(simulate):
    run = simulate(
        {**ONLY_ARRIVALS, "waves": {"exodus": {**EXODUS, "share": 1 / 6, "years": 1}}},
        engine="cohorts",
    )
    leavers = run.table("flows", kind="emigration").groupby("age")["count"].sum()
    assert leavers.to_dict() == pytest.approx(dict.fromkeys(range(21, 31), 20))


def test_the_sexes_of_sampled_births_are_binomial_when_mothers_have_two_origins(simulate):
    arrivals = {"kind": "immigration", "origin": "foreign", **constant(total=2_400, ages=[18, 42])}
    scenario = {**town(end=2001, kept_paths=300), "migration": {"in": arrivals}}
    run = simulate(scenario, engine="cohorts", paths=300, set={"sampled_events": True})
    births = run.table("flows", kind="birth").pivot_table("count", "path", "sex", aggfunc="sum")
    everyone = births.sum(axis=1)
    errors = (births["male"] - 0.512 * everyone) / (0.512 * 0.488 * everyone) ** 0.5
    assert errors.var() == pytest.approx(1, abs=0.25)


def test_an_attribute_may_be_called_measure(simulate):
    run = simulate(town(attributes={"measure": HEALTH}, end=2002), engine="cohorts")
    assert measure(run, "population")[2000] == pytest.approx(4_000)
    ill = run.table("census", year=2000, measure="ill")
    assert ill["population"].sum() == pytest.approx(800)


def test_a_random_wave_takes_from_every_year(simulate):
    run = simulate(
        {**ONLY_ARRIVALS, "waves": {"exodus": {**EXODUS, "order": "random"}}}, events="all"
    )
    staying = run.people(2009).groupby("arrival").size().loc[:2005]
    assert staying.sum() == 600
    assert staying.between(70, 130).all()


@pytest.mark.parametrize("order", ["random", "latest-first"])
def test_the_late_part_of_a_large_wave_is_met_after_the_early_part(simulate, order):
    """Both parts rank people by the same draws, so the lowest have gone."""
    scenario = {**ONLY_ARRIVALS, "waves": {"exodus": {**EXODUS, "share": 0.25, "order": order}}}
    run = simulate(scenario, scale=200, paths=2)
    leavers = run.table("measures", measure="emigrants").query("2006 <= year <= 2007")
    assert leavers["value"].tolist() == [150] * 4


@pytest.mark.parametrize("engine", ENGINES)
def test_counted_departures_are_met_in_every_cell(simulate, engine):
    flow = {"kind": "net", **constant(value=-3, ages=[0, 30])}
    scenario = town(population={"total": 17_000}, end=2003)
    run = simulate({**scenario, "migration": {"net": flow}}, engine=engine)
    leavers = run.table("flows", kind="emigration")
    assert len(leavers) == 3 * 2 * 31
    assert leavers["count"].to_numpy() == pytest.approx(3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "too_many",
    [
        {"migration": {"flight": {"kind": "net", **constant(total=-250, ages=[31, 31])}}},
        {"waves": {"flight": {"from": 2000, "total": 250}}},
    ],
)
def test_more_leavers_than_people_is_reported_and_nobody_goes_negative(simulate, engine, too_many):
    scenario = {
        "start": 2000,
        "end": 2001,
        "population": {"total": 100, "ages": [30, 30]},
        **too_many,
    }
    with pytest.warns(MicrosimWarning, match="'flight' asked for more .* at most 150 persons"):
        run = simulate(scenario, engine=engine)
    assert measure(run, "population")[2001] == 0
    assert run.table("shortfalls")["persons"].tolist() == pytest.approx([150])
    assert "flight" in run.manifest["notes"][0]
    assert_accounts_add_up(run, 1e-9)


def test_those_abroad_age_die_and_return_as_the_same_people(simulate):
    run = simulate(town(end=2030), events="all")
    moves = run.events(kind=["emigration", "return", "death-abroad"], origin="native")
    moves["cohort"] = moves["year"] - moves["age"]
    assert (moves.groupby("person")["cohort"].nunique() == 1).all()
    counts = moves["kind"].value_counts()
    assert counts["death-abroad"] > 50
    assert (
        measure(run, "population_abroad")[2030]
        == counts["emigration"] - counts["return"] - counts["death-abroad"]
    )


@pytest.mark.parametrize(
    ("setting", "origins"),
    [(None, {"native"}), ("mother", {"native", "foreign"}), ("foreign", {"foreign"})],
)
def test_the_origin_of_the_newborn(simulate, setting, origins):
    run = simulate(town(fertility={"newborn_origin": setting}))
    assert set(run.table("flows", kind="birth")["origin"]) == origins


def test_fertility_by_origin_and_the_sex_ratio(simulate):
    fertility = {"relative": {"native": 0}, "newborn_origin": "mother", "boys_per_girl": 1.5}
    births = simulate(town(fertility=fertility), engine="cohorts").table("flows", kind="birth")
    by_sex = births.groupby("sex")["count"].sum()
    assert set(births["origin"]) == {"foreign"}
    assert by_sex["male"] / by_sex["female"] == pytest.approx(1.5)
