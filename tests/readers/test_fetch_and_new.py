"""From a publisher's server, played by one on this machine, to a scenario."""

import gzip
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from data_files import cells, gompertz, long_csv, write
from microsim.countries.own_country import CountryFiles, country_from_files
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.readers.download import bulk_downloads
from microsim.scenario.loading import load

YEARS, AGES = range(2014, 2022), range(101)
PEOPLE = np.round(5000 * np.exp(-np.cumsum(gompertz(AGES))))


def wpp(columns, values, ages=AGES, years=YEARS, variants=("Medium",)):
    header = (
        "\ufeffSortOrder,LocID,Notes,ISO3_code,Location,Variant,Time,AgeGrp,AgeGrpStart,AgeGrpSpan"
    )
    rows = [
        f"1,{place},{variant},{year},{age},{age},{-1 if age == 100 else 1},{values(age)}\r\n"
        for place in ("752,,SWE,Sweden", '410,,KOR,"Korea, Rep."')
        for variant in variants
        for year in years
        for age in ages
    ]
    return gzip.compress("".join([f"{header},{columns}\r\n", *rows]).encode())


def eurostat(dimensions, rows):
    lines = [f"{dimensions},geo\\TIME_PERIOD" + "".join(f"\t{year} " for year in YEARS)]
    for geo in ("SE", "UK"):
        lines += [f"A,NR,{labels},{geo}" + f"\t{value} " * len(YEARS) for labels, value in rows]
    return gzip.compress("\r\n".join([*lines, ""]).encode())


CODES = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
DEATHS = np.ceil(PEOPLE * gompertz(AGES))
FILES = {
    "Population": wpp(
        "PopMale,PopFemale", lambda age: f"{PEOPLE[age] / 1000},{PEOPLE[age] / 1000}"
    ),
    "Deaths": wpp(
        "DeathMale,DeathFemale", lambda age: f"{DEATHS[age] / 1000},{DEATHS[age] / 1000}"
    ),
    "Fertility": wpp(
        "ASFR,Births", lambda _: "60,0.3", range(15, 50), range(2014, 2026), ["Medium", "Low"]
    ),
    "pjan": eurostat(
        "freq,unit,age,sex", [(f"{CODES[a]},{s}", PEOPLE[a]) for a in AGES for s in "FM"]
    ),
    "magec": eurostat(
        "freq,unit,sex,age", [(f"{s},{CODES[a]}", DEATHS[a]) for a in AGES for s in "FM"]
    ),
    "frate": eurostat("freq,unit,age,agedef", [(f"Y{age},COMPLET", 0.06) for age in range(15, 50)]),
}


@pytest.fixture
def server(tmp_path, monkeypatch, cli):
    """`faults` are played first, one to a request."""
    state = SimpleNamespace(faults=[], requests=0, cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            fault = state.faults.pop(0) if state.faults else None
            if fault == "silence":
                self.rfile.read(1)  # until the client gives up
                return
            body = next(content for word, content in FILES.items() if word in self.path)
            body = {"page": b"<html>Closed</html>", "half": body[:200]}.get(fault, body)
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Content-Length", str(len(body) + 50 * (fault == "dropped")))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("MICROSIM_CACHE", str(state.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(bulk_downloads, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        mirror = f"http://127.0.0.1:{http.server_port}"
        state.fetch = lambda source, country="SWE", *more: cli(
            "data", "fetch", source, "--country", country, "--mirror", mirror, *more
        )
        yield state
        http.shutdown()


@pytest.mark.parametrize(("source", "day"), [("wpp", "07-01"), ("eurostat", "01-01")])
def test_fetched_files_become_a_scenario(server, cli, source, day):
    assert server.fetch(source).status == 0
    assert cli("new", "studies/sweden", "--data", "data").status == 0
    spec = load("studies/sweden.toml").scenario.country
    assert (spec.name, spec.reference_date) == ("Sweden", day)
    country = country_from_files(spec)
    np.testing.assert_allclose(country.population[-1, 0, 0], PEOPLE)
    np.testing.assert_allclose(country.mortality.values[-1, 0], DEATHS / PEOPLE)
    np.testing.assert_allclose(country.fertility.values, 0.06)
    assert country.fertility.years[-1] <= 2023
    assert country.flows["net-migration"].history.years == range(2014, 2021)


def test_the_cache_serves_a_second_country(server):
    server.fetch("eurostat")
    result = server.fetch("eurostat", "GBR")
    assert server.requests == 3
    assert cells(result.out.split()[0], country="UK")[2014, "male", 0, "population"] == PEOPLE[0]
    assert "no rows for Japan" in server.fetch("eurostat", "JP").err
    assert server.fetch("eurostat", "GBR", "--refresh").status == 0
    assert server.requests == 6


@pytest.mark.parametrize("fault", [503, "page", "half", "dropped", "silence"])
def test_a_broken_download_is_retried_and_never_cached(server, fault):
    server.faults = [fault] * bulk_downloads.ATTEMPTS
    result = server.fetch("eurostat", "SWE", "--timeout", 0.05 if fault == "silence" else 60)
    assert result.status == 2
    assert "in 4 attempts" in result.err
    assert not list(server.cache.iterdir())
    server.faults = [] if fault == "silence" else [fault]
    assert server.fetch("eurostat").status == 0


def test_a_moved_file_is_not_retried(server):
    server.faults = [404]
    assert "answered 404" in server.fetch("wpp").err
    assert server.requests == 1


def test_a_download_past_the_limit_is_stopped(server, monkeypatch):
    monkeypatch.setattr(bulk_downloads, "STREAMED_BYTES", 100)
    assert "more than the limit" in server.fetch("eurostat").err
    assert server.requests == 1
    assert not list(server.cache.iterdir())


def test_being_offline_is_said(server, monkeypatch):
    def no_network(*_, **__):
        raise bulk_downloads.requests.ConnectionError

    monkeypatch.setattr(bulk_downloads.requests, "get", no_network)
    assert "Check that you are online" in server.fetch("wpp").err


def test_hmd_names_the_files_to_download(server):
    assert "Exposures_1x1.txt" in server.fetch("hmd").err
    assert server.requests == 0


def test_nothing_of_the_user_s_is_overwritten(server, cli, tmp_path):
    mine = [write(tmp_path, name, "mine") for name in ("data/SWE_estat_demo_pjan.tsv", "a.toml")]
    assert server.fetch("eurostat").status == cli("new", "a").status == 2
    assert [file.read_text() for file in mine] == ["mine", "mine"]


@pytest.fixture
def own(tmp_path):
    files = {
        "population": long_csv("population", lambda y, s, a: PEOPLE[a], YEARS, AGES),
        "mortality": long_csv("deaths", lambda y, s, a: DEATHS[a], YEARS, AGES),
        "fertility": long_csv("births", lambda y, s, a: 300, YEARS, range(15, 50), ["female"]),
        "migration": long_csv("net migration", lambda y, s, a: -1, YEARS, AGES),
    }
    return {part: write(tmp_path, f'it\'s "å"/{part}/t.csv', text) for part, text in files.items()}


def test_new_looks_in_subfolders_and_says_what_it_assumed(own, cli, tmp_path):
    result = cli("new", tmp_path / "a", "--data", own["population"].parent.parent)
    assert "1 January" in result.err
    country = tomllib.loads((tmp_path / "a.toml").read_text("utf-8"))["country"]
    assert [tmp_path / source["file"] for source in country["migration"]] == [own["migration"]]
    assert "Net migration is derived" not in (tmp_path / "a.toml").read_text("utf-8")


def test_new_says_what_is_lacking_and_why(own, cli, tmp_path):
    own["fertility"].write_text("year,age,asfr\n2020,25,85")
    result = cli("new", tmp_path / "a", "--data", tmp_path)
    assert "found no fertility" in result.err
    assert "`per`" in result.err
    assert not (tmp_path / "a.toml").exists()


def test_counts_alone_are_divided_by_the_country_s_population(own):
    country = country_from_files(CountryFiles(reference_date="06-30", **own))
    np.testing.assert_allclose(country.fertility.values[0, 0], 300 / PEOPLE[15:50])
    assert (country.flows["net-migration"].history.values == -1).all()


def test_the_reference_date_is_never_guessed(own):
    with pytest.raises(MicrosimError, match="`reference_date`"):
        country_from_files(CountryFiles(**own))
    dated = {"file": own["population"], "reference_date": "01-01"}
    with pytest.raises(MicrosimError, match="given as 01-01, 06-30"):
        country_from_files(CountryFiles(reference_date="06-30", population=dated))


def test_a_country_without_migration_says_so(own):
    with pytest.warns(MicrosimWarning, match="no migration"):
        assert not country_from_files(
            CountryFiles(reference_date="01-01", population=own["population"])
        ).flows
