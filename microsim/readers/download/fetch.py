"""The files that a projection of one country needs, from the UN or Eurostat."""

import csv
from dataclasses import dataclass
from pathlib import Path

from microsim.errors import MicrosimError, suggest
from microsim.readers.country_codes import iso_country
from microsim.readers.download.bulk_downloads import cached
from microsim.readers.files.bulk import country_rows
from microsim.readers.files.safe_writing import write_new

WPP_LAST_ESTIMATE = 2023


@dataclass(frozen=True)
class Publisher:
    folder: str
    files: dict[str, str]
    """Our name for each file, and its address within the folder."""


PUBLISHERS = {
    "wpp": Publisher(
        "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES",
        {
            "wpp_population_1july.csv": "WPP2024_PopulationBySingleAgeSex_Medium_1950-2023.csv.gz",
            "wpp_deaths.csv": "WPP2024_DeathsBySingleAgeSex_Medium_1950-2023.csv.gz",
            "wpp_fertility.csv": "WPP2024_Fertility_by_Age1.csv.gz",
        },
    ),
    "eurostat": Publisher(
        "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1/data",
        {
            f"estat_{dataset}.tsv": f"{dataset}/?format=TSV&compressed=true"
            for dataset in ("demo_pjan", "demo_magec", "demo_frate")
        },
    ),
}
_BEHIND_A_LOGIN = {
    "hmd": "www.mortality.org, and download your country's Deaths_1x1.txt, Exposures_1x1.txt and "
    "Population.txt",
    "hfd": "www.humanfertility.org, and download your country's asfrRR.txt",
}


def fetch(
    publisher: str,
    country: str,
    out: Path,
    mirror: str | None = None,
    timeout: float = 60,
    refresh: bool = False,
) -> list[Path]:
    """Write the country's rows of each file into `out`, in the publisher's own format."""
    publisher = publisher.strip().lower()
    if publisher in _BEHIND_A_LOGIN:
        raise MicrosimError(
            f"{publisher.upper()} needs a login, so it cannot be fetched. Register at "
            f"{_BEHIND_A_LOGIN[publisher]}. Then run `microsim new NAME --data DIR`."
        )
    if publisher not in PUBLISHERS:
        raise MicrosimError(f"unknown source '{publisher}'. {suggest(publisher, PUBLISHERS)}")
    if (known := iso_country(country)) is None:
        raise MicrosimError(f"--country: '{country}' is unknown. Give an ISO code, such as SWE.")
    folder = (mirror or PUBLISHERS[publisher].folder).rstrip("/")
    texts = {}
    for name, address in PUBLISHERS[publisher].files.items():
        rows = country_rows(cached(f"{folder}/{address}", name, timeout, refresh), country) or {}
        lines = [line.decode("utf-8-sig", errors="replace") for line in rows.values()]
        lines = _estimates(lines) if publisher == "wpp" else lines
        if len(lines) < 2:
            raise MicrosimError(
                f"{folder}/{address}: no rows for {known.name}. Try another source."
            )
        texts[out / f"{known.alpha3}_{name}"] = "\n".join(lines) + "\n"
    for file, text in texts.items():
        write_new(file, text)
    return list(texts)


def _estimates(lines: list[str]) -> list[str]:
    """The UN's file of fertility also has its projections, in every variant."""
    rows = zip(lines[1:], csv.DictReader(lines, restval=""), strict=True)
    return lines[:1] + [
        line
        for line, row in rows
        if row.get("Variant") == "Medium" and row.get("Time", "") <= str(WPP_LAST_ESTIMATE)
    ]
