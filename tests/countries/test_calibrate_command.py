"""Calibration on made-up files in the layout of Australia's: a stationary population."""

import numpy as np
import pytest

from microsim.countries.registry import load_country
from microsim.errors import MicrosimError

AGES = np.arange(111)
RATES = np.minimum(2e-4 + np.exp(-10 + 0.09 * AGES), 0.9)
PEOPLE = 1e5 * np.exp(RATES / 2 - RATES.cumsum())


def write_hmd(file, title, by_age, last_year):
    labels = [*AGES[:-1], "110+"]
    rows = [
        f"{year} {age} {value:.6f} {value:.6f} {value if 'rates' in title else 2 * value:.6f}"
        for year in range(1950, last_year + 1)
        for age, value in zip(labels, by_age, strict=True)
    ]
    file.write_text(
        "\n".join(
            [f"Nowhere, {title}, made up for a test", "", "Year Age Female Male Total", *rows]
        )
    )


@pytest.fixture
def folder(tmp_path):
    hmd = tmp_path / "australia" / "hmd_2020"
    hmd.mkdir(parents=True)
    write_hmd(hmd / "AUS.Mx_1x1.txt", "Death rates (period 1x1)", RATES, 2018)
    write_hmd(hmd / "AUS.Deaths_1x1.txt", "Deaths (period 1x1)", RATES * PEOPLE, 2018)
    write_hmd(hmd / "AUS.Population.txt", "Population size (1-year)", PEOPLE, 2019)
    rate = 2050 * PEOPLE[0] / PEOPLE[15:50].sum()
    rows = [f"{y},{age},{rate},{PEOPLE[age]}" for y in range(1921, 2023) for age in range(15, 50)]
    for name in ("abs_fertility_1921_2006.csv", "abs_fertility_1975_2022.csv"):
        header = "year,age,births_per_1000_women,female_population"
        (hmd.parent / name).write_text("\n".join([header, *rows]))
    return hmd.parent


def test_a_calibrated_file_loads_as_the_country(cli, folder, tmp_path):
    out = tmp_path / "new" / "mine.json"
    result = cli("calibrate", folder, "--out", out)
    assert (result.status, result.err) == (0, "")
    assert "life expectancy" in result.out
    country = load_country(out)
    assert country.files == (out,)
    assert float(country.population.sum()) == pytest.approx(2 * PEOPLE.sum(), rel=1e-3)
    np.testing.assert_allclose(country.mortality.values[-1, 0], RATES[:101], rtol=0.01)
    assert abs(country.flows["net-migration"].history.values.sel(age=slice(2, 80))).max() < 30
    assert cli("calibrate", folder, "--out", out).status == 0


def test_nothing_but_a_calibration_is_written_over(cli, tmp_path):
    (tmp_path / "notes.json").write_text("{}")
    for out in (tmp_path / "notes.json", tmp_path):
        result = cli("calibrate", tmp_path, "--out", out)
        assert result.status == 2
        assert "exists and is not a fitted country" in result.err
    assert (tmp_path / "notes.json").read_text() == "{}"


def test_the_parent_folder_points_to_the_countries_in_it(cli, folder):
    result = cli("calibrate", folder.parent, "--out", folder / "out.json")
    assert result.status == 2
    assert f"Name {folder}." in result.err


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("hmd_2020/AUS.Mx_1x1.txt", "\n2018 ", "\n2019 ", "no mx for 2018, female, age 0"),
        ("abs_fertility_1975_2022.csv", "births_per", "per", "not the table expected"),
        ("abs_fertility_1975_2022.csv", "\n1980,20,", "\n1980,20,-", "row 2072 has an empty or"),
    ],
)
def test_another_edition_is_refused_with_the_place(folder, name, old, new, message):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(MicrosimError, match=f"{name}: {message}"):
        load_country("australia", folder.parent)
