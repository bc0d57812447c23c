"""The shipped scenarios that are studies of papers."""

import tomllib
from importlib.resources import files

from microsim.papers.registry import STUDIES


def study(name, **changes):
    table = tomllib.loads(files("microsim.scenarios").joinpath(f"{name}.toml").read_text())
    del table["title"]
    return STUDIES.build({"name": table.pop("study"), **table, **changes})
