"""Whether two runs can be set against each other."""

from pathlib import Path
from typing import Any

from microsim.demography.conventions import WORKING_FROM
from microsim.distribution import DISTRIBUTION
from microsim.errors import MicrosimError
from microsim.results.run_folder import RunFolder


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
    facts = [_facts(run.manifest) | {"currency": run.currency} for run in (base, other)]
    found = [
        f"{pair} differ in {key} ({facts[0][key]}; {facts[1][key]}), {effect}."
        for key, effect in effects.items()
        if facts[0][key] != facts[1][key]
    ]
    hashes = [
        {Path(file).name: digest for file, digest in run["inputs"].items()}
        for run in (ours, theirs)
    ]
    if changed := [
        name for name, digest in hashes[0].items() if hashes[1].get(name, digest) != digest
    ]:
        found.append(f"{pair} read different versions of {', '.join(changed)}.")
    rules = [
        dict(zip(run.pensions, run.manifest["scenario"].get("pensions", []), strict=False))
        for run in (base, other)
    ]
    if redefined := [name for name, rule in rules[0].items() if rules[1].get(name, rule) != rule]:
        found.append(
            f"{pair} define the rule {', '.join(redefined)} differently, so what is shown as "
            "demography includes law."
        )
    return found


def _facts(manifest: dict[str, Any]) -> dict[str, Any]:
    scenario = manifest["scenario"]
    settings = {
        key: scenario.get(key, "none") for key in ("seed", "scale", "engine", "paths", "data")
    }
    settings["working_from"] = scenario.get("working_from", WORKING_FROM)
    return {**settings, "start": manifest["start"], "version": manifest["versions"][DISTRIBUTION]}
