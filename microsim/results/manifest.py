"""What a run says about itself."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from microsim.errors import MicrosimError
from microsim.results.checksums import Entry, is_listing, list_files
from microsim.scenario.in_words.rule_wording import DEFAULT_RULE, rule_table

FORMAT = 2
FILE = "manifest.json"
UNFINISHED = "unfinished"


def write_manifest(
    folder: Path, facts: Mapping[str, Any], known: Mapping[str, Entry] | None = None
) -> None:
    """It lists the files that are there by now, and so not the report, which may be redone."""
    created = datetime.now(UTC).isoformat(timespec="seconds")
    manifest = {"format": FORMAT, "created": created, **facts, "files": list_files(folder, known)}
    (folder / FILE).write_text(json.dumps(manifest, indent=1, ensure_ascii=False), "utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / FILE).is_file():
        if (folder / UNFINISHED).is_dir():
            raise MicrosimError(f"{folder}: this run has not finished. Run it again with --resume.")
        what = f"has no {FILE}, so it is not a run" if folder.is_dir() else "no such folder"
        raise MicrosimError(f"{folder}: {what}. Name a folder that `microsim run` wrote.")
    try:
        manifest: dict[str, Any] = json.loads((folder / FILE).read_text("utf-8"))
        if manifest["format"] > FORMAT:
            raise MicrosimError(
                f"{folder}: is in run format {manifest['format']}, and this microsim reads up to "
                f"{FORMAT}. Upgrade microsim."
            )
        if not manifest.keys() >= {"scenario", "variants", "versions"}:
            raise KeyError
        if manifest["format"] > 1 and not is_listing(manifest["files"]):
            raise KeyError
    except (OSError, ValueError, KeyError, TypeError):
        raise MicrosimError(
            f"{folder / FILE}: it is damaged, or not a run's. Name a folder that `microsim run` "
            "wrote."
        ) from None
    return manifest


def states_a_rule(manifest: Mapping[str, Any]) -> bool:
    """If it does not, the run's only rule is the default, which nobody asked about."""
    return bool(manifest["scenario"].get("pensions"))


def has_chance(manifest: Mapping[str, Any]) -> bool:
    """Whether the run drew its events at random."""
    scenario = manifest["scenario"]
    return bool(scenario["engine"] != "cohorts" or scenario["sampled_events"])


def pension_rules(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Each rule's table as the scenario states it, under its name in the run."""
    stated = manifest["scenario"].get("pensions") or [DEFAULT_RULE]
    return dict(zip(manifest["pensions"], map(rule_table, stated), strict=False))
