"""Expressions give what Python's own arithmetic gives, in the compiled pass and in NumPy alike."""

import math
from functools import partial
from statistics import NormalDist

import numpy as np
import pytest

from microsim import MicrosimError, ReferenceDate
from microsim.demography.axes import SEXES
from microsim.engine.assumptions import PersonTemplates
from microsim.engine.evaluator import Evaluator
from microsim.engine.individuals import Individuals
from microsim.engine.keys import digest, event_keys, numbered
from microsim.engine.layout import AGE, SEX, Layout
from microsim.planning.life_course.binding import YearContext
from microsim.planning.life_course.translation import Vocabulary
from microsim.scenario.life_course import Equation

LAYOUT = Layout(("home", "away"), {"health": ("well", "ill")}, paths=(0, 1))
TYPES = {"x": "float64", "y": "float32", "n": "int16", "flag": "int8", "big": "int32"}
EVERYONE = LAYOUT.positions(AGE) >= 0
EQUATIONS = {"score": "0.5 * x + n", "a": "b + 1", "b": "2 * a"}


@pytest.fixture(scope="module")
def persons():
    """Cells of 1 to 700 people, so that some fill several blocks and pages."""
    rng = np.random.default_rng(1)
    population = Individuals(LAYOUT, 2_000, TYPES, threads=2)
    cells = rng.choice(np.flatnonzero(np.arange(LAYOUT.cells_per_path) % 121 < 100), 12, False)
    templates = PersonTemplates(cells, numbered(digest("test"), cells), {})
    population.add(population.newcomers(templates, np.tile([700, 65, 64, *range(1, 10)], (2, 1))))
    everyone = population.everyone(EVERYONE)
    size = len(everyone.ids)
    columns = {"x": rng.normal(0, 3, size), "y": rng.uniform(0.01, 0.99, size)}
    columns |= {"n": rng.integers(-3, 4, size), "flag": rng.integers(0, 2, size)}
    for name, values in (columns | {"big": rng.integers(0, 10**9, size)}).items():
        population.store.write(name, everyone.cells, everyone.slots, values.astype(TYPES[name]))
    return Evaluator(population, partial(event_keys, 1, LAYOUT.paths, 2030))


def formula(text):
    categories = {"sex": SEXES, "origin": LAYOUT.origins, **LAYOUT.attributes}
    equations = {name: Equation(value=value) for name, value in EQUATIONS.items()}
    node = Vocabulary(categories, TYPES, (), equations).node("here", text)
    return YearContext(LAYOUT, ReferenceDate(), {}, None, 2030, 2030, ["flag"]).formula(node)


def both_ways(persons, text):
    everyone = persons.population.everyone(EVERYONE)
    return persons.values(formula(text), EVERYONE).values, persons.for_group(
        formula(text), everyone
    )


PYTHON = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "floor")},
    "inv_logit": lambda x: 1 / (1 + math.exp(-x)),
    "logit": lambda p: math.log(p / (1 - p)),
    "normal_cdf": NormalDist().cdf,
    "normal_quantile": NormalDist().inv_cdf,
    "clip": lambda x, low, high: min(max(x, low), high),
    "true": True,
    "year": 2030,
}


@pytest.mark.parametrize(
    "text",
    [
        "x + y * n - big / 7",
        "-x ** 2 + y ** x + 2 ** n",
        "big // 1000 + n % 3 + x % 1.5",
        "(x < y) + 2 * (n <= 0) + 4 * (n > 1) + 8 * (n >= 1) + 16 * (n == 0) + 32 * (n != 1)",
        "-1 < x <= 2 < age",
        "(flag and x > 0) + 2 * (flag or n > 0) + 4 * (not n)",
        "x / n if n != 0 else age",
        "inv_logit(2 * flag - age / 50) * x + (1 / flag if flag else flag + n) - flag * flag",
        "n != 0 and x / n > 1",
        "n == 0 or x / n > 1",
        "exp(x) + exp(100 * y) * 1e-40",
        "exp(-400 * abs(x))",
        "log(y) + sqrt(abs(x)) + floor(x) + round(x)",
        "min(x, y, n) + max(x, age / 50) + clip(x, -1, 2)",
        "inv_logit(x) + logit(y) + normal_cdf(x)",
        "normal_quantile(y ** 4)",
        "(sex == 'male') + 2 * ('ill' == health) + 4 * (origin != 'away') + 8 * true",
        "(health in ['ill']) + 2 * (n not in (1, 2)) + year - age",
        "score * 2  # an equation\n + score",
    ],
)
def test_an_expression_means_what_it_means_in_python(persons, text):
    population = persons.population
    everyone = population.everyone(EVERYONE)
    columns = {name: population.read(name, everyone).tolist() for name in TYPES}
    columns["age"] = LAYOUT.position_of(everyone.cells, AGE).tolist()
    for name, axis, labels in [
        ("sex", SEX, SEXES),
        ("origin", -3, LAYOUT.origins),
        ("health", -5, ("well", "ill")),
    ]:
        columns[name] = [labels[n] for n in LAYOUT.position_of(everyone.cells, axis)]
    code = compile(f"({text})", "test", "eval")
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    expected = [
        float(eval(code, PYTHON | row | {"score": 0.5 * row["x"] + row["n"]})) for row in rows
    ]
    tolerance = 2e-9 if "quantile" in text else 1e-12
    for values in both_ways(persons, text):
        np.testing.assert_allclose(values, expected, rtol=tolerance, atol=1e-13)


@pytest.mark.parametrize(
    "text",
    [
        "uniform()",
        "normal()",
        "chance(y)",
        "choose({1: y, 5: 0, 7: 1 - y})",
        "exact_age",
        "birth_year",
    ],
)
def test_both_ways_make_the_same_draws(persons, text):
    compiled, plain = both_ways(persons, text)
    assert compiled.std() > 0.2
    np.testing.assert_allclose(compiled, plain, rtol=2e-9, atol=1e-12)


def test_each_call_has_a_draw_of_its_own(persons):
    assert both_ways(persons, "normal() - normal()")[0].var() == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("text", "cause", "culprit"),
    [
        ("1 + x / n", "divides by zero, for a", "x / n"),
        ("1 / (1 / n) > 5", "divides by zero", "1 / n"),
        ("min(3, age // (age - age))", "divides by zero", "age // (age - age)"),
        ("2 if x > 0 else log(x)", "has no logarithm", "log(x)"),
        ("flag and chance(2 * y)", "outside 0 to 1", "chance(2 * y)"),
        ("0 * exp(big)", "too large", "exp(big)"),
        ("x ** y", "has no power", "x ** y"),
        ("1 + choose({1: y, 2: y})", "not to 1", "choose({1: y, 2: y})"),
        ("flag + flags", "unknown name 'flags'. Did you mean 'flag'?", "flags"),
        ("1 + expp(x)", "unknown function 'expp'. Did you mean 'exp'?", "expp"),
        ("health == 'il'", "Did you mean 'ill'?", "'il'"),
        ("health == ill", "add quotes", "ill"),
        ("2 * health", "this is a category", "health"),
        ("clip(x, 1)", "clip takes 3 arguments, not 2", "clip(x, 1)"),
        ("'é' == 'é' + x.real", "A dot is no part", "x.real"),
        ("x ^ 2", "write **", "x ^ 2"),
        ("(0,5 * x)", "Decimals take a point", "(0,5 * x)"),
        ("flag = 1", "write ==", "="),
    ],
)
def test_a_fault_is_underlined(persons, text, cause, culprit):
    everyone = persons.population.everyone(EVERYONE)
    for way in (
        partial(persons.values, among=EVERYONE),
        partial(persons.for_group, group=everyone),
    ):
        with pytest.raises(MicrosimError) as raised:
            way(formula(text))
        message, shown, marks = str(raised.value).split("\n")
        assert message.startswith("here: ") and cause in message
        assert shown[marks.index("^") : len(marks)] == culprit


def test_a_circle_of_equations_is_named():
    with pytest.raises(
        MicrosimError, match=r"equations.b: .* circle \(a -> b -> a\).*\n +2 \* a\n +\^$"
    ):
        formula("1 + a")


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('os')", "open('f')", "x.__class__", "[n for n in x]", "lambda: 1", "x[0]"),
        *("(n := 1)", "f'{x}'", "exp(x=1)", "exp(*x)", "(exp)(1)(2)", "None", "1j", "1e999", "..."),
        *("x; y", "{**x}", "", " # ", "x\0", "9" * 4_900, "exp", "b'1'", "x @ y", "await x"),
    ],
)
def test_anything_outside_the_language_is_refused(text):
    with pytest.raises(MicrosimError):
        formula(text)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("1+" * 3_000 + "1", "5,000"),
        ("1+" * 2_000 + "1", "100 deep"),
        ("(" * 900 + "1" + ")" * 900, "100 deep"),
        ("-" * 4_000 + "1", "100 deep"),
        ("exp(" * 101 + "1" + ")" * 101, "100 deep"),
    ],
    ids=lambda text: text[:8],
)
def test_length_and_depth_are_limited(text, limit):
    with pytest.raises(MicrosimError, match=limit):
        formula(text)


def test_any_text_gives_a_value_or_our_own_error(persons):
    """Sound expressions, with a few of their words changed at random."""
    rng = np.random.default_rng(15)
    sound = [
        "exp ( x ) + 2 * ( n > 1 ) if health == 'ill' else min ( y , 0.5 )",
        "chance ( inv_logit ( x / 2 - score ) ) and not flag or origin in [ 'home' , 'away' ]",
        "choose ( { 1 : y , 2 : 1 - y } ) ** 2 // clip ( age , 1 , exact_age + 1 )",
    ]
    words = [
        *" ".join(sound).split(),
        *[
            "#",
            ".",
            ";",
            "=",
            "^",
            "\\",
            '"',
            "\n",
            "é",
            "1e308",
            "0",
            "normal()",
            "multinomial",
            "%",
        ],
    ]
    values = 0
    for _ in range(1_500):
        text = sound[rng.integers(3)].split()
        for _ in range(rng.integers(1, 3)):
            at = rng.integers(len(text))
            text[at : at + rng.integers(2)] = rng.choice(words, rng.integers(2)).tolist()
        try:
            compiled, plain = both_ways(persons, " ".join(text))
        except MicrosimError:
            continue
        np.testing.assert_allclose(compiled, plain, rtol=1e-7, atol=1e-9, err_msg=" ".join(text))
        values += 1
    assert 200 < values < 1_000
