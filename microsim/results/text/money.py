"""Amounts of money as text, for the terminal and the page."""

from collections.abc import Callable, Iterable
from functools import partial
from math import isfinite

from microsim.measures.titles import label
from microsim.results.run_folder import RunFolder

UNITS = {"tn": 1e12, "bn": 1e9, "m": 1e6}


def money(amount: float, currency: str, signed: bool = False, like: float | None = None) -> str:
    """Such as £1.2tn, £56.0bn, £950m, £12.5m, £8,400, £241.30 or -£3.1bn. A missing one is blank.

    With `signed`, a gain has a plus. With `like`, the unit and decimals are those of that amount.
    """
    if not isfinite(amount):
        return ""
    unit, decimals = money_form(abs(amount if like is None else like))
    digits = f"{abs(amount) / UNITS.get(unit, 1):,.{decimals}f}"
    sign = "" if not digits.strip("0.") else "-" if amount < 0 else "+" * signed
    return f"{sign}{symbol(currency)}{digits}{unit}"


def money_in_table(
    amounts: Iterable[float], currency: str, signed: bool = False
) -> Callable[[float], str]:
    """Writes them all in one unit. It is never trillions, in which most rows would look alike."""
    largest = max(map(abs, filter(isfinite, amounts)), default=0)
    return partial(money, currency=currency, signed=signed, like=min(largest, UNITS["bn"]))


def symbol(currency: str) -> str:
    """What goes before the digits: letters need a space, as in SEK 5.0bn."""
    return currency + " " * currency[-1:].isalpha()


def is_money(measure: str) -> bool:
    return label(measure).unit.startswith("£")


def prices(run: RunFolder) -> str:
    """Those of real amounts, such as `2026 prices`."""
    return f"{run.manifest.get('base_year') or 'base-year'} prices"


def money_form(size: float) -> tuple[str, int]:
    """The unit and the decimals go by the rounded size, so that nothing reads £1,000m."""
    for unit, least, decimals in (
        ("tn", 999.95e9, 1),
        ("bn", 999.5e6, 1),
        ("m", 99.95e6, 0),
        ("m", 999_999.5, 1),
        ("", 999.995, 0),
        ("", 0.005, 2),
    ):
        if size >= least:
            return unit, decimals
    return "", 0
