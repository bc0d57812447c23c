"""MkDocs hooks that let the same pages work as plain Markdown and as a site."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# The first alternative passes over code blocks, in which `](` is no link.
LINK = re.compile(r"^```.*?^```|\]\((?!\w+:)(?P<target>[^)#\s]+)", re.M | re.S)
PUBLIC_NAME = re.compile(r"^- `(microsim\.\w+)`$", re.M)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Give a page to each file outside docs/ that is linked to, and point the links at it."""
    waiting = [(file, DOCS / file.src_uri) for file in files.documentation_pages()]
    while waiting:
        file, source = waiting.pop()
        file.content_string, targets = _relinked(file.content_string, source)
        for target in targets:
            if files.get_file_from_path(uri := _uri(target)) is None:
                added = File.generated(
                    config, uri, content=_as_markdown(target), inclusion=InclusionLevel.NOT_IN_NAV
                )
                files.append(added)
                waiting.append((added, target))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Put each public name's docstring in place of its line in the API reference."""
    return PUBLIC_NAME.sub(r"::: \1\n", markdown) if page.file.src_uri == "api.md" else markdown


def _relinked(markdown: str, source: Path) -> tuple[str, list[Path]]:
    """Return the text with its links as the site needs them, and their targets outside docs/."""
    outside = []

    def relink(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        target = (source.parent / match["target"]).resolve()
        if not (target.exists() and target.is_relative_to(ROOT)):
            raise PluginError(f"{source} links to {match['target']}, which is not in the project")
        if not target.is_relative_to(DOCS):
            outside.append(target)
        return "](" + posixpath.relpath(_uri(target), posixpath.dirname(_uri(source)) or ".")

    return LINK.sub(relink, markdown), outside


def _uri(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    # Lower case keeps MkDocs from taking README.md for its folder's index.
    return f"files/{path.relative_to(ROOT).as_posix().removesuffix('.md').lower()}.md"


def _as_markdown(path: Path) -> str:
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n"
    if path.is_dir():
        names = sorted(one.name for one in path.glob("[!.]*") if one.is_file())
        return title + "".join(f"- [{name}]({path.name}/{name})\n" for name in names)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    unsearched = "---\nsearch:\n  exclude: true\n---\n"
    return f"{unsearched}{title}```{path.suffix[1:] or 'text'}\n{text.rstrip()}\n```\n"
