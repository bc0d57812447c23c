"""Small made-up scenarios that between them have every kind of result."""

import warnings

import microsim

HOSTILE = ["constructor", "</script><b>x", "=1+1", "../x", 'a "b", c\\', "{{ 7 * 7 }} <!--"]
BARE = {"start": 2025, "end": 2035, "population": {"total": 1000, "ages": [0, 84]}}
TOWN = {
    "title": "A town",
    "start": 2024,
    "end": 2060,
    "origins": ["local", "incomer"],
    "population": {"total": 4000, "ages": [0, 84]},
    "pensions": [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (65, 68)],
    "measures": ["spending"],
    "mortality": {"provider": {"name": "constant", "value": 0.012}},
    "fertility": {"provider": {"name": "constant", "total": 1.6, "ages": [20, 39]}},
    "migration": {
        "newcomers": {
            "kind": "immigration",
            "origin": "incomer",
            "provider": {"name": "constant", "total": 40, "ages": [20, 39]},
        }
    },
    "variants": {
        "as-now": {},
        "more-children": {"fertility": {"adjust": {"from": 2028, "total": 2.4}}},
        "exodus": {
            "waves": {"out": {"origin": "local", "from": 2030, "share": 0.3, "may_return": True}}
        },
    },
}


def run(scenario, out, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", microsim.MicrosimWarning)
        return microsim.run(scenario, out=out, **{"report": False, "progress": False, **options})


def hostile():
    changes = [{"fertility": {"adjust": {"from": 2026, "factor": 1 + n}}} for n in range(9)]
    return {
        **TOWN,
        "title": HOSTILE[1],
        "end": 2045,
        "origins": [HOSTILE[2], HOSTILE[1], "__proto__", "incomer"],
        "pensions": [{"name": "fixed", "age": 65 + n, "label": HOSTILE[2 - n]} for n in range(3)],
        "variants": dict(zip(HOSTILE, changes, strict=False)),
    }
