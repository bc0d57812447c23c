"""Showing that every setting of a provider, measure, rule or study acts."""

import pkgutil
import warnings
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass
class Change:
    """A new value for a setting that acts only `given` some others."""

    to: object
    given: dict = field(default_factory=dict)


def every_setting(registry):
    """(name, key) for each field of each built-in part, so that a new field needs a case."""
    return [
        (name, key)
        for name, target in registry.built_in.items()
        for key in pkgutil.resolve_name(target).model_fields
    ]


def of_projections(measures):
    """Without the measures of persons, whose own tests try their settings."""
    kept = {name: path for name, path in measures.built_in.items() if ".statistics:" not in path}
    del kept["state-pension"]
    return replace(measures, built_in=kept)


def before_and_after(key, change):
    change = change if isinstance(change, Change) else Change(change)
    return change.given, {**change.given, key: change.to}


def assert_differ(one, other):
    """Two lists of arrays, by more than rounding. Labels alone do not count."""
    one, other = (np.concatenate([np.ravel(part) for part in parts]) for parts in (one, other))
    assert one.shape != other.shape or not np.allclose(one, other, 1e-9, 0, equal_nan=True)


def notes_of(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return " ".join(str(one.message) for one in caught)
