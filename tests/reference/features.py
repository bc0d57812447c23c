"""What a random scenario holds, so that the tests can show what they reach."""

from reference.plain.assumptions import is_mid_year
from reference.plain.tables import read_years
from reference.plain.variants import layers_of, running_flows, settings_of
from reference.random_scenarios import KINDS, START

NARROWING = ("ages", "sex", "origin")
FEATURES = {
    *("census 1 January", "census mid-year", "observed then projected", "observed_until"),
    *(
        "exposure",
        "extends",
        "working_from",
        "first variant has changes",
        "migration.all",
        "flow switched off",
    ),
    *(f"{s} {p}" for s in ("mortality", "fertility", "migration") for p in ("constant", "table")),
    *(f"adjust {k}" for k in ("factor", "total", "trend", "until", "phase_in", "ages", "sex")),
    *(f"flow {kind} {unit}" for kind, unit in KINDS),
    *(f"wave {key}" for key in ("share", "total", "order", "years", "kind", "may_return")),
    *(f"fertility {key}" for key in ("relative", "boys_per_girl", "newborn_origin")),
    *(f"attribute {key}" for key in ("start", "newborns", "immigrants", "inherited")),
    *("attribute transitions", "attribute transitions_table", "two attributes"),
    *("attribute risks_table", "rows of risks", "transition where"),
    *(f"risk {r}{n}" for r in ("death", "birth", "emigration") for n in ("", " normalised")),
    *(f"align {key}" for key in ("birth", "death", "flow", "attribute", "where", *NARROWING)),
    *(
        f"rule {n}"
        for n in ("fixed", "by-year", "by-birth-date", "target-ratio", "life-expectancy")
    ),
    "flow may_return",
}


def features_of(scenario):
    found = {"census mid-year" if is_mid_year(scenario) else "census 1 January"}
    found |= {key for key in ("exposure", "observed_until", "working_from") if key in scenario}
    found |= {f"rule {rule['name']}" for rule in scenario["pensions"]}
    for entry in scenario["align"]:
        event = "flow" if entry["event"] in scenario["migration"] else entry["event"]
        event = "attribute" if event in scenario["attributes"] else event
        found |= {f"align {key}" for key in (event, *entry)}
    if next(iter(scenario["variants"].values())):
        found.add("first variant has changes")
    for name, variant in scenario["variants"].items():
        found |= variant.keys() & {"extends"}
        found |= features_of_settings(settings_of(scenario, layers_of(scenario, name)))
    return found & FEATURES


def features_of_settings(settings):
    flows, found = running_flows(settings), set()
    series = [("migration", flow) for flow in flows.values()]
    for subject, each in [*series, *((key, settings[key]) for key in ("mortality", "fertility"))]:
        found.add(f"{subject} {each['provider']['name']}")
        found |= {f"adjust {key}" for change in each["adjust"] for key in change}
        if any(START in read_years(file) for file in each.get("files", [])):
            found.add("observed then projected")
    for flow in flows.values():
        found |= {f"flow {flow['kind']} {flow.get('unit')}", *(f"flow {key}" for key in flow)}
    if settings["migration"]["all"]["adjust"]:
        found.add("migration.all")
    if len(flows) < len(settings["migration"]) - 1:
        found.add("flow switched off")
    found |= {f"fertility {key}" for key in settings["fertility"]}
    found |= {f"wave {key}" for wave in settings["waves"].values() for key in wave}
    for attribute in settings["attributes"].values():
        found |= {f"attribute {key}" for key, value in attribute.items() if value}
        normalised = " normalised" if attribute.get("normalise") else ""
        found |= {f"risk {risk}{normalised}" for risk in attribute.get("risks", {})}
        if any(isinstance(risks, list) for risks in attribute["risks"].values()):
            found.add("rows of risks")
        if any(row.get("where") for row in attribute["transitions"]):
            found.add("transition where")
    if len(settings["attributes"]) > 1:
        found.add("two attributes")
    return found
