"""Find a country by its name or its file."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from microsim.errors import MicrosimError, notify, suggest

if TYPE_CHECKING:
    from microsim.countries.fitted import FittedCountry
    from microsim.demography.country import Country


class CountryRecipe(Protocol):
    """A module that knows one country's official files."""

    def read(self, folder: Path) -> "Country": ...

    def calibrate(self, folder: Path) -> "FittedCountry": ...


class BuiltIn(NamedTuple):
    module: str
    telltale: str
    """A pattern that some of its official files match."""

    def recipe(self) -> CountryRecipe:
        return cast(CountryRecipe, import_module(f"{__package__}.{self.module}"))

    def is_in(self, folder: Path) -> bool:
        return any(folder.glob(self.telltale))


COUNTRIES = {
    "england-wales": BuiltIn("england_wales.recipe", "ons_*"),
    "australia": BuiltIn("australia", "abs_*"),
}


def load_country(name_or_path: str | Path, data: Path | None = None) -> "Country":
    """A built-in country, from the official files in `data` if given; or a calibrated file."""
    from microsim.countries.fitted import load_fitted

    name, path = str(name_or_path), Path(name_or_path)
    if name in COUNTRIES:
        if data is None:
            return load_fitted(built_in_file(name))
        folder = _existing(data)
        return COUNTRIES[name].recipe().read(folder / name if (folder / name).is_dir() else folder)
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
    return found[0].recipe().calibrate(folder)


def _existing(folder: Path) -> Path:
    if not Path(folder).is_dir():
        raise MicrosimError(f"{folder}: no such folder. Name the folder of the official files.")
    return Path(folder)
