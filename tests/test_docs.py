"""The manual's files, commands and snippets are run, page by page, in an empty folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import microsim
from microsim.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("models/*/*.md")]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [line for line in lines if line.strip() and not line.startswith("#")]


@each_page
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
def test_the_page_runs(page, cli, request, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language != "console" and "../shared" in text and not (tmp_path / "shared").exists():
            (tmp_path / "shared").symlink_to(request.getfixturevalue("shared"))
        if file := re.match(r"# (\S+\.(?:toml|csv))\n", text):
            Path(file[1]).write_text(text[file.end() :])
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for command in commands(text):
                if command.startswith("microsim ") and not re.search(r"[|>*$]", command):
                    result = cli(*shlex.split(command, comments=True)[1:])
                    assert result.status == 0, f"{command}\n{result.err}"
                else:
                    scripts = Path(sys.executable).parent
                    subprocess.run(f'PATH="{scripts}:$PATH"; {command}', shell=True, check=True)
    if page.name == "tutorial.md":
        check_the_tutorials_figures(" ".join(page.read_text("utf-8").split()))


def check_the_tutorials_figures(text):
    """Every amount that it quotes, against the runs that it has just made."""
    today, reform = (
        microsim.open_run(name).headline("spending_real", [2030, 2061, 2074]).loc["principal"] / 1e9
        for name in ("today", "reform")
    )
    saving = reform.loc["uk-2014"] - reform.loc["69-after-1975"]
    found = [today[2030]["uk-2014"], today[2074]["uk-2014"], saving[2061]]
    quoted = re.findall(r"£([\d.]+)bn (?:in|a year by) (\d{4})", text)
    assert [year for _, year in quoted] == ["2030", "2074", "2061"] and text.count("£") == 3
    assert [float(amount) for amount, _ in quoted] == pytest.approx(found, rel=0.01, abs=0.5)


@each_page
def test_long_commands_name_real_scripts_and_options(page):
    """Blocks marked `console` take minutes or need a network, so they are only parsed."""
    for command in commands("".join(text for kind, text in blocks(page) if kind == "console")):
        if command.startswith("$ microsim "):
            words, parser = shlex.split(command, comments=True)[2:], typer.main.get_command(app)
            while hasattr(parser, "commands"):
                parser = parser.commands[words.pop(0)]
            known = {name for one in parser.params for name in (*one.opts, *one.secondary_opts)}
            assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known
        elif command.startswith("$ "):
            for script in re.findall(r"\b(?:benchmarks|examples|runs|tests)/\S+\.py", command):
                assert (ROOT / script).is_file()


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.*")), ids=lambda file: file.name)
def test_the_manual_shows_the_real_examples_and_they_are_short(example):
    if example.name[0].isdigit():
        assert f"`{example.name}`" in (ROOT / "docs" / "processes.md").read_text()
    else:
        assert example.read_text() in (ROOT / "docs" / "extending.md").read_text()
    assert len(example.read_text().splitlines()) < 30


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme
    ] == []


def test_the_api_reference_lists_every_public_name_once():
    listed = re.findall(r"^- `microsim\.(\w+)`$", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert sorted(listed) == sorted(microsim.__all__)


@each_page
def test_only_the_evidence_and_contributors_pages_need_the_shared_data(page):
    if page.name not in ("validation.md", "performance.md", "architecture.md"):
        assert "../shared" not in page.read_text()
