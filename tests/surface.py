"""Everything that users can name, a line each. Run it to print the list."""

import inspect
import pkgutil
from typing import get_args

import typer
from pydantic import BaseModel

import microsim
from microsim.cli.main import app
from microsim.measures.registry import MEASURES
from microsim.papers.registry import STUDIES
from microsim.pensions.registry import RULES
from microsim.providers.registry import PROVIDERS
from microsim.scenario.loading import shipped
from microsim.scenario.schema import Scenario


def commands(command, words):
    if hasattr(command, "commands"):
        for name, inner in command.commands.items():
            yield from commands(inner, f"{words} {name}")
    else:
        options = (name for one in command.params for name in (*one.opts, *one.secondary_opts))
        yield f"{words}: {' '.join(options)}"


def models_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from models_in(inner)


def keys(model, place):
    named = {field.alias or name: field for name, field in model.model_fields.items()}
    yield f"{place}: {' '.join(named)}"
    for name, field in named.items():
        for inner in set(models_in(field.annotation)) - {microsim.Source}:
            yield from keys(inner, f"{place}.{name}")


def members(kind):
    """With each method's parameters, and without what a library's base class brings."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("microsim")]
    named = {name: one for base in reversed(ours) for name, one in vars(base).items()}
    fields = getattr(kind, "__dataclass_fields__", ())
    public = sorted(name for name in {*named, *fields} - {"model_config"} if name[0] != "_")
    yield f"{kind.__name__}: {' '.join(public)}"
    for name in public:
        if inspect.isfunction(method := named.get(name)):
            parameters = list(inspect.signature(method).parameters)[1:]
            yield f"{kind.__name__}.{name}(): {' '.join(parameters)}"


def python_names():
    yield f"microsim: {' '.join(microsim.__all__)}"
    for name in microsim.__all__:
        if inspect.isfunction(function := getattr(microsim, name)):
            yield f"{name}(): {' '.join(inspect.signature(function).parameters)}"
    for name in microsim.__all__:
        if inspect.isclass(kind := getattr(microsim, name)):
            yield from members(kind)


def surface():
    yield from commands(typer.main.get_command(app), "microsim")
    yield from python_names()
    yield f"shipped: {' '.join(shipped())}"
    yield from keys(Scenario, "scenario")
    yield from keys(microsim.Source, "source")
    for registry in (PROVIDERS, RULES, MEASURES, STUDIES):
        for name, target in registry.built_in.items():
            yield from keys(pkgutil.resolve_name(target), f"{registry.kind} {name}")


if __name__ == "__main__":
    print("\n".join(line.rstrip() for line in surface()))
