"""Every reading option, wherever a file can be named, is applied or is refused by name."""

import io
import tomllib
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from data_files import long_csv, write, write_workbook
from microsim import History, MicrosimError, MicrosimWarning, Source, read_history
from microsim.demography.rates import labelled
from microsim.engine.layout import Layout
from microsim.planning.rows_from_files import alignment_rows, transition_rows
from microsim.planning.start.persons import read_persons
from microsim.planning.start.starting_country import country_of
from microsim.providers.rate_table import RateTable
from microsim.readers.series.tidy_tables import read_table
from microsim.scenario.attributes import Alignment, Attribute
from microsim.scenario.schema import Scenario
from microsim.scenario.starter import scenario_for_folder

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

FOR_SOME_TABLES = {
    "age_groups": True,
    "periods": "total",
    "age_reached": True,
    "total_fertility": 2,
}
"""test_meanings.py shows what these do. Here most have nothing to act on."""
OPTIONS = sorted(Source.model_fields.keys() - {"file", *FOR_SOME_TABLES})
RATES = ("mx", "asfr", "probability")
CAN_ACT = {
    ("age_reached", "population"),
    ("age_reached", "mx"),
    ("age_reached", "asfr"),
    ("total_fertility", "asfr"),
}
WOMEN = ["female"]


@dataclass(frozen=True)
class Place:
    read: Callable
    """From a source to something that can be compared."""
    frame: pd.DataFrame
    """A table that needs no options. Its last column holds the values."""
    refuses: str
    """The options that have no meaning here."""

    @property
    def measure(self):
        return self.frame.columns[-1]


def by_age(measure, sexes=("female", "male")):
    value = 0.25 if measure in RATES else 64.5
    rows = [(2000, sex, age, value) for sex in sexes for age in range(3)]
    return pd.DataFrame(rows, columns=["year", "sex", "age", measure])


def contents(array):
    return array.to_series().to_dict()


def of_history(history):
    return history.basis, contents(history.values)


def series(component):
    return lambda source: of_history(read_history(source, component))


def forecast(source):
    past = History("mortality", labelled(np.empty((1, 2, 0)), [1999], []))
    return of_history(RateTable(files=[source]).fit(past).rates)


def starting_population(source):
    country, _ = country_of(Scenario(end=2001, population={"files": [source]}))
    return country.reference_date, contents(country.population)


def country_list(part):
    def read(source):
        people = write(source.file.parent, "people.csv", long_csv("population", lambda *_: 9))
        files = {"population": people, "reference_date": "01-01", part: source}
        country, _ = country_of(Scenario(end=2001, country=files))
        if part == "population":
            return contents(country.population)
        flow = country.flows.get("net-migration")
        return of_history(flow.history if flow else getattr(country, part))

    return read


def persons(source):
    people = read_persons(source, Layout(("all",), {}, False), 2000, {})
    return people[["sex", "age", "weight"]].to_numpy().tolist()


def transitions(source):
    attribute = Attribute(values=["in", "out"], transitions_table=source)
    return transition_rows("job", attribute, Layout(("all",)))


def totals(source):
    rows = alignment_rows(Alignment(event="death", file=source), ["all"])
    return [(row.ages, row.sex, row.totals) for row in rows]


MOVES = pd.DataFrame(
    {"year": 2000, "sex": "female", "from": "in", "to": ["in", "out"], "probability": [0.75, 0.25]}
)
NOT_BY_AGE = "basis reference_date graduate sum"
PLACES = {
    "population.files": Place(starting_population, by_age("population"), "per basis"),
    "mortality.files": Place(series("mortality"), by_age("mx"), "unit reference_date"),
    "fertility.files": Place(series("fertility"), by_age("asfr", WOMEN), "unit reference_date"),
    "migration.files": Place(series("migration"), by_age("migrants"), "per reference_date"),
    "table provider": Place(forecast, by_age("mx"), "unit reference_date"),
    "country.population": Place(country_list("population"), by_age("population"), "per basis"),
    "country.mortality": Place(country_list("mortality"), by_age("mx"), "unit reference_date"),
    "country.fertility": Place(
        country_list("fertility"), by_age("asfr", WOMEN), "unit reference_date"
    ),
    "country.migration": Place(country_list("migration"), by_age("migrants"), "per reference_date"),
    "population.persons": Place(persons, by_age("weight", WOMEN), f"per {NOT_BY_AGE}"),
    "transitions_table": Place(transitions, MOVES, f"unit {NOT_BY_AGE}"),
    "align.file": Place(totals, by_age("total", WOMEN), f"per {NOT_BY_AGE}"),
}
QUICK = (
    "population.files",
    "mortality.files",
    "population.persons",
    "transitions_table",
    "align.file",
)
EVERY_PLACE = [pytest.param(one, marks=[] if one in QUICK else pytest.mark.slow) for one in PLACES]


def scaled(frame, factor):
    return frame.assign(**{frame.columns[-1]: frame.iloc[:, -1] * factor})


def among_others(frame, column, ours, theirs):
    return pd.concat([scaled(frame, 2).assign(**{column: theirs}), frame.assign(**{column: ours})])


def with_last_halved(frame):
    return pd.concat([frame[:-1], scaled(frame[-1:], 1 / 2)])


def zipped(frames):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, frame in frames.items():
            archive.writestr(name, frame.to_csv(index=False))
    return content.getvalue()


def disguises(place):
    """For each option: a setting, and a table that reads like the plain one only with it."""
    frame, measure = place.frame, place.measure
    women_only = set(frame["sex"]) == {"female"}
    both = scaled(frame[frame["sex"] == "female"], 1 if measure in RATES else 2).drop(columns="sex")
    is_by_age = "graduate" not in place.refuses
    text, halves = frame.to_csv(index=False), scaled(frame, 1 / 2)
    parts = pd.concat([halves.assign(area="East"), halves.assign(area="West")])
    return {
        "member": ("right.csv", zipped({"wrong.csv": scaled(frame, 2), "right.csv": frame})),
        "header_rows": ([9], "year,sex,age,deaths\n" + "1990,male,0,1\n" * 7 + text),
        "recode": ({"kobiety": "female"}, text.replace("female", "kobiety")),
        "drop": (["West"], among_others(frame, "area", "East", "West")),
        "sum": (["area"], parts[["area", *frame.columns]]),
        "sheet": ("Right", {"Wrong": scaled(frame, 2), "Right": frame}),
        "country": ("Norway", among_others(frame, "country", "NO", "SE")),
        "measure": (measure if is_by_age else "figure", frame.rename(columns={measure: "figure"})),
        "sex": ("female", among_others(frame, "sex", "f", "m")) if women_only else ("both", both),
        "year": (2000, among_others(frame, "year", 2000, 1999)),
        "years": ((2000, 2005), among_others(frame, "year", 2000, 1999)),
        "where": ({"area": "east"}, among_others(frame, "area", "East", "West")),
        "columns": ({"tal": measure}, frame.rename(columns={measure: "tal"})),
        "sex_codes": (
            {"7": "female", "8": "male"},
            frame.assign(sex=frame["sex"].map({"female": 7, "male": 8})),
        ),
        "per": (100, scaled(frame, 100)),
        "unit": (8, scaled(frame, 1 / 8)),
        "separator": ("~", frame.to_csv(index=False, sep="~")),
        "encoding": ("cp500", frame.to_csv(index=False).encode("cp500")),
    }


def changes(place):
    """For each option: a setting, and a table that it makes read differently."""
    frame = place.frame
    basis = "central" if place.measure == "migrants" else "cohort"
    return {
        "basis": (basis, frame.rename(columns={"mx": "qx"})),
        "reference_date": ("06-30", frame),
        "graduate": (False, frame.replace({"age": {2: "2-4"}}) if "age" in frame else frame),
        "decimal": (",", frame),
        "missing": ([str(frame.iloc[-1, -1] / 2)], with_last_halved(frame)),
        "zero": ([str(frame.iloc[-1, -1] / 2)], with_last_halved(frame)),
    }


def misfits(place):
    """Settings that find nothing to act on in a table."""
    frame = place.frame
    return [
        ("sheet", "Right", frame),
        ("country", "Chile", frame.assign(country="NO")),
        ("measure", "ex", frame),
        ("sex", "male", frame[frame["sex"] == "female"]),
        ("sex", "both", frame[frame["sex"] == "female"]),
        ("year", 1990, frame),
        ("years", (1980, 1990), frame),
        ("where", {"area": "east"}, frame),
        ("where", {"sex": "east"}, frame),
        ("columns", {"tal": "age"}, frame),
        ("sex_codes", {"7": "female"}, frame),
        ("basis", "q", frame),
        ("member", "t.csv", frame),
        ("header_rows", [40], frame),
        ("recode", {"kobiety": "female"}, frame),
        ("drop", ["West"], frame),
        ("sum", ["area"], frame),
        ("missing", ["?"], frame),
        ("zero", ["?"], frame),
        *(
            (option, setting, frame)
            for option, setting in FOR_SOME_TABLES.items()
            if (option, place.measure) not in CAN_ACT
        ),
        ("decimal", ",", {"Only": frame}),
        ("separator", ";", {"Only": frame}),
        ("encoding", "cp1250", {"Only": frame}),
        ("encoding", "cp1250", frame.to_csv(index=False).encode("utf-8-sig")),
    ]


def saved(folder, table):
    if isinstance(table, dict):
        sheets = {name: [list(one), *one.to_numpy().tolist()] for name, one in table.items()}
        return write_workbook(folder / "t.xlsx", sheets)
    is_frame = isinstance(table, pd.DataFrame)
    return write(folder, "t.csv", table.to_csv(index=False) if is_frame else table)


def outcome(place, file, **options):
    try:
        return place.read(Source(file=file, **options))
    except MicrosimError as error:
        return error


def names(found, option):
    return isinstance(found, MicrosimError) and f"`{option}`" in str(found)


def test_every_option_has_a_case():
    place = PLACES["mortality.files"]
    assert sorted(disguises(place) | changes(place)) == OPTIONS


@pytest.mark.parametrize("name", EVERY_PLACE)
def test_an_option_acts_or_is_refused(tmp_path, name):
    place = PLACES[name]
    plain = place.read(Source(file=saved(tmp_path, place.frame)))
    cases = disguises(place) | changes(place)
    for option in OPTIONS:
        setting, table = cases[option]
        if option in place.refuses.split() or (option == "sum" and place.measure in RATES):
            file = saved(tmp_path, table if option == "sum" else place.frame)
            assert names(outcome(place, file, **{option: setting}), option), option
            continue
        file = saved(tmp_path, table)
        found, without = outcome(place, file, **{option: setting}), outcome(place, file)
        if option in changes(place):
            if option in ("missing", "zero"):  # a gap or a zero may be a fault of its own
                assert str(found) != str(without), option
                continue
            assert not isinstance(without, MicrosimError), option
            is_refused = isinstance(found, MicrosimError)
            assert names(found, option) if is_refused else found != without, option
        else:
            assert found == plain, option
            only_confirms = (option, place.measure) == ("sex", "asfr")
            assert without != plain or only_confirms, option


@pytest.mark.parametrize("name", EVERY_PLACE)
def test_an_option_with_nothing_to_act_on_is_refused(tmp_path, name):
    for option, setting, table in misfits(PLACES[name]):
        found = outcome(PLACES[name], saved(tmp_path, table), **{option: setting})
        assert names(found, option), (option, setting, found)


def as_flag(option, setting):
    flag = option.replace("_", "-")
    if setting is False:
        return [f"--no-{flag}"]
    if isinstance(setting, list):
        return [f"--{flag}={one}" for one in setting]
    if isinstance(setting, dict):
        return [f"--{flag}={key}={value}" for key, value in setting.items()]
    return [f"--{flag}={':'.join(map(str, setting)) if isinstance(setting, tuple) else setting}"]


@pytest.mark.parametrize(("measure", "refused"), [("deaths", "per"), ("mx", "unit")])
def test_the_command_applies_or_refuses_each_option(tmp_path, cli, measure, refused):
    place = Place(
        None, by_age(measure), f"{refused} basis reference_date" + " sum" * (measure == "mx")
    )
    plain = cli("data", "read", saved(tmp_path, place.frame)).out
    for option, (setting, table) in (disguises(place) | changes(place)).items():
        file = saved(tmp_path, place.frame if option == refused else table)
        found = cli("data", "read", file, *as_flag(option, setting))
        if option in (*place.refuses.split(), "decimal"):
            assert found.status == 2, option
            assert option in found.err.replace("-", "_"), option
        elif option == "graduate":
            assert ",2," in found.out and ",3," not in found.out
        elif option in ("missing", "zero"):
            assert found.out.endswith(",\n" if option == "missing" else ",0\n")
        else:
            assert found.out == plain, option


def test_files_that_are_read_together_may_share_a_setting(tmp_path):
    deaths = write(tmp_path, "d.csv", long_csv("deaths", lambda *_: 10))
    rates = write(tmp_path, "m.csv", long_csv("mx", lambda *_: 20))
    history = read_history([Source(file=one, per=1000) for one in (deaths, rates)], "mortality")
    assert (history.exposure == 500).all()
    with pytest.raises(MicrosimError, match=r"d\.csv: `per`"):
        read_history([Source(file=deaths, per=100), Source(file=rates, per=1000)], "mortality")


def test_a_column_that_is_not_used_does_not_excuse_an_option(tmp_path):
    place = PLACES["population.files"]
    assert names(outcome(place, saved(tmp_path, place.frame.assign(share=0.5)), per=100), "per")


def test_the_basis_chooses_between_rates_and_probabilities(tmp_path):
    file = write(tmp_path, "t.csv", long_csv("mx,qx", lambda *_: "0.5,0.2", ages=[0, 1, 2, "3+"]))
    rates = [
        float(read_history(Source(file=file, basis=basis), "mortality").values[0, 0, 1])
        for basis in ("central", "q")
    ]
    assert rates == pytest.approx([0.5, 0.2 / (1 - 0.2 / 2)])


def test_a_country_that_the_file_does_not_name_has_a_note(tmp_path):
    file = saved(tmp_path, by_age("deaths"))
    with pytest.warns(MicrosimWarning, match="`country` chooses nothing"):
        assert len(read_table(Source(file=file, country="NOR")).frame) == 6


def test_a_new_scenario_names_the_country_only_where_that_chooses(tmp_path):
    for measure, value in {"population": 90, "mx": 0.01, "asfr": 0.01}.items():
        text = long_csv(measure, lambda *_, value=value: value, ages=range(61))
        if measure == "mx":
            text = "country," + text.strip().replace("\n", "\nNO,")
        write(tmp_path, f"{measure}.csv", text)
    country = tomllib.loads(scenario_for_folder(tmp_path, "NOR", tmp_path / "s.toml"))["country"]
    assert "country" not in country["population"][0]
    assert country["mortality"][0]["country"] == "NOR"


def test_a_population_s_day_must_be_its_country_s(tmp_path):
    file = saved(tmp_path, by_age("population"))
    scenario = Scenario(
        end=2001,
        country={"population": file, "reference_date": "01-01"},
        population={"files": {"file": file, "reference_date": "06-30"}},
    )
    with pytest.raises(MicrosimError, match=r"`reference_date` is 06-30, but .* on 01-01"):
        country_of(scenario)


@pytest.mark.parametrize(
    ("name", "label"),
    [("transitions_table", "year"), ("align.file", "year"), ("align.file", "sex")],
)
def test_an_option_stands_in_for_a_column(tmp_path, name, label):
    place = PLACES[name]
    plain = place.read(Source(file=saved(tmp_path, place.frame)))
    file = saved(tmp_path, place.frame.drop(columns=label))
    assert outcome(place, file, **{label: place.frame[label].tolist()[0]}) == plain


def test_a_rate_for_everyone_holds_for_one_sex_but_a_total_does_not(tmp_path):
    file = saved(tmp_path, MOVES.assign(sex="All"))
    assert transitions(Source(file=file, sex="male"))[0].sex == "male"
    file = write(tmp_path, "t.csv", "year,sex,total\n2000,Both,9\n2000,Men,4")
    assert totals(Source(file=file, sex="male")) == [(None, "male", {2000: 4})]
