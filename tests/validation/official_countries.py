"""Countries from the official files, read once for all tests."""

from functools import cache

from microsim.countries.registry import load_country


@cache
def official(name, shared):
    return load_country(name, shared / "data")
