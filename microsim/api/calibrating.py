"""Fitting a built-in country, and writing its files."""

from pathlib import Path

from microsim.countries import registry
from microsim.countries.fitted import FittedCountry, check_replaceable
from microsim.countries.united_kingdom import four_nations
from microsim.errors import MicrosimError
from microsim.readers.files.safe_writing import draft_of


def calibrate(folder: Path, out: Path) -> tuple[FittedCountry, list[Path]]:
    """The country, and the files written."""
    check_replaceable(out)
    fitted = registry.calibrate(folder)
    if fitted.name != four_nations.NAME:
        fitted.write(out)
        return fitted, [out]
    from microsim.api.fitted_by_simulation import refined
    from microsim.countries.united_kingdom.fitted_lives import HEADING, fit_lives, lives_text

    file = out.with_name(f"{out.stem}-lives.toml")
    if file.exists() and not file.read_bytes().startswith(HEADING.splitlines()[0].encode()):
        raise MicrosimError(f"{file}: it exists and is no earlier fit. Remove it, or name another.")
    lives = refined(fit_lives(folder, fitted.country()), fitted, folder)
    fitted.write(out)
    with draft_of(file) as draft:
        draft.write_text(lives_text(lives), encoding="utf-8")
    return fitted, [out, file]
