"""The layout stays one that a newcomer can find their way in. Import-linter holds the layers."""

import ast
import configparser
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = [*ROOT.glob("microsim/**/*.py"), *ROOT.glob("models/**/*.py")]
STAGES = {file.parent.name for file in ROOT.glob("microsim/*/__init__.py")}


def repeated(names):
    return sorted(name for name, count in Counter(names).items() if count > 1)


def test_no_folder_is_crowded():
    modules = Counter(file.parent for file in SOURCES if file.stem != "__init__")
    assert {folder: count for folder, count in modules.items() if count > 15} == {}


def test_no_two_modules_or_classes_share_a_name():
    assert repeated(file.stem for file in SOURCES) == ["__init__", "registry"]
    nodes = (node for file in SOURCES for node in ast.parse(file.read_text()).body)
    assert repeated(node.name for node in nodes if isinstance(node, ast.ClassDef)) == []


def test_every_folder_is_packaged():
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    folders = {file.parent.relative_to(ROOT) for file in SOURCES}
    packages = {".".join(folder.parts).removeprefix("models.") for folder in folders}
    assert set(setup["options"]["packages"].split()) == packages | {"microsim.scenarios"}


def test_every_stage_has_a_folder_of_tests():
    assert {file.parent.name for file in ROOT.glob("tests/*/test_*.py")} >= STAGES


def test_the_architecture_page_names_every_stage_and_only_real_files():
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert [stage for stage in STAGES if f"{stage}/" not in page] == []
    files = [path.as_posix() for path in (*SOURCES, *ROOT.glob("tests/**/*.py"))]
    named = re.findall(r"`([\w/]+\.py)`", page)
    assert len(named) > 50
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_public_names_come_without_the_slow_imports():
    code = "import sys, microsim; microsim.run; print({'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_changelog_and_the_citation_have_the_packages_version():
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    changelog, citation = (
        (ROOT / name).read_text("utf-8") for name in ("CHANGELOG.md", "CITATION.cff")
    )
    assert re.findall(r"^## (.*)", changelog, re.M)[0] == setup["metadata"]["version"]
    assert re.findall(r"^version: (.*)", citation, re.M) == [setup["metadata"]["version"]]
