"""How much each assumption of `uk-state-pension` moves its results. Nothing is fitted again.

python benchmarks/uk_assumptions.py
"""

import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor

import microsim

CHANGES = {
    "as shipped": {},
    "deprivation_link 0.5": {"equations.deprivation_link": 0.5},
    "lasting_work 0.7": {"equations.lasting_work": 0.7},
    "work_persistence 0.5": {"equations.work_persistence": 0.5},
    "lasting_pay 0.8": {"equations.lasting_pay": 0.8},
    "pay_persistence 0.4": {"equations.pay_persistence": 0.4},
    "contracted_out_share 0.5": {"equations.contracted_out_share": 0.5},
    "women_before_1978 1": {"equations.women_before_1978": 1},
    "alike 0.4": {"partners.alike": 0.4},
    "separate 0.01": {"partners.separate": 0.01},
    "credit_share 0.8": {"equations.credit_share": 0.8},
    "recent arrivals are likelier to leave": {
        f"migration.{origin}-emigration": {
            "risk": "1 + 9 * (years_since_arrival < 5)",
            "normalise": True,
        }
        for origin in ("eu", "other")
    },
    "foreign-born emigrants claim nothing": {
        f"migration.{origin}-emigration.may_return": False for origin in ("eu", "other")
    },
}
RULES = [{"name": "uk-2014", "label": "law"}, {"name": "uk-2017-proposal", "label": "68"}]


def figures(name: str) -> str:
    settings = {"pensions": RULES, **CHANGES[name]}
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        options = {"scale": 0.002, "events": "none", "threads": 1, "progress": False}
        run = microsim.run("uk-state-pension", out=out, set=settings, report=False, **options)
        costs = run.costs().set_index(["pension", "measure", "year"])
        losses = run.who_pays(by="deprivation")["lifetime_pension_share"]
    return (
        f"| {name} | {costs['value']['law', 'spending_real', 2026] / 1e9:.1f} "
        f"| {100 * costs['value']['law', 'spending_share_of_gdp', 2073]:.2f} "
        f"| {-costs['difference']['68', 'spending_real', 2040] / 1e9:.1f} "
        f"| {-100 * losses.iloc[0]:.2f}, {-100 * losses.iloc[-1]:.2f} |"
    )


if __name__ == "__main__":
    print(
        "| Change | £bn in 2026 | % of GDP in 2073 | 68 saves in 2040, £bn | Fifths 1, 5 lose, % |"
    )
    with ProcessPoolExecutor(2) as pool:
        print(*pool.map(figures, CHANGES), sep="\n")
