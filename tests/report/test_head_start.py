"""The processes that draw the main chart and bundle the chart libraries."""

import subprocess
import sys
from contextlib import closing

import psutil
import pytest
import vl_convert

from microsim import MicrosimError
from microsim.report.drawing import converter
from microsim.report.drawing.converter import Converter
from microsim.report.drawing.head_start import head_start
from microsim.report.saving import start_drawing

DOT = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle r="5"/></svg>'


def converters(parent=None):
    return [one for one in psutil.Process(parent).children() if converter.__file__ in one.cmdline()]


def test_another_process_answers_even_if_python_prints_as_it_starts(tmp_path, monkeypatch):
    expected = vl_convert.svg_to_png(DOT, scale=3)
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(vl_convert, "svg_to_png", lambda *_, **__: b"made here")
    with closing(Converter(apart=True)) as other:
        assert other.start("svg_to_png", DOT, scale=3)() == expected
        assert other.start("svg_to_png", DOT)() == b"made here"  # it answers only once


@pytest.mark.parametrize("fault", ["no Python", "killed"])
def test_this_process_stands_in_for_one_that_fails(fault, tmp_path, monkeypatch):
    if fault == "no Python":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with closing(Converter(apart=True)) as other:
        if fault == "killed":
            other._process.kill()
        assert other.start("svg_to_png", DOT)() == vl_convert.svg_to_png(DOT)


def test_a_chart_that_cannot_be_drawn_is_explained():
    with closing(Converter(apart=True)) as other, pytest.raises(MicrosimError, match="be drawn"):
        start_drawing({"not": "a chart"}, ".png", other)()


@pytest.mark.parametrize(("in_parallel", "processes"), [(True, 2), (False, 0)])
def test_no_process_outlives_an_error(in_parallel, processes, tmp_path, monkeypatch):
    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path))
    monkeypatch.delitem(sys.modules, "vl_convert")
    with pytest.raises(KeyboardInterrupt), head_start(in_parallel), head_start():
        started = converters()
        raise KeyboardInterrupt
    assert len(started) == processes and not any(one.is_running() for one in started)


def test_the_process_ends_when_its_run_is_killed():
    code = f"from {converter.__name__} import *; c = Converter(True); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as run:
        run.stdout.readline()
        (orphan,) = psutil.Process(run.pid).children()
        run.kill()
    for _ in range(300):  # where nothing reaps orphans, one that has ended stays a zombie
        try:
            if orphan.status() == psutil.STATUS_ZOMBIE or not psutil.wait_procs([orphan], 0.1)[1]:
                return
        except psutil.NoSuchProcess:
            return
    orphan.kill()
    pytest.fail("it was left behind")


def test_a_damaged_bundle_is_made_again(tmp_path, monkeypatch):
    def vega():
        with head_start(in_parallel=False) as begun:
            return begun.vega()

    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path))
    scripts = iter(["first();", "second();"])
    monkeypatch.setattr(vl_convert, "javascript_bundle", lambda: next(scripts))
    assert [vega(), vega()] == ["first();", "first();"]
    (cached,) = tmp_path.iterdir()
    cached.write_bytes(cached.read_bytes()[:-3])
    assert vega() == "second();"
