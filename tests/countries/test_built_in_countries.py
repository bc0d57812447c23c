import json

import numpy as np
import pytest

from microsim.countries.registry import COUNTRIES, built_in_file, load_country
from microsim.demography.country import is_migration_estimated
from microsim.errors import MicrosimError, MicrosimWarning


def numbers_in(part):
    if isinstance(part, dict | list):
        return sum(map(numbers_in, part.values() if isinstance(part, dict) else part))
    return isinstance(part, int | float)


def parameters(name):
    return json.loads(built_in_file(name).read_text())


@pytest.fixture(scope="module", params=COUNTRIES)
def built_in(request):
    return parameters(request.param), load_country(request.param)


def test_no_table_has_more_than_about_a_sixth_as_many_numbers_as_cells(built_in):
    stored, country = built_in
    for part, history in (("mortality", country.mortality), ("fertility", country.fertility)):
        assert numbers_in(stored[part]["values"]) <= history.values.size / 5.8
        assert numbers_in(stored[part]) <= (history.values.size + history.exposure.size) / 6
    for population in stored["populations"].values():
        coefficients = sum(len(curve["coefficients"]) for curve in population.values())
        assert coefficients <= 2 * 101 / 6
    if "net_migration" in stored:
        cells = country.flows["net-migration"].history.values.size
        assert numbers_in(stored["net_migration"]) <= cells / 6
    else:  # the estimates of 1991-2024, and the flows of 2002-2013, by sex and age to 90
        assert numbers_in(stored["origins"]) <= (34 + 2 * 12) * 2 * 91 / 6


def test_the_whole_file_with_its_knots_is_within_a_sixth_of_the_official_cells(built_in):
    stored, country = built_in
    populations = len(country.mortality.years) * 2 * 91
    cells = country.mortality.values.size + country.fertility.values.size + populations
    assert numbers_in(stored) <= cells / 6


def test_credit_error_and_leftover_are_recorded(built_in):
    stored, country = built_in
    assert any("Human Mortality Database" in source for source in country.sources)
    assert is_migration_estimated(country.sources)
    assert stored["version"] == 1
    assert 0 < stored["fitting_errors"]["life expectancy at 0, years"] < 0.2
    flows = [flow.history for flow in country.flows.values()]
    for history in (country.mortality, country.fertility, *flows):
        assert np.isfinite(history.values).all()
        assert history.leftover.sd.coords.equals(history.values.isel(year=0, drop=True).coords)
        assert (history.leftover.sd > 0).all()


def test_english_flows_have_no_artefacts_at_old_ages():
    flows = load_country("england-wales").flows
    assert len(flows) == 8
    for flow in flows.values():
        values = flow.history.values
        assert flow.history.years == range(1991, 2024)
        assert flow.unit == ("persons" if flow.kind == "immigration" else "probability")
        assert values.min() > 0
        assert (values.sel(age=slice(75, None)).max("age") < values.max("age")).all()
        assert abs(np.log(values.sel(age=slice(60, None))).diff("age")).max() < 0.4
        assert flow.unit == "persons" or values.max() < 0.3


def test_fertility_by_origin_keeps_the_overall_rate():
    country = load_country("england-wales")
    women = country.population.sel(sex="female", year=2011, age=slice(15, 49))
    relative = country.relative_fertility.sel(year=2011, age=slice(15, 49))
    np.testing.assert_allclose((relative * women).sum("origin"), women.sum("origin"), rtol=0.01)
    foreign = relative.sel(origin="other") / relative.sel(origin="uk")
    np.testing.assert_allclose(foreign, 2.21 / 1.84, rtol=1e-3)


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(MicrosimError, match="Did you mean 'england-wales'"):
        load_country("England and Wales")


def test_missing_official_files_are_named(tmp_path):
    with pytest.raises(MicrosimError, match="no such folder"):
        load_country("australia", tmp_path / "nowhere")
    with pytest.raises(MicrosimError, match=r"missing ons_population_estimates.*census2011"):
        load_country("england-wales", tmp_path)


def test_a_file_is_not_replaced_by_official_data_in_silence(tmp_path):
    with pytest.warns(MicrosimWarning, match="not from the official files"):
        assert load_country(built_in_file("australia"), tmp_path).name == "Australia"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda parts: parts.update(version=2), "has version 2"),
        (lambda parts: parts.pop("format"), "not a whole file"),
        (lambda parts: parts.pop("fertility"), "fertility: this key is required"),
        (lambda parts: parts["mortality"]["values"]["scores"][3].pop(), "rows of equal length"),
        (lambda parts: parts["mortality"]["values"]["components"]["knots"].pop(), "fit together"),
        (lambda parts: parts["origins"]["streams"]["uk-return"]["levels"].pop(), "fit together"),
        (lambda parts: parts["origins"].update(first_year=1900), "fit together"),
        (lambda parts: parts["origins"]["adjustment"].update(knots=[0, 1e12]), "knots"),
        (lambda parts: parts["reference_date"].update(month=13), "fit together"),
    ],
)
def test_a_damaged_file_gets_one_message(tmp_path, damage, message):
    parts = parameters("england-wales")
    damage(parts)
    (tmp_path / "mine.json").write_text(json.dumps(parts))
    with pytest.raises(MicrosimError, match=rf"mine\.json: .*{message}.*microsim calibrate"):
        load_country(tmp_path / "mine.json")


@pytest.mark.parametrize("name", COUNTRIES)
def test_an_empty_folder_of_official_files_is_told_what_it_lacks(name, tmp_path):
    with pytest.raises(MicrosimError, match="Add the official files"):
        load_country(name, tmp_path)
