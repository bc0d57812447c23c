"""The plausibility check stays silent on every real population that the project is tested on."""

import pandas as pd
import pytest

import microsim
from microsim.errors import collected_notes
from microsim.planning.build_plan import build_plan
from microsim.planning.checks.plausibility import note_implausible
from microsim.planning.expected import expect
from microsim.planning.own_code import OwnCode
from microsim.scenario.loading import load, shipped
from towns import constant

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")]

TOWN = {"engine": "cohorts", "population": {"total": 1e6}, "mortality": constant(value=0.013)}


def doubts(scenario, **settings):
    plan = build_plan(load(scenario, settings), OwnCode())
    expected = expect(plan)
    with collected_notes() as notes:
        note_implausible(plan, expected)
    return notes


def through(files, component, **more):
    """Doubts on a town that lives through every year of the files."""
    years = microsim.read_history([microsim.Source(**file) for file in files], component).years
    series = {"files": files, "provider": "constant", **more}
    return doubts({**TOWN, "start": years[0], "end": years[-1] + 1, component: series})


def test_the_check_can_speak():
    assert doubts({**TOWN, "start": 2000, "end": 2001, "fertility": constant(total=12)})


@pytest.mark.parametrize("official", [False, True])
@pytest.mark.parametrize(
    "name", ["brexit-pensions", "england-wales-today", "australia-pension-age", "uk-state-pension"]
)
def test_the_shipped_scenarios(shared, name, official):
    assert doubts(shipped()[name], **{"data": shared / "data"} if official else {}) == []


def test_every_year_of_every_countrys_mortality(shared):
    found = sorted(shared.glob("data/*countries/hmd/*.Deaths_1x1.txt.gz"))
    assert len(found) >= 23
    for deaths in found:
        # Deaths, with exposures or else with rates.
        files = sorted(deaths.parent.glob(f"{deaths.name.split('.')[0]}.*"))[:2]
        assert through([{"file": file} for file in files], "mortality", oldest_age=95) == []


def one_at_a_time(table, keys, folder):
    """Reading the whole file again for each country would take minutes."""
    assert table[keys[0]].nunique() >= 13
    for (_, *others), rows in table.groupby(keys):
        rows.to_csv(folder / "part.csv", index=False)
        yield folder / "part.csv", *others


def test_every_year_of_every_countrys_fertility(shared, tmp_path):
    for whole in shared.glob("data/*countries/hfd*asfrRR.txt.gz"):
        for (file,) in one_at_a_time(
            pd.read_csv(whole, sep=r"\s+", skiprows=2), ["Code"], tmp_path
        ):
            assert through([{"file": file}], "fertility") == []


def test_every_countrys_first_and_last_population(shared, tmp_path):
    table = pd.read_csv(shared / "data/countries/wpp2024_population_1july.csv.gz")
    ends = table.query("year in (1950, 2023)")
    for file, year in one_at_a_time(ends, ["country", "year"], tmp_path):
        assert doubts({**TOWN, "population": {"files": file}, "end": int(year) + 1}) == []


def test_the_extremes_of_the_uns_estimates(shared):
    def by_year(name):
        return pd.read_csv(shared / "data" / name, sep="\t").filter(
            regex=r"^(19..|20[01].|202[0-3])$"
        )

    fertility = by_year("more-countries/wpp/un_total_fertility_1950_2023.tsv").stack()
    boys = by_year("countries/wpp2024_sex_ratio_at_birth.tsv").stack()
    moves = by_year("more-countries/wpp/un_net_migration_rate_1950_2023.tsv") / 1_000
    lasting = moves.T.rolling(3).median().stack()
    for extreme in ("min", "max"):
        births = constant(total=fertility.agg(extreme), ages=[17, 41])
        scenario = {
            **TOWN,
            "start": 2000,
            "fertility": {**births, "boys_per_girl": boys.agg(extreme)},
        }
        for years, rate in [(1, moves.stack().agg(extreme)), (3, lasting.agg(extreme))]:
            net = {"kind": "net", **constant(total=1e6 * rate, ages=[1, 84])}
            assert doubts({**scenario, "end": 2000 + years, "migration": {"net": net}}) == []
