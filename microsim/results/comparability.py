"""Whether two runs can be set against each other."""

from pathlib import Path
from typing import Any

from microsim.demography.conventions import WORKING_FROM
from microsim.distribution import DISTRIBUTION
from microsim.errors import MicrosimError
from microsim.results.manifest import pension_rules
from microsim.results.run_folder import RunFolder
from microsim.scenario.wording import RuleWording, without_wording


def cautions(base: RunFolder, other: RunFolder) -> list[str]:
    """What makes a difference between the runs more than the policy. Some pairs are refused."""
    ours, theirs = base.manifest, other.manifest
    pair = f"{base.folder} and {other.folder}"
    for key in ("country", "reference_date", "study"):
        if ours.get(key) != theirs.get(key):
            raise MicrosimError(
                f"{pair}: cannot be compared, as they differ in {key.replace('_', ' ')} "
                f"({ours.get(key) or 'none'}; {theirs.get(key) or 'none'}). Compare runs of one "
                "population."
            )
    if ours["end"] < theirs["start"] or theirs["end"] < ours["start"]:
        raise MicrosimError(f"{pair}: have no year in common. Run them over the same years.")
    if len({ours["paths"], theirs["paths"]} - {1}) > 1:
        raise MicrosimError(
            f"{pair}: have {ours['paths']} and {theirs['paths']} paths, which cannot be paired. "
            "Run them with the same --paths."
        )
    effects = {
        "seed": "so their random draws are not shared and the differences are noisier",
        "scale": "so they hold different people and the differences are noisier",
        "engine": "so the differences include the individuals' noise in full",
        "start": "so they begin with different people",
        "paths": "so a central forecast is set against sampled ones",
        "data": "so they rest on different figures",
        "working_from": "so their ratios count different people as of working age",
        "currency": "so their spending is in different units",
        "version": "so the model itself may differ",
    }
    facts = _facts(base), _facts(other)
    found = [
        f"{pair} differ in {key} ({facts[0][key]}; {facts[1][key]}), {effect}."
        for key, effect in effects.items()
        if facts[0][key] != facts[1][key]
    ]
    if changed := _differing(_inputs(base), _inputs(other)):
        found.append(f"{pair} read different versions of {', '.join(changed)}.")
    if redefined := _differing(_rules(base), _rules(other)):
        found.append(
            f"{pair} define the rule {', '.join(redefined)} differently, so what is shown as "
            "demography includes law."
        )
    return found


def _facts(run: RunFolder) -> dict[str, Any]:
    unset = dict.fromkeys(["seed", "scale", "engine", "paths", "data"], "none")
    settings = unset | {"working_from": WORKING_FROM} | run.manifest["scenario"]
    version = run.manifest["versions"][DISTRIBUTION]
    return {
        **settings,
        "start": run.manifest["start"],
        "currency": run.currency,
        "version": version,
    }


def _rules(run: RunFolder) -> dict[str, Any]:
    stated = pension_rules(run.manifest)
    return {name: without_wording(rule, RuleWording) for name, rule in stated.items()}


def _inputs(run: RunFolder) -> dict[str, str]:
    return {Path(file).name: digest for file, digest in run.manifest["inputs"].items()}


def _differing(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    """The names that both have, with different values."""
    return [name for name in ours if name in theirs and ours[name] != theirs[name]]
