"""Charts as PNG, SVG and PDF files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from microsim.errors import MicrosimError
from microsim.readers.files.safe_writing import draft_of
from microsim.report.drawing.converter import Converter
from microsim.report.theme import CONFIG, Spec

OPENINGS = {".png": b"\x89PNG\r\n\x1a\n", ".svg": b"<svg ", ".pdf": b"%PDF-"}
STAMP = b"\n%Drawn by microsim\n"
"""Readers of PNG and PDF ignore what follows the file's end, and in SVG it is a comment."""


def save_chart(chart: Any, path: str | Path) -> Path:
    """Save an altair chart or a Vega-Lite dict. Only a chart saved in this way is ever replaced."""
    path = Path(path)
    return save_drawing(lambda: drawn(as_spec(chart), path.suffix.lower()), path)


def save_drawing(drawing: Callable[[], bytes], path: Path) -> Path:
    kind = path.suffix.lower()
    if kind not in OPENINGS:
        raise MicrosimError(f"{path}: a chart's file must end in .png, .svg or .pdf.")
    stamp = b"\n<!--" + STAMP + b"-->\n" if kind == ".svg" else STAMP
    write_own(
        path,
        lambda: drawing() + stamp,
        lambda old: old.startswith(OPENINGS[kind]) and old.endswith(stamp),
    )
    return path


def as_spec(chart: Any) -> Spec:
    """With all its data inside, and in our look unless it has its own."""
    if not isinstance(chart, dict):
        import altair as alt

        with alt.data_transformers.enable("default", max_rows=None), alt.theme.enable("none"):
            chart = chart.to_dict(validate=False)
    return {**chart, "config": CONFIG | chart.get("config", {})}


def write_own(path: Path, content: Callable[[], bytes], is_ours: Callable[[bytes], bool]) -> None:
    """Write a file whole or not at all, and never over one that is not ours."""
    try:
        if path.is_symlink() or (
            path.exists() and not (path.is_file() and is_ours(path.read_bytes()))
        ):
            raise MicrosimError(
                f"{path}: microsim did not write this, so it is left as it is. Move it away."
            )
        data = content()
        with draft_of(path) as draft:
            draft.write_bytes(data)
    except OSError as error:
        raise MicrosimError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place."
        ) from None


def drawn(spec: Spec, kind: str) -> bytes:
    return start_drawing(spec, kind, Converter(apart=False))()


def start_drawing(spec: Spec, kind: str, converter: Converter) -> Callable[[], bytes]:
    """Returns a function that waits for the file's content."""
    size = {"scale": 2} if kind == ".png" else {}
    converted = converter.start(f"vegalite_to_{kind[1:]}", spec, allowed_base_urls=[], **size)

    def drawing() -> bytes:
        try:
            return converted()
        except ValueError as error:
            cause = " ".join(str(error).splitlines()[:2])
            raise MicrosimError(
                f"the chart cannot be drawn ({cause:.200}). It must be Vega-Lite, with its data "
                "inside."
            ) from None

    return drawing
