"""A variant's settings: the scenario's, with each layer of changes merged in turn."""

from reference.plain.tables import as_list, read_rows

SECTIONS = ("mortality", "fertility", "migration", "waves", "attributes")
TRANSITION_COLUMNS = {"from", "to", "probability", "age", "sex", "origin", "year"}


def layers_of(scenario, name):
    """The changes of a variant's ancestors, and then its own."""
    variant = scenario.get("variants", {}).get(name, {})
    earlier = layers_of(scenario, variant["extends"]) if "extends" in variant else []
    return [*earlier, variant]


def settings_of(scenario, layers=()):
    settings = {"mortality": {}, "fertility": {}, "migration": {}, "waves": {}, "attributes": {}}
    for layer in (scenario, *layers):
        settings = {
            "mortality": merge_series(settings["mortality"], layer.get("mortality", {})),
            "fertility": merge_series(settings["fertility"], layer.get("fertility", {})),
            "migration": merge_flows(settings["migration"], layer.get("migration", {})),
            "waves": merge(settings["waves"], layer.get("waves", {})),
            "attributes": merge_attributes(settings["attributes"], layer.get("attributes", {})),
        }
    return settings


def dated_settings_of(scenario, layers):
    """What holds before the last observed census: the top level, and the dated changes."""
    dated, full = settings_of(scenario), settings_of(scenario, layers)
    for name in ("mortality", "fertility"):
        dated[name]["adjust"] = full[name]["adjust"]
    for name, flow in dated["migration"].items():
        flow["adjust"] = full["migration"][name]["adjust"]
    dated["waves"] = full["waves"]
    for name, attribute in dated["attributes"].items():
        changes = [layer.get("attributes", {}).get(name, {}) for layer in layers]
        added = [row for change in changes for row in change.get("transitions", [])]
        attribute["transitions"] += [row for row in added if "years" in row]
    return dated


def merge(old, new):
    """Tables merge key by key, anything else replaces, and `false` removes a table."""
    merged = dict(old)
    for key, value in new.items():
        if value is False and isinstance(old.get(key), dict):
            del merged[key]
        elif isinstance(value, dict) and isinstance(old.get(key), dict):
            merged[key] = merge(old[key], value)
        else:
            merged[key] = value
    return merged


def merge_series(old, new):
    new = {"enabled": False} if new is False else dict(new)
    if isinstance(new.get("provider"), str):
        new["provider"] = {"name": new["provider"]}
    if "provider" in new and new["provider"]["name"] != old.get("provider", {}).get("name"):
        old = {key: value for key, value in old.items() if key != "provider"}
    return merge(old, new) | {"adjust": old.get("adjust", []) + as_list(new.get("adjust", []))}


def merge_flows(old, new):
    """`all` stays among the flows, as what a flow of a later layer starts from."""
    if new is False:
        new = {name: False for name in old if name != "all"}
    flows = {"all": {}} | old
    for name in new:
        flows.setdefault(name, flows["all"])
    for name, flow in flows.items():
        own, shared = new.get(name, {}), new.get("all", {})
        switch = {key: value for key, value in shared.items() if key == "enabled"}
        flow = merge_series(flow, switch)
        flow = flow if name == "all" else merge_series(flow, own)
        flows[name] = merge_series(flow, {"adjust": shared.get("adjust", [])})
    return flows


def merge_attributes(old, new):
    attributes = dict(old)
    for name, changes in new.items():
        inherited = old.get(name, {})
        rows = inherited.get("transitions", [])
        if "transitions_table" in changes:
            rows = [row for row in rows if "in_table" not in row]
            rows += table_transitions(changes["transitions_table"])
        rows = rows + changes.get("transitions", [])
        risks = merge_risks(inherited.get("risks", {}), changes.get("risks", {}))
        attributes[name] = merge(inherited, changes) | {"transitions": rows, "risks": risks}
    return attributes


def merge_risks(old, new):
    """Rows replace what there was. One table of risks changes only the values that it names."""
    risks = merge(old, new)
    for event, own in new.items():
        if isinstance(own, dict) and isinstance(old.get(event), list):
            risks[event] = [*old[event], {"risks": own}]
    return risks


def table_transitions(source):
    """A `transitions_table` as the rows that a scenario would hold inline."""
    rows = {}
    for line in read_rows(source):
        row = {key: line[key] for key in ("from", "sex", "origin") if key in line}
        row |= {f"{key}s": (line[key], line[key]) for key in ("age", "year") if key in line}
        where = {key: line[key] for key in line.keys() - TRANSITION_COLUMNS}
        key = (*row.items(), *sorted(where.items()))
        rows.setdefault(key, row | {"to": {}, "where": where, "in_table": True})
        rows[key]["to"][line["to"]] = line["probability"]
    return list(rows.values())


def is_running(series):
    return series.get("enabled", True) and ("provider" in series or "files" in series)


def running_flows(settings):
    return {name: flow for name, flow in settings["migration"].items() if is_running(flow)}
