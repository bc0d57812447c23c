"""Find a country by its name or its file."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from microsim.errors import MicrosimError, notify, suggest

if TYPE_CHECKING:
    from microsim.countries.fitted import FittedCountry
    from microsim.demography.country import Country


class OfficialFiles(Protocol):
    """A module that knows one country's official files."""

    def read(self, folder: Path) -> "Country": ...

    def calibrate(self, folder: Path) -> "FittedCountry": ...


class BuiltIn(NamedTuple):
    module: str
    file_pattern: str
    """Some of its official files match it."""

    def official_files(self) -> OfficialFiles:
        return cast(OfficialFiles, import_module(f"{__package__}.{self.module}"))

    def is_in(self, folder: Path) -> bool:
        return any(folder.glob(self.file_pattern))


COUNTRIES = {
    "england-wales": BuiltIn("england_wales.from_files", "ons_*"),
    "australia": BuiltIn("australia_from_files", "abs_*"),
}


def load_country(name_or_path: str | Path, data: Path | None = None) -> "Country":
    """A built-in country, from the official files in `data` if given; or a calibrated file."""
    from microsim.countries.fitted import load_fitted

    name, path = str(name_or_path), Path(name_or_path)
    if name in COUNTRIES:
        if data is None:
            return load_fitted(built_in_file(name))
        own = _existing(data) / name
        return COUNTRIES[name].official_files().read(own if own.is_dir() else own.parent)
    if not (path.suffix or len(path.parts) > 1 or path.is_file()):
        raise MicrosimError(f"unknown country '{name}'. {suggest(name, COUNTRIES)}")
    if data is not None:
        notify(f"the country comes from {path}, not from the official files in {data}.")
    return load_fitted(path)


def built_in_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.json")


def calibrate(folder: Path) -> "FittedCountry":
    """Fit the country whose official files are in the folder."""
    found = [country for country in COUNTRIES.values() if country.is_in(_existing(folder))]
    if len(found) != 1:
        inner = [str(folder / name) for name in COUNTRIES if (folder / name).is_dir()]
        cure = " or ".join(inner) or "a folder of the files that docs/countries.md lists"
        raise MicrosimError(
            f"{folder}: it does not hold the official files of just one of "
            f"{', '.join(COUNTRIES)}. Name {cure}."
        )
    return found[0].official_files().calibrate(folder)


def _existing(folder: Path) -> Path:
    if not Path(folder).is_dir():
        raise MicrosimError(f"{folder}: no such folder. Name the folder of the official files.")
    return Path(folder)
