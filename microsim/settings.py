"""Validated, frozen settings, and registries that build them from a name."""

import pkgutil
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Generic, TypeVar, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    WrapValidator,
    model_validator,
)

from microsim.errors import MicrosimError, notify, suggest

Part = TypeVar("Part")


class Settings(BaseModel):
    """The base of everything that a scenario file can set, such as a provider of your own.

    It is a frozen pydantic model that refuses unknown keys, infinities and NaN.

    Examples
    --------
    >>> import microsim
    >>> class Improvement(microsim.Settings):
    ...     rate: float = 0.01
    >>> Improvement(rate=0.02)
    Improvement(rate=0.02)
    >>> Improvement(rates=0.02)
    Traceback (most recent call last):
    pydantic_core._pydantic_core.ValidationError: ... unknown key 'rates'. Did you mean 'rate'? ...
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), known)}")
        return given


def table_or(table: Any, single: Any) -> WrapValidator:
    """For a setting that is a table or one value. Left to a union, a fault would name both."""
    adapter = cache(lambda is_table: TypeAdapter(table if is_table else single))
    return WrapValidator(
        lambda given, _: adapter(isinstance(given, Mapping)).validate_python(given)
    )


def is_changed(part: Settings, key: str) -> bool:
    """From its default. Whether it was written down is no guide: stored scenarios spell out all."""
    default = type(part).model_fields[key].get_default(call_default_factory=True)
    return bool(getattr(part, key) != default)


def note_idle(part: Settings, keys: Iterable[str], place: str, reason: str) -> None:
    """Name each of these settings that is changed, although it cannot act."""
    for key in keys:
        if is_changed(part, key):
            notify(f"{place}: `{key}` has no effect {reason}. Remove it.")


def explain(error: ValidationError, place: str = "") -> str:
    """The first fault of a validation, as `dotted.place: cause`."""
    fault = error.errors()[0]
    place += "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in fault["loc"])
    place = place.removesuffix(".[key]")
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "missing" and isinstance(fault["loc"][-1], int):
        place, cause = place.rpartition("[")[0], "needs two values, as in [first, last]."
    elif fault["type"] in ("tuple_type", "list_type"):
        cause = f"must be a list in square brackets, not {fault['input']!r:.80}."
    elif fault["type"] == "missing":
        cause = "this key is required; add it."
    elif fault["type"] == "too_long" and isinstance(fault["input"], Sized):
        most, given = fault["ctx"]["max_length"], len(fault["input"])
        things = place.rpartition(".")[2] or "entries"
        cause = f"give at most {most:,} {things}, and there are {given:,}."
    elif fault["type"] in ("model_type", "dict_type"):
        cause = f"must be a table of settings, not {fault['input']!r:.80}."
    else:
        cause = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r:.80}."
    return f"{place.lstrip('.')}: {cause}" if place else cause


@contextmanager
def located(place: str) -> Iterator[None]:
    """Begin the message of any fault with its place: a scenario's name, or a key in it."""
    try:
        yield
    except ValidationError as error:
        raise MicrosimError(explain(error, place)) from None
    except (ValueError, MicrosimError) as error:
        raise MicrosimError(f"{place}: {error}") from error


@dataclass(frozen=True)
class Registry(Generic[Part]):
    """Named parts of one kind, imported on demand. Other packages add theirs by entry point."""

    kind: str
    entry_point_group: str
    built_in: Mapping[str, str]

    def targets(self) -> dict[str, str]:
        added = {entry.name: entry.value for entry in entry_points(group=self.entry_point_group)}
        return {**added, **self.built_in}

    def holds(self, part: object) -> bool:
        """Whether it is of a built-in class."""
        return bool(self.name_of(part))

    def name_of(self, part: object) -> str:
        """The name of its class among those built in, if it has one."""
        target = f"{type(part).__module__}:{type(part).__qualname__}"
        return next((name for name, known in self.built_in.items() if known == target), "")

    def build(self, choice: str | Mapping[str, Any] | Part) -> Part:
        """The part for a name, or for a table of `name` and settings. An object passes through."""
        if isinstance(choice, str):
            choice = {"name": choice}
        if isinstance(choice, type):
            raise MicrosimError(
                f"this {self.kind} is a class. Give an object: {choice.__name__}()."
            )
        if not isinstance(choice, Mapping):
            return choice
        options = dict(choice)
        name = str(options.pop("name", ""))
        target = self.built_in.get(name) or self.targets().get(name)
        if target is None:
            raise MicrosimError(f"unknown {self.kind} '{name}'. {suggest(name, self.targets())}")
        try:
            return cast(Part, pkgutil.resolve_name(target)(**options))
        except ValidationError as error:
            raise MicrosimError(f"{self.kind} '{name}': {explain(error)}") from None
