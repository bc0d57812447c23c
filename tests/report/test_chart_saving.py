import altair as alt
import pandas as pd
import pytest

from microsim import MicrosimError
from microsim.report.saving import as_spec, save_chart


def dots(title, rows=3):
    return alt.Chart(pd.DataFrame({"x": range(rows)}), title=title).mark_point().encode(x="x:Q")


@pytest.mark.parametrize(
    ("name", "opening"), [("a.png", b"\x89PNG"), ("a.SVG", b"<svg"), ("new/a.pdf", b"%PDF")]
)
def test_a_chart_replaces_an_earlier_one(tmp_path, name, opening):
    first = save_chart(dots("First"), tmp_path / name).read_bytes()
    second = save_chart(dots("Second"), tmp_path / name).read_bytes()
    assert first.startswith(opening) and second.startswith(opening) and first != second
    assert [path.name for path in (tmp_path / name).parent.iterdir()] == [name.split("/")[-1]]


@pytest.mark.parametrize("content", [b"my notes", b"\x89PNG\r\n\x1a\n and a photograph", b""])
def test_another_file_is_left_alone(tmp_path, content):
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(MicrosimError, match="did not write this"):
        save_chart(dots("x"), tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes() == content


def test_mistakes_are_explained(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.svg").mkdir()
    for chart, name, message in [
        (dots("x"), "a.jpg", r"must end in \.png"),
        (dots("x"), "file/a.svg", "cannot be written"),
        (dots("x"), "folder.svg", "did not write this"),
        ({"not": "a chart"}, "a.svg", "cannot be drawn"),
    ]:
        with pytest.raises(MicrosimError, match=message):
            save_chart(chart, tmp_path / name)
    assert {path.name for path in tmp_path.iterdir()} == {"file", "folder.svg"}


def test_long_data_is_kept():
    (rows,) = as_spec(dots("x", 6000))["datasets"].values()
    assert len(rows) == 6000
