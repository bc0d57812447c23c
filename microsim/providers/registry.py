"""The providers that a scenario can name."""

from microsim.providers.interface import Provider
from microsim.settings import Registry

PROVIDERS: Registry[Provider] = Registry(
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
        "rnn": "microsim.providers.rnn:Rnn",
        "table": "microsim.providers.rate_table:RateTable",
    },
)
