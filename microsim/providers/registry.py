"""The providers that a scenario can name. The schema imports this, so it loads no NumPy."""

from typing import TYPE_CHECKING, Literal

from microsim.settings import Registry

if TYPE_CHECKING:
    from microsim.providers.interface import Provider

Errors = Literal["own", "empirical"]
"""Whether paths have the provider's own errors, or those that were measured in many countries."""

AVERAGE_OF_FLOWS = 5
"""By default, a scenario holds each migration flow at its mean over so many years."""

PROVIDERS: Registry["Provider"] = Registry(
    "provider",
    "microsim.providers",
    {
        "apc": "microsim.providers.apc:AgePeriodCohort",
        "cbd": "microsim.providers.cbd:CairnsBlakeDowd",
        "common-factor": "microsim.providers.common_factor:CommonFactor",
        "constant": "microsim.providers.constant:Constant",
        "ensemble": "microsim.providers.ensemble:Ensemble",
        "functional": "microsim.providers.functional:Functional",
        "lee-carter": "microsim.providers.lee_carter:LeeCarter",
        "product-ratio": "microsim.providers.product_ratio:ProductRatio",
        "reverting": "microsim.providers.reverting:Reverting",
        "rnn": "microsim.providers.rnn:Rnn",
        "table": "microsim.providers.rate_table:RateTable",
    },
)
