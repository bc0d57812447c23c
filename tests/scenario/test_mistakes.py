"""A bad scenario gets one message, before any work, and harms nothing."""

import pytest

GOOD = """
start = 2000
end = 2005
population.total = 1000
mortality.provider = { name = "constant", value = 0.01 }

[migration.out]
kind = "emigration"
unit = "probability"
provider = { name = "constant", value = 0.01 }
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.toml").write_text(GOOD)
    return tmp_path


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("scael=1", "unknown key 'scael'. Did you mean 'scale'?"),
        ("mortality.provder=cbd", "mortality: unknown key 'provder'. Did you mean 'provider'?"),
        ("mortality.provider=lee-cater", "Did you mean 'lee-carter'?"),
        (
            "mortality.provider.valeu=1",
            "mortality: provider 'constant': unknown key 'valeu'. Did you mean 'value'?",
        ),
        (
            "mortality.provider.value=-0.01",
            "mortality: the value for 2000, female, age 0 (-0.01) is negative",
        ),
        (
            "migration.out.provider.value=1.5",
            "migration.out: the value for 2000, female, age 0 (1.5) is above 1",
        ),
        ("migration.out.adjust={from=2001, factor=200}", "makes a probability of 2"),
        ("migration.out.origin=eu", "migration.out: unknown origin 'eu'"),
        ("migration.uot.enabled=false", "migration.uot: "),
        ("migration.uot=false", "Did you mean 'out'?"),
        ("migration.enabled=false", "use migration.all"),
        ("migration.all.origin=foreign", "`all` takes only"),
        ("migration.out.adjust={from=2001, total=1}", "these are rates. Use `factor`"),
        ("mortality.adjust={from=2001, total=50}", "these are rates. Use `factor`"),
        ("mortality.fit_years=[1990, 1999]", "no history for fit_years"),
        ("mortality.fit_years=[1990]", "mortality.fit_years: needs two values"),
        ("headline_years=2001", "headline_years: must be a list in square brackets"),
        ("mortality=3", "mortality: must be a table of settings"),
        ("scale=1e-9", "nobody at the start"),
        ("end=1999", "end (1999) must be after start (2000)"),
        ("end=9000", "at most 2,000 years"),
        ("paths=10_000_000", "paths: must be less than or equal to 100000"),
        ("scale=0", "scale: must be greater than 0"),
        ("scale=true", "scale: must be a number"),
        ("scale=1e12", "GB is free. Use --scale "),
        ("engine=people", "engine: must be 'individuals' or 'cohorts'"),
        ("fertility.files=births.csv", "births.csv: "),
        ("fertility.provider=lee-carter", "fertility: there is no history to fit"),
        ("country=narnia", "unknown country 'narnia'"),
        ("pensions=uk-2041", "pensions: unknown pension rule 'uk-2041'. Did you mean 'uk-201"),
        ('pensions=["uk-2014", "uk-2014"]', "`label`"),
        ('pensions={name="target-ratio", base=65, target=0.3, start=2050}', "outside the run"),
        ('measures=["healthy-life"]', "healthy-life"),
        ("variants.a.end=2003", "variants.a: unknown key 'end'"),
        ("variants.a.extends=b", "variants.a: extends no earlier variant"),
        ("variants.a.waves.w={from=2001, share=2}", "variants.a.waves.w.share: must be less"),
        ("waves.out={from=2001, share=0.5}", "the name 'out' is taken"),
    ],
)
def test_one_message_and_no_work(folder, cli, command, setting, message):
    result = cli(command, "town.toml", "--set", setting)
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("error: town.toml: ")
    assert message in result.err
    assert result.err.count("\n") == 1
    assert [entry.name for entry in folder.iterdir()] == ["town.toml"]


def test_the_suggested_scale_fits(folder, cli):
    fitting = cli("check", "town.toml", "--scale", "1e12").err.split("--scale ")[1].split()[0]
    assert cli("check", "town.toml", "--scale", fitting).status == 0
    assert cli("check", "town.toml", "--scale", 2 * float(fitting)).status == 2


def test_too_many_variants(folder, cli):
    (folder / "town.toml").write_text(GOOD + "".join(f"[variants.v{n}]\n" for n in range(201)))
    assert "variants: " in cli("run", "town.toml").err


def test_check_says_what_would_run(cli):
    result = cli("check", "brexit-pensions", "--set", "mortality.provider=lee-carter")
    assert result.status == 0
    for fact in (
        "1991 to 2061",
        "50,7",
        "observed to 2019, then `lee-carter` from 2020",
        "hard-brexit",
        "uk, eu, other",
        " GB",
    ):
        assert fact in result.out


def test_list_names_the_shipped_scenarios(cli):
    assert {line.split()[0] for line in cli("list").out.splitlines()} == {
        "australia-pension-age",
        "brexit-pensions",
        "england-wales-today",
        "four-age-groups",
        "support-ratios",
        "uk-state-pension",
        "us-economic-dependency",
    }
