"""The shipped scenarios that are studies of papers."""

import tomllib
from importlib.resources import files

from microsim.papers.study_job import study_of


def study(name, **changes):
    table = tomllib.loads(files("microsim.scenarios").joinpath(f"{name}.toml").read_text())
    return study_of(table | changes)
