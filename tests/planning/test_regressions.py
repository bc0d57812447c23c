"""Terms become expressions that give the fitted model's own predictions."""

import numpy as np
import pandas as pd
import pytest

from data_files import write
from microsim.errors import MicrosimError, collected_notes
from microsim.planning.life_course.regressions import read_regression
from microsim.scenario.life_course import Equation

CATEGORIES = {"sex": ("female", "male"), "edu": ("low", "high"), "band": ("1", "2", "12")}
CATEGORIES |= {"band1": ("2", "3")}
NUMBERS = {"age", "pay", "at_work", "kids"}


def read(folder, text, terms=None):
    equation = Equation(file=write(folder, "b.csv", text), terms=terms or {})
    with collected_notes() as notes:
        return read_regression(equation, CATEGORIES, NUMBERS), notes


def translated(folder, term, terms=None):
    text = pd.DataFrame({"term": [term], "coefficient": [-1]}).to_csv(index=False)
    return read(folder, text, terms)[0][None][0].expression


@pytest.mark.parametrize(
    ("term", "terms", "expression"),
    [
        ("(Intercept)", {}, "1"),
        ("sexMale:age", {}, "(sex == 'male') * age"),
        ("at_workTRUE", {}, "at_work == 1"),
        ("factor(kids)2", {}, "kids == 2"),
        ('relevel(factor(edu), ref = "low")high', {}, "edu == 'high'"),
        ("I(age^2/100)", {}, "age ** 2 / 100"),
        ("I(age > 60 & pay < 2)TRUE", {}, "(age > 60 and pay < 2) == 1"),
        ('I(sex == "male")TRUE', {}, "(sex == 'male') == 1"),
        ("poly(age, 3, raw = TRUE)2", {}, "age ** 2"),
        ("log(`net pay`)", {"net pay": "pay - 1"}, "log(pay - 1)"),
        ("`my edu`high", {"my edu": "edu"}, "edu == 'high'"),
        ("I(age.c^2)", {"age.c": "age - 40  # centred"}, "(age - 40) ** 2"),
        ("p_eduhigh", {"p_edu": "partner(edu)"}, "partner(edu) == 'high'"),
        ("c.age#c.age", {}, "age * age"),
        ("2.band", {}, "band == '2'"),
        ("0b.at_work#c.age", {}, "(at_work == 0) * age"),
        ("1.female#c.age", {"female": "sex == 'female'"}, "((sex == 'female') == 1) * age"),
        ("2.edu#c.age", {"2.edu": "edu == 'high'"}, "(edu == 'high') * age"),
        ("age:pay", {"age:pay": "kids"}, "kids"),
        ("age", {"age": "age / 10"}, "age / 10"),
        ("sex_male", {}, "sex == 'male'"),
        ("min(age, 60)", {}, "min(age, 60)"),
    ],
)
def test_translations(tmp_path, term, terms, expression):
    assert translated(tmp_path, term, terms) == expression


@pytest.mark.parametrize(
    ("term", "key"),
    [
        *((term, term) for term in ("poly(age, 2)1", "bs(age, df=4)[0]", "scale(age)", "age2")),
        *((term, term) for term in ("band12", "edu.L", "sex", "L.pay", "log(pay, 10)")),
        ("C(edu, Sum)[S.low]", "C(edu, Sum)[S.low]"),
        ("2.edu#c.age", "2.edu"),
        ("log(wage)", "wage"),
    ],
)
def test_the_entry_that_a_refusal_shows_mends_it(tmp_path, term, key):
    with pytest.raises(MicrosimError, match=r"b\.csv, row 2: cannot translate") as refusal:
        translated(tmp_path, term)
    assert f"'{term}'" in str(refusal.value)
    assert f'terms = {{"{key}" = ' in str(refusal.value)
    assert "kids" in translated(tmp_path, term, {key: "kids"})


def test_an_idle_entry_is_refused(tmp_path):
    with pytest.raises(MicrosimError, match="'agee' matches nothing"):
        translated(tmp_path, "age", {"agee": "age"})


@pytest.mark.parametrize(
    "rows",
    [
        "y,age,-2\ny,1b.edu,0\ny,o.wage,0\n/,cut1,1\n/,cut2,2",
        "y,age,-2\nlnalpha,_cons,1",
        ",age,-2\n,low|high,1",
        ",age,-2\n,0.0/1.0,1\n,sigma,1",
    ],
)
def test_ancillary_parameters_are_noted_and_left_out(tmp_path, rows):
    found, (note,) = read(tmp_path, "eq,parm,estimate\n" + rows)
    assert [term.expression for term in found[None]] == ["age"]
    assert "no part of the linear predictor" in note


def test_a_base_outcome_is_kept(tmp_path):
    found, _ = read(tmp_path, "var,coef\nlow:o.age,0\nlow:o._cons,0\nhigh:age,1\nhigh:_cons,2")
    assert {key: len(terms) for key, terms in found.items()} == {"low": 1, "high": 2}
    assert found["high"][0].place.endswith("b.csv, row 4")


@pytest.fixture(scope="module")
def people():
    draw, n = np.random.default_rng(1), 300
    columns = {name: draw.choice(CATEGORIES[name], n) for name in ("sex", "edu")}
    columns |= {
        "age": draw.uniform(1, 3, n),
        "pay": draw.uniform(1, 9, n),
        "y": draw.normal(size=n),
    }
    return pd.DataFrame(columns | {"at_work": draw.random(n) < 0.5, "kids": draw.integers(0, 3, n)})


def predicted(terms, people):
    names = {"log": np.log, **{name: people[name].to_numpy() for name in people}}
    return sum(term.coefficient * eval(term.expression, names) for term in terms)


@pytest.mark.slow
def test_statsmodels_exports_predict_as_statsmodels_does(tmp_path, people):
    from statsmodels.formula.api import ols

    terms = "C(edu, Treatment(reference='low')) * at_work + sex:age + I(age ** 2) + np.log(pay)"
    fit = ols(f"y ~ {terms} + C(kids) + np.power(pay, 2)", people).fit()
    for text, error in (
        (fit.params.to_csv(), 1e-9),
        (fit.summary2().tables[1].to_csv(), 1e-9),
        (fit.summary().tables[1].as_csv(), 0.01),
        (fit.summary().as_csv(), 0.01),
    ):
        found, notes = read(tmp_path, text)
        assert predicted(found[None], people) == pytest.approx(fit.predict(), abs=error)
        assert any("rounded" in note for note in notes) == (error > 1e-9)


@pytest.mark.slow
def test_multinomial_exports_give_statsmodels_log_odds(tmp_path, people):
    from statsmodels.formula.api import mnlogit

    fit = mnlogit("kids ~ age + edu", people).fit(disp=0)
    log_odds = np.log(fit.predict()[:, 1:] / fit.predict()[:, :1]).T
    for text, labels in ((fit.params.to_csv(), "01"), (fit.summary().tables[1].as_csv(), "12")):
        found, notes = read(tmp_path, text)
        assert any("second outcome" in note for note in notes) == (labels == "01")
        for label, expected in zip(labels, log_odds, strict=True):
            assert predicted(found[label], people) == pytest.approx(expected, abs=1e-3)
    with pytest.raises(MicrosimError, match="only one outcome"):
        read(tmp_path, fit.summary2().tables[1].to_csv())
