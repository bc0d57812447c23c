"""One country under the names and codes that publishers give it."""

import re
from collections.abc import Iterable

import iso3166

from microsim.errors import MicrosimError, suggest
from microsim.readers.vocabulary import plain

# Where publishers depart from ISO 3166: HMD and HFD, Eurostat, ONS, and everyday names.
_ALIASES = {
    "GBR": ("gbr_np", "uk", "u.k.", "united kingdom", "k02000001"),
    "GBRTENW": ("gbrtenw", "england and wales", "england & wales", "ew", "k04000001"),
    "ENGLAND": ("england", "e92000001"),
    "WALES": ("wales", "w92000004"),
    "GBR_SCO": ("gbr_sco", "scotland", "s92000003"),
    "GBR_NIR": ("gbr_nir", "northern ireland", "n92000002"),
    "DEU": ("deutnp", "germany including former gdr"),
    "FRA": ("fratnp",),
    "NZL": ("nzl_np",),
    "DEUTE": ("deute", "east germany", "germany, east"),
    "DEUTW": ("deutw", "west germany", "germany, west"),
    "FRACNP": ("fracnp", "france, civilian population"),
    "GBRCENW": (
        "gbrcenw",
        "england and wales, civilian population",
        "england and wales, civilian national population",
    ),
    "NZL_MA": ("nzl_ma", "new zealand, maori", "new zealand -- maori"),
    "NZL_NM": ("nzl_nm", "new zealand, non-maori", "new zealand -- non-maori"),
    "GRC": ("el",),
    "CZE": ("czech republic",),
    "NLD": ("the netherlands",),
    "TUR": ("turkey",),
    "KOR": ("south korea", "republic of korea"),
    "RUS": ("russia",),
    "TWN": ("taiwan",),
    "USA": ("united states", "the united states of america", "u.s.a."),
}
_BY_ALIAS = {alias: code for code, aliases in _ALIASES.items() for alias in aliases}


def iso_country(name: str) -> iso3166.Country | None:
    name = plain(name)
    name = _BY_ALIAS.get(name, name.zfill(3) if name.isdigit() else name)
    return iso3166.countries.get(name, None)


def country_code(name: str) -> str | None:
    """The same text for every spelling of a country that we know."""
    name = re.sub(r", place of .*", "", name)  # as in "Canada, place of residence"
    known = iso_country(name)
    return known.alpha3 if known else _BY_ALIAS.get(plain(name))


def same_country(one: str, other: str) -> bool:
    return (country_code(one) or plain(one)) == (country_code(other) or plain(other))


def match_country(wanted: str, present: Iterable[str], place: str) -> list[str]:
    """The file's own spellings of a country."""
    present = list(present)
    if found := [name for name in present if same_country(name, wanted)]:
        return found
    cure = suggest(wanted, present) if len(present) < 60 else "Give its name or its ISO code."
    raise MicrosimError(f"{place}: no rows for the `country` '{wanted}'. {cure}")


def country_in_name(file_name: str) -> str | None:
    """The country in a name such as SWE.Deaths_1x1.txt or ons_qx_uk_male.csv."""
    parts = re.findall(r"(?:GBR|NZL)_[A-Z]+|[^\W\d_]+", file_name)
    clues = (
        part
        for part in parts
        if len(part) > 3 or part in ("uk", "ew") or (len(part) == 3 and part.isupper())
    )
    codes = set(map(country_code, clues)) - {None}
    return codes.pop() if len(codes) == 1 else None


def country_name(code: str) -> str:
    everyday = {"GBR": "United Kingdom", "GBRTENW": "England and Wales", "USA": "United States"}
    known = iso_country(code)
    return everyday.get(country_code(code) or "") or (known.name if known else code)
