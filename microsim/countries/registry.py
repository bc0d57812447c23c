"""Find a country by its name or its file."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

from microsim.cache import remembered
from microsim.errors import MicrosimError, notify, suggest

if TYPE_CHECKING:
    from microsim.countries.fitted import FittedCountry
    from microsim.demography.country import Country


class BuiltIn(NamedTuple):
    module: str
    """Its functions `read` and `calibrate` take the folder that holds its official `FILES`."""
    file_pattern: str
    """Some of its official files match it."""


COUNTRIES = {
    "england-wales": BuiltIn("microsim.countries.england_wales.from_files", "ons_*"),
    "australia": BuiltIn("microsim.countries.australia_from_files", "abs_*"),
    "united-kingdom": BuiltIn("microsim.countries.united_kingdom.four_nations", "*/dwp_*"),
}


def load_country(name_or_path: str | Path, data: Path | None = None) -> "Country":
    """A built-in country, from the official files in `data` if given; or a calibrated file."""
    name, path = str(name_or_path), Path(name_or_path)
    if name in COUNTRIES:
        if data is None:
            file = built_in_file(name)  # its content is part of the key of the code
            return remembered("country", file, lambda: _load_fitted(file))
        own = _existing(data) / name
        module, folder = import_module(COUNTRIES[name].module), own if own.is_dir() else own.parent
        files = [folder.resolve() / file for file in module.FILES]
        read = partial(module.read, folder)
        return cast("Country", remembered("country", (name, folder, files), read, files))
    if not (path.suffix or len(path.parts) > 1 or path.is_file()):
        raise MicrosimError(f"unknown country '{name}'. {suggest(name, COUNTRIES)}")
    if data is not None:
        notify(f"the country comes from {path}, not from the official files in {data}.")
    return _load_fitted(path)


def _load_fitted(path: Path) -> "Country":
    from microsim.countries.fitted import load_fitted

    return load_fitted(path)


def built_in_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.json")


def calibrate(folder: Path) -> "FittedCountry":
    """Fit the country whose official files are in the folder."""
    found = [one for one in COUNTRIES.values() if any(_existing(folder).glob(one.file_pattern))]
    if len(found) != 1:
        inner = [str(folder / name) for name in COUNTRIES if (folder / name).is_dir()]
        cure = " or ".join(inner) or "a folder of the files that docs/countries.md lists"
        raise MicrosimError(
            f"{folder}: it does not hold the official files of just one of "
            f"{', '.join(COUNTRIES)}. Name {cure}."
        )
    return cast("FittedCountry", import_module(found[0].module).calibrate(folder))


def _existing(folder: Path) -> Path:
    if not Path(folder).is_dir():
        raise MicrosimError(f"{folder}: no such folder. Name the folder of the official files.")
    return Path(folder)
