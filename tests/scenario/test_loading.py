import json
import subprocess
import sys
import tomllib

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microsim import MicrosimError
from microsim.scenario.json_schema import json_schema
from microsim.scenario.loading import load, shipped
from microsim.scenario.overrides import parse_assignments
from towns import HEALTH, VARIANTS, town

SMALL = 'title = "Café"\nstart = 2000\nend = 2005\n\n[population]\ntotal = 500\n'


def write(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, "utf-8")
    return folder / name


def test_extends_merges_tables_and_paths_start_from_their_own_file(tmp_path):
    write(
        tmp_path,
        "base/a.toml",
        SMALL + '[mortality]\nfiles = "m.csv"\n[variants.x]\n[variants.y]\n',
    )
    child = 'extends = "base/a.toml"\nend = 2010\nfertility.files = ["f.csv"]\nvariants.x = false'
    settled = load(write(tmp_path, "b.toml", child + "\nmortality.skip_years = [2001]"))
    scenario = settled.scenario
    assert (scenario.start, scenario.end, list(settled.variants)) == (2000, 2010, ["y"])
    assert (scenario.mortality.files[0].file, scenario.mortality.skip_years) == (
        tmp_path / "base/m.csv",
        (2001,),
    )
    assert scenario.fertility.files[0].file == tmp_path / "f.csv"


def test_a_file_may_share_its_name_with_the_shipped_scenario_that_it_extends(tmp_path):
    file = write(tmp_path, "brexit-pensions.toml", 'extends = "brexit-pensions"\nend = 2030')
    assert (load(file).scenario.end, load(file).scenario.start) == (2030, 1991)


@pytest.mark.parametrize(
    ("assignments", "provider"),
    [
        (["mortality.provider=cbd"], "cbd"),
        (["mortality.provider=constant"], {"name": "constant", "value": 0.02}),
        (["mortality.provider.name=cbd"], {"name": "cbd"}),
        (["mortality.provider.value = 0.5"], {"name": "constant", "value": 0.5}),
        (
            ["mortality.provider=apc", "mortality.provider.ages=[60,90]"],
            {"name": "apc", "ages": [60, 90]},
        ),
    ],
)
def test_set_changes_a_providers_settings_or_replaces_it(assignments, provider):
    assert load(town(), parse_assignments(assignments)).scenario.mortality.provider == provider


def test_set_reaches_the_default_provider_and_quoted_names():
    settings = ["mortality.provider.preset=paper", 'variants."a.b".fertility.enabled=false']
    settled = load({"end": 2001, "country": "australia"}, parse_assignments(settings))
    assert settled.scenario.mortality.provider == {"name": "rnn", "preset": "paper"}
    assert not settled.variants["a.b"].fertility.enabled


def test_only_variants_picks_and_orders_them():
    settled = load(town(variants=VARIANTS, only_variants=["exodus", "base"]))
    assert list(settled.variants) == ["exodus", "base"]
    assert settled.variants["exodus"].migration["in"].adjust
    with pytest.raises(MicrosimError, match=r"only_variants: .* Did you mean 'base'"):
        load(town(variants=VARIANTS, only_variants="bas")).validate()


def test_a_variants_adjustments_follow_those_it_inherits():
    halve = {"migration": {"in": {"adjust": {"from": 2001, "factor": 0.5}}}}
    variants = load(town(variants=VARIANTS, **halve)).variants
    assert [one.factor for one in variants["exodus"].migration["in"].adjust] == [0.5, 0.4]
    assert [one.factor for one in variants["base"].migration["in"].adjust] == [0.5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "saved.toml").write_bytes(SMALL.replace("\n", line_end).encode(encoding))
    assert load(tmp_path / "saved.toml").table == tomllib.loads(SMALL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scale = 0,1", "line 1.*decimal point"),
        ("title = \u201cx\u201d", "straight quotes"),
        ("engine = cohorts", 'in "quotes"'),
        ('data = "C:\\Users"', "single quotes"),
        ("format = 2", "format 2.*Upgrade"),
        ('extends = "bad.toml"', r"circle \(bad.toml -> bad.toml\)"),
        ('extends = "brexit-pension"', "extends brexit-pension: .*Did you mean 'brexit-pensions'"),
        ("a = " + "[" * 5_000, "nest too deeply"),
        ("a." * 5_000 + "b = 1", "nest too deeply"),
        ("#" * 5_000_001, "over 5,000,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, text, message):
    with pytest.raises(MicrosimError, match=f"bad.toml.*{message}"):
        load(write(tmp_path, "bad.toml", text))


def test_extends_has_a_limit_of_depth(tmp_path):
    for number in range(30):
        write(tmp_path, f"{number}.toml", f'extends = "{number + 1}.toml"')
    with pytest.raises(MicrosimError, match="over 20 deep"):
        load(tmp_path / "0.toml")


def test_a_scenario_cannot_name_code_to_run(simulate):
    with pytest.raises(MicrosimError, match="unknown provider 'os:system'"):
        simulate(town(mortality={"provider": "os:system"}))


def keys_of(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")


RICH = town(
    end=2007,
    variants=VARIANTS,
    attributes={"health": HEALTH},
    pensions=["uk-2014"],
    measures=[],
    align=[],
    country="",
    seed=1,
)
del RICH["country"]
ODD_VALUES = [
    True,
    False,
    -1,
    0,
    1e308,
    float("nan"),
    10**30,
    "",
    "x",
    [],
    [1],
    ["x"],
    [[1]],
    {},
    {"x": 1},
    {"name": 3},
    [{}],
]


@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
@settings(max_examples=120)
@given(st.sampled_from([*keys_of(RICH), "country", "data"]), st.sampled_from(ODD_VALUES))
def test_any_damaged_key_is_accepted_or_gets_our_own_error(key, value):
    from microsim.api.running import job_for

    try:
        assert "ready to run" in job_for(load(RICH, {key: value})).check()
    except MicrosimError as error:
        assert str(error).startswith("scenario: ")


def test_the_shipped_json_schema_is_current_and_knows_good_from_bad():
    stored = json.loads((shipped()["brexit-pensions"].parent / "scenario.schema.json").read_text())
    assert stored == json_schema()
    validator = jsonschema.Draft202012Validator(stored)
    for file in shipped().values():
        validator.validate(tomllib.loads(file.read_text()))
    validator.validate(RICH)
    for fault in (
        {"ende": 2000},
        {"scale": 0},
        {"variants": {"a": {"waves": {"b": {"shares": 1}}}}},
    ):
        assert not validator.is_valid(fault)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["run", "brexit-pensions", "--set", "ende=1"], {"pandas", "numba", "torch"}),
    ],
)
def test_help_and_scenario_errors_need_no_heavy_library(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "microsim", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in imported
    assert not unwanted & imported


def test_extends_lays_each_file_of_a_list_over_the_last(tmp_path):
    (tmp_path / "a.toml").write_text("start = 1990\nend = 2000\nseed = 1")
    (tmp_path / "b.toml").write_text("end = 2010\nseed = 2")
    (tmp_path / "c.toml").write_text('extends = ["a.toml", "b.toml"]\nseed = 3')
    assert load(tmp_path / "c.toml").table == {"start": 1990, "end": 2010, "seed": 3}
    with pytest.raises(MicrosimError, match="too many files"):
        load({"extends": [tmp_path / "a.toml"] * 6})


@pytest.mark.parametrize(
    ("changes", "years"),
    [
        ({"end": 2080}, [2030, 2040, 2061, 2080]),
        ({"end": 2050}, [2030, 2040, 2050]),
        ({"end": 2040}, [2030, 2040]),
        ({"end": 2080, "headline_years": [2035]}, [2035]),
    ],
)
def test_a_new_end_joins_the_inherited_headline_years(changes, years):
    assert load({"extends": "brexit-pensions", **changes}).table["headline_years"] == years
    assert load("brexit-pensions", changes).table["headline_years"] == years
