"""Every public name explains itself, in NumPy's style, with an example that is run here."""

import doctest
import inspect
import pkgutil
import re
from functools import cached_property

import pytest

import microsim

SHOWN_IN_THE_MANUAL = [
    "microsim.demography.lexis.cohort_probabilities",
    "microsim.measures.age_groups.GroupModel",
    "microsim.measures.by_attribute.sullivan",
    "microsim.measures.dependency.expanding_growth",
    "microsim.measures.dependency.old_age_threshold",
    "microsim.measures.life_cycle.LifeCycle",
    "microsim.measures.parr_guest.Valuation",
    "microsim.measures.retirement.life_in_retirement",
    "microsim.demography.stable.Regime",
    "microsim.pensions.economy.Economy",
    "microsim.providers.functional.principal_components",
    "microsim.providers.rnn.Rnn",
    "microsim.providers.rnn.as_population",
    "mortality_rnn.sensitivity:sensitivities",
    "mortality_rnn.training:train",
]
PUBLIC = [*(f"microsim.{name}" for name in microsim.__all__), *SHOWN_IN_THE_MANUAL]
UNNAMED = ("POSITIONAL_ONLY", "VAR_POSITIONAL", "VAR_KEYWORD")
each_name = pytest.mark.parametrize("name", PUBLIC)


def members(public):
    """A class's public methods and properties, with those that it inherits from our classes."""
    ours = [one for one in getattr(public, "__mro__", ()) if one.__module__.startswith("microsim")]
    kinds = (property, cached_property, classmethod, staticmethod)
    return {
        name: getattr(public, name)
        for one in reversed(ours)
        for name, member in vars(one).items()
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, kinds))
    }


def sections(public):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(public) or "", flags=re.M)
    return {"Summary": parts[0].strip(), **dict(zip(parts[1::2], parts[2::2], strict=True))}


def omissions(public):
    found = sections(public)
    if not found["Summary"]:
        yield "a summary"
    if not callable(public):
        return
    if ">>>" not in found.get("Examples", ""):
        yield "an example"
    try:
        signature = inspect.signature(public)
    except ValueError:  # an exception
        return
    listed = found.get("Parameters", "") + found.get("Attributes", "")
    headings = " ".join(re.findall(r"^(\S.*?)(?: : .*)?$", listed, re.M))
    for name, parameter in signature.parameters.items():
        unnamed = inspect.isclass(public) and parameter.kind.name in UNNAMED
        if not (
            name == "self" or name[0] == "_" or unnamed or name in re.findall(r"\w+", headings)
        ):
            yield f"the parameter {name}"
    returns = not inspect.isclass(public) and signature.return_annotation is not None
    if returns and "Returns" not in found:
        yield "its result"


@each_name
def test_the_docstring_has_parameters_result_and_example(name):
    public = pkgutil.resolve_name(name)
    parts = {name: public, **members(public)}
    assert [f"{key} lacks {gap}" for key, part in parts.items() for gap in omissions(part)] == []


@each_name
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    """In an empty folder. A method's example goes on from that of its class."""
    monkeypatch.chdir(tmp_path)
    public = pkgutil.resolve_name(name)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)

    def run(key, part, variables):
        test = doctest.DocTestParser().get_doctest(inspect.getdoc(part), variables, key, None, None)
        runner.run(test, clear_globs=False)
        return test.globs

    of_the_class = run(name, public, {})
    for key, member in members(public).items():
        run(key, member, of_the_class)
    assert runner.tries and not runner.failures
