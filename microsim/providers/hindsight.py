"""Keeping what a provider has learnt of later years out of a forecast from an earlier one."""

from microsim.demography.rates import History
from microsim.errors import MicrosimError, notify
from microsim.providers.interface import Fit, Provider

HINDSIGHT_NOTE = "has hindsight"


class HindsightError(MicrosimError):
    """A provider cannot forget all that it should. `nearest` has forgotten what it can."""

    def __init__(self, message: str, nearest: Provider | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


def without_hindsight(provider: Provider, year: int) -> Provider:
    """A provider that brings knowledge of its own must forget everything from `year` on."""
    return provider.blind_to(year) if hasattr(provider, "blind_to") else provider


def with_least_hindsight(provider: Provider, year: int) -> tuple[Provider, str]:
    """The provider that knows least from `year` on, and a message if it still knows something."""
    try:
        return without_hindsight(provider, year), ""
    except MicrosimError as error:
        nearest = error.nearest if isinstance(error, HindsightError) else None
        return nearest or provider, str(error)


def fit_as_of(provider: Provider, history: History, last_known: int | None) -> Fit:
    """Fit with no knowledge of the years after `last_known`, or else with a note.

    None is for a history that merely ends: a forecast from there may use all that is known.
    """
    if last_known is None:
        return provider.fit(history)
    provider, shortfall = with_least_hindsight(provider, last_known + 1)
    fit = provider.fit(history)
    if shortfall:
        notify(f"The forecast after {last_known} {HINDSIGHT_NOTE}: {shortfall}")
    return fit
