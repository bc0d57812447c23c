"""A run is resumed only by the program that began it."""

import json
import os
import subprocess
import sys
from textwrap import dedent
from types import ModuleType

import pytest

import microsim
from microsim import MicrosimError
from microsim.execution import projection_job
from microsim.execution.resuming.identity import identity
from microsim.measures.spending import Spending
from microsim.pensions.rule import Fixed
from microsim.pensions.uk import Act1946, Act2014
from microsim.providers.constant import Constant
from towns import assert_same_tables, measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
VILLAGE = {"start": 2000, "end": 2001, "population": {"total": 170}, "paths": 3, "events": "none"}
IMPORTS = "import dataclasses, enum, functools, microsim, numba, numpy as np, pandas as pd\n"

# Each defines `f`, and has the setting `$` somewhere within its reach.
PROGRAMS = {
    "literal": "def f(p): return $",
    "global": "K = $\ndef f(p): return K",
    "helper": "K = $\ndef g(): return [K for _ in 'x']\ndef f(p): return g()",
    "recursion": "K = $\ndef g(): return f(K)\ndef f(p): return g()",
    "closure": "def make(k): return lambda p: k\nf = make($)",
    "default": "def f(p, k=$): return k",
    "keyword default": "def f(p, *, k=$): return k",
    "attribute": "def f(p): return f.k\nf.k = $",
    "partial": "f = functools.partial(lambda p, k: k, k=$)",
    "partial's function": "f = functools.partial(lambda p: $)",
    "cached helper": "@functools.cache\ndef g(): return $\ndef f(p): return g()",
    "bound method": "class C:\n def m(self, p): return self.k\nc = C(); c.k = $; f = c.m",
    "other method": "class C:\n def g(self): return $\n def m(self, p): self.g()\nf = C().m",
    "callable object": "class C:\n __slots__ = 'k'\n def __call__(s, p): s.k\nf = C(); f.k = $",
    "base class": "class B: k = $\nclass C(B):\n def __call__(self, p): self.k\nf = C()",
    "property": "class C:\n @property\n def k(self): return $\nc = C()\ndef f(p): c.k",
    "dataclass": "@dataclasses.dataclass\nclass C: k: int = $\ndef f(p): C().k",
    "settings": "class C(microsim.Settings): k: int = $\ndef f(p): C().k",
    "enum": "class C(enum.Enum): A = $\ndef f(p): C.A",
    "numba": "K = $\n@numba.njit\ndef g(x): return x * K\ndef f(p): g(1)",
    "numba ufunc": "@numba.vectorize\ndef g(x): return x * $\ndef f(p): g(1)",
    "vectorized": "g = np.vectorize(lambda x: $)\ndef f(p): g(1)",
    "long array": "A = np.zeros((90, 90)); A[40, 40] = $\ndef f(p): A",
    "frame": "A = pd.DataFrame({'x': range(999), 'y': 'a'}); A.loc[500, 'x'] = $\ndef f(p): A",
    "labelled": "A = microsim.labelled(np.full((1, 2, 1), $), [2000], [0])\ndef f(p): A",
    "pattern": "import re\nR = re.compile('$')\ndef f(p): R",
    "generator": "R = np.random.default_rng($)\ndef f(p): R.random()",
    "frozen distribution": "import scipy.stats\nD = scipy.stats.norm($)\ndef f(p): D",
    "set": "S = {'a', 'b', 'c', 'd', 'e', ('k', $)}\ndef f(p): S",
    "literal set": "def f(p): return p in {'a', 'b', 'c', 'd', 'e', $}",
    "beside a lock": "import threading\nD = {'k': $, 'l': threading.Lock()}\ndef f(p): D",
    "beside a bar": "import rich.progress as r\nB = r.Progress(); B.add_task('')\nf = lambda: B+$",
    "long chain": "L = [$]\nfor _ in range(3000): L = [L]\ndef f(p): L",
    "cycle": "L = [$]; L.append(L)\ndef f(p): L",
    "rule": "class R(microsim.Rule):\n def schedule(self, p=None): return $\nf = R()",
}
FINGERPRINTS = """
import json, sys
from microsim.execution.resuming.identity import identity
found = {}
for name, text in json.load(sys.stdin).items():
    exec(text, space := {"__name__": "__main__"})
    found[name] = identity({}, [], {"functions": space["f"]})
print(json.dumps(found))
"""


def source(name, setting):
    return IMPORTS + PROGRAMS[name].replace("$", str(setting))


def executed(text):
    exec(text, space := {"__name__": "__main__"})
    return space


def identity_of(text):
    return identity({}, [], {"functions": executed(text)["f"]})


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_changed_setting_is_seen_and_a_moved_line_is_not(name):
    before = identity_of(source(name, 7))
    assert identity_of("\n\nUNUSED = 1\n" + source(name, 7)) == before
    assert identity_of(source(name, 8)) != before


@pytest.mark.slow
def test_another_process_finds_the_same_identities():
    texts = {name: source(name, 7) for name in PROGRAMS}
    done = subprocess.run(
        [sys.executable, "-c", FINGERPRINTS],
        input=json.dumps(texts),
        env={**os.environ, "PYTHONHASHSEED": "12345"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout) == {name: identity_of(text) for name, text in texts.items()}


@pytest.mark.parametrize(
    "text",
    [
        "import knobs\ndef f(p): knobs.K",
        "import knobs\ndef g(m): m.K\ndef f(p): g(knobs)",
        "def f(p):\n from knobs import K",
    ],
)
def test_the_variables_read_from_the_users_modules_count(text, tmp_path, monkeypatch):
    (tmp_path / "knobs.py").write_text("K, OTHER = 1, 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "knobs", None)  # so that it is forgotten afterwards
    del sys.modules["knobs"]
    before = identity_of(text)
    knobs = __import__("knobs")
    knobs.OTHER = 2
    assert identity_of(text) == before
    knobs.K = 2
    assert identity_of(text) != before


def test_the_code_of_a_plug_in_counts(tmp_path, monkeypatch):
    (about := tmp_path / "mine-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[microsim.pensions]\nmine = mine:R\n")
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for age in (7, 7, 8):
        monkeypatch.setitem(sys.modules, "mine", module := ModuleType("mine"))
        exec(source("rule", age), vars(module))
        found.append(identity({"pensions": ["mine"]}, []))
    assert found[0] == found[1] != found[2]


def test_objects_without_fields_differ():
    assert identity([Act1946()], []) != identity([Act2014()], [])


WORK = dedent("""
    RATE, seen = 0.8, []
    def work(people):
        seen.append(people.path)
        return {"rate": RATE}
""")


def interrupt(simulate, monkeypatch, scenario, **options):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
        simulate(scenario, **options)


@pytest.mark.parametrize("when", ["at_start", "each_year"])
def test_a_changed_constant_is_refused_by_name(simulate, monkeypatch, tmp_path, when):
    program = executed(WORK)
    options = {"out": tmp_path, when: program["work"]}
    interrupt(simulate, monkeypatch, VILLAGE, **options)
    program["RATE"] = 0.5
    with pytest.raises(MicrosimError, match=r"own code changed \(RATE in work"):
        simulate(VILLAGE, resume=True, **options)
    program["RATE"] = 0.8
    assert measure(simulate(VILLAGE, resume=True, **options), "rate").tolist() == [0.8]


@pytest.mark.parametrize("afresh", [False, True])
def test_what_a_function_itself_changes_is_no_change(simulate, monkeypatch, tmp_path, afresh):
    program = executed(WORK)
    interrupt(simulate, monkeypatch, VILLAGE, out=tmp_path, each_year=program["work"])
    assert program["seen"] == [0, 1, 2]
    work = (executed(WORK) if afresh else program)["work"]
    for _ in ("unfinished", "finished"):
        run = simulate(VILLAGE, out=tmp_path, each_year=work, resume=True)
    assert run.table("measures", measure="rate")["value"].tolist() == [0.8] * 3


def test_a_changed_measure_is_refused(simulate, monkeypatch, tmp_path):
    text = IMPORTS + dedent("""
        class Scaled(microsim.Measure):
            def compute(self, projection, schedule=None):
                return {"scaled": K * projection.census.sum(["origin", "sex", "age"])}
    """)
    first, second = (
        {**VILLAGE, "engine": "cohorts", "measures": [executed(f"K = {k}\n{text}")["Scaled"]()]}
        for k in (1, 2)
    )
    interrupt(simulate, monkeypatch, first, out=tmp_path)
    with pytest.raises(MicrosimError, match=r"K in Scaled\.compute"):
        simulate(second, out=tmp_path, resume=True)


def test_built_in_objects_are_stored_so_that_they_run_again(simulate):
    scenario = town(end=2002, engine="cohorts", pensions=[Fixed(age=61), Act2014()])
    scenario["measures"] = [Spending(base_year=2000)]
    scenario["mortality"] = {"provider": Constant(value=0.03)}
    scenario["fertility"] = {"provider": Constant(total=1.5, ages=(20, 30))}
    run = simulate(scenario)
    assert_same_tables(simulate(run.manifest["scenario"]), run)


def test_a_stored_provider_of_the_users_is_not_taken_for_the_default(simulate):
    class Mine(microsim.Settings):
        def fit(self, history):
            return Constant(total=1.5, ages=(20, 30)).fit(history)

    run = simulate({**town(end=2002, engine="cohorts"), "fertility": {"provider": Mine()}})
    with pytest.raises(MicrosimError, match=r"unknown provider .*Mine \(from Python\)"):
        simulate(run.manifest["scenario"])
