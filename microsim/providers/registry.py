"""The providers that a scenario can name."""

from microsim.providers.interface import Provider
from microsim.settings import Registry

PROVIDERS: Registry[Provider] = Registry(
    "provider",
    "microsim.providers",
    {
        "constant": "microsim.providers.constant:Constant",
        "lee-carter": "microsim.providers.lee_carter:LeeCarter",
        "table": "microsim.providers.table:Table",
    },
)
