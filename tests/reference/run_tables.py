"""Runs through the public interface, and their tables as plain dicts."""

import tempfile

import microsim


def run_in(folder, scenario, **options):
    options = {"engine": scenario.get("engine", "cohorts"), "report": False} | options
    return microsim.run(scenario, out=tempfile.mkdtemp(dir=folder), **options)


def cells(frame, keys, value):
    columns = [frame[key].tolist() for key in keys]
    return dict(zip(zip(*columns, strict=True), frame[value].tolist(), strict=True))


def differences(found, expected, tolerance, floor=1):
    """The cells that differ, earliest first. A missing cell is zero, and NaN is never equal."""
    return sorted(
        (key, found.get(key, 0), expected.get(key, 0))
        for key in found.keys() | expected.keys()
        if not abs(found.get(key, 0) - expected.get(key, 0))
        <= tolerance * max(abs(expected.get(key, 0)), floor)
    )


def assert_same(found, expected, tolerance, what, floor=1):
    wrong = differences(found, expected, tolerance, floor)
    shown = "\n".join(f"{key}: {one!r}, expected {other!r}" for key, one, other in wrong[:5])
    assert not wrong, f"{len(wrong)} cells of {what} differ, first\n{shown}"
