"""The providers that a scenario can name. The schema imports this, so it loads no NumPy."""

from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Literal

from microsim.settings import Registry

if TYPE_CHECKING:
    from microsim.providers.interface import Provider

Errors = Literal["own", "empirical"]
"""Whether paths have the provider's own errors, or those that were measured in many countries."""

AVERAGE_OF_FLOWS = 5
"""By default, a scenario holds each migration flow at its mean over so many years."""


def names_a_file(choice: object) -> bool:
    """Whether it is the path of a saved fit, and not a provider's name."""
    return isinstance(choice, PurePath) or (isinstance(choice, str) and bool({*"./\\"} & {*choice}))


def spelt_out(choice: Any) -> Any:
    return {"name": "fit", "file": str(choice)} if names_a_file(choice) else choice


PROVIDERS: Registry["Provider"] = Registry(
    "provider",
    "microsim.providers",
    {
        "apc": "microsim.providers.family.members:AgePeriodCohort",
        "cbd": "microsim.providers.family.members:CairnsBlakeDowd",
        "common-factor": "microsim.providers.common_factor:CommonFactor",
        "constant": "microsim.providers.constant:Constant",
        "ensemble": "microsim.providers.ensemble:Ensemble",
        "fit": "microsim.providers.saved_fit:SavedFit",
        "functional": "microsim.providers.functional:Functional",
        "gapc": "microsim.providers.family.members:StatedTerms",
        "lee-carter": "microsim.providers.lee_carter:LeeCarter",
        "m6": "microsim.providers.family.members:M6",
        "m7": "microsim.providers.family.members:M7",
        "plat": "microsim.providers.family.members:Plat",
        "product-ratio": "microsim.providers.product_ratio:ProductRatio",
        "renshaw-haberman": "microsim.providers.family.members:RenshawHaberman",
        "reverting": "microsim.providers.reverting:Reverting",
        "rnn": "microsim.providers.rnn:Rnn",
        "table": "microsim.providers.rate_table:RateTable",
    },
)
