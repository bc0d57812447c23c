"""Transitions, risks and totals to align with, from tables instead of settings."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import repeat
from typing import Any, get_args

import pandas as pd
from pydantic import ValidationError

from microsim.demography.axes import OLDEST_AGE
from microsim.engine.layout import Layout
from microsim.errors import MicrosimError, collected_notes, suggest
from microsim.readers.layout.records import ALL, RecordTable
from microsim.readers.spellings import is_total, name_for, parse_year, plain
from microsim.scenario.attributes import Alignment, Attribute, RiskEvent, RiskRow, Transition
from microsim.settings import explain

TRANSITION_COLUMNS = ("from", "to", "probability")
RISK_EVENTS: tuple[RiskEvent, ...] = get_args(RiskEvent)


def transition_rows(name: str, attribute: Attribute, layout: Layout) -> list[Transition]:
    """From the columns from, to, probability and any of age, sex, origin, year and attributes."""
    if attribute.transitions_table is None:
        return []
    others = [
        other
        for other in layout.attributes
        if other != name and plain(other) not in TRANSITION_COLUMNS
    ]
    table = RecordTable(
        attribute.transitions_table,
        TRANSITION_COLUMNS,
        ["age", "sex", "origin", "year", *others],
        values="probability",
        names=["from", "to", *others],
    )
    values, cells = attribute.values, list(map(_narrowing, table.cells(layout.origins)))
    for other in filter(table.__contains__, others):
        names = layout.attributes[other]
        held = table.labels(other, partial(_value_or_all, names=names), suggest("", names))
        for row, value in zip(cells, held, strict=True):
            if value != ALL:
                row["where"] = (*row.get("where", ()), (other, value))
    if "year" in table:
        for row, year in zip(cells, table.labels("year", parse_year, "Write a year."), strict=True):
            row["years"] = (year, year)
    groups: dict[tuple[Any, ...], dict[str, float]] = defaultdict(dict)
    first_rows: dict[tuple[Any, ...], int] = {}
    columns = (
        table.among("from", values),
        table.among("to", values),
        table.probabilities("probability"),
    )
    for number, row, value, to, chance in zip(table.frame.index, cells, *columns, strict=True):
        key = (*row.items(), ("from", values[value]))
        if values[to] in groups[key]:
            raise MicrosimError(f"{table.file}, row {number}: repeats an earlier row. Remove one.")
        groups[key][values[to]] = chance
        first_rows.setdefault(key, number)
    rows = []
    for key, to in groups.items():
        stated = dict(key)
        try:
            where = dict(stated.get("where", ()))
            rows.append(Transition.model_validate({**stated, "where": where, "to": to}))
        except ValidationError as error:
            raise MicrosimError(f"{table.file}, row {first_rows[key]}: {explain(error)}") from None
    return rows


def risk_rows(
    name: str, attribute: Attribute, origins: Sequence[str]
) -> dict[RiskEvent, list[RiskRow]]:
    """From the attribute's column, risk and, where they matter, event, age, sex and origin.

    General rows are put first, as a published table may give its totals last.
    """
    if (source := attribute.risks_table) is None:
        return {}
    held = [column for column in (name, "value") if plain(column) not in ("risk", "event")]
    # As with probabilities, a row for both sexes holds for the one that `sex` chooses.
    measure = "risk" if source.measure else "probability"
    optional = [*held, "event", "age", "sex", "origin"]
    table = RecordTable(source, ["risk"], optional, measure, held, checked=["per", "unit"])
    if len(given := {plain(column) for column in held if column in table}) != 1:
        raise MicrosimError(
            f"{table.file}: needs one column for the values of {name}, named "
            f"{' or '.join(map(repr, held))}. It has: {', '.join(table.frame.columns)}."
        )
    columns = (
        table.among("event", RISK_EVENTS) if "event" in table else [0] * len(table.frame),
        table.among(given.pop(), attribute.values),
        table.numbers("risk", 0, 1e9) * (source.unit or 1) / (source.per or 1),
        map(_narrowing, table.cells(origins)),
    )
    rows: dict[RiskEvent, list[RiskRow]] = defaultdict(list)
    seen = set()
    for number, event, value, risk, cells in zip(table.frame.index, *columns, strict=True):
        if (key := (event, value, *cells.items())) in seen:
            raise MicrosimError(f"{table.file}, row {number}: repeats an earlier row. Remove one.")
        seen.add(key)
        risks = {attribute.values[value]: float(risk)}
        rows[RISK_EVENTS[event]].append(RiskRow.model_construct(risks=risks, **cells))
    return {event: sorted(some, key=_narrowness) for event, some in rows.items()}


def _narrowness(row: RiskRow) -> int:
    return sum(label is not None for label in (row.ages, row.sex, row.origin))


def _value_or_all(text: str, names: Sequence[str]) -> str | tuple[()] | None:
    return name_for(text, names) or (ALL if not text or is_total(text) else None)


def alignment_rows(
    entry: Alignment, origins: Sequence[str], may_be_shares: bool = False
) -> list[Alignment]:
    """From the columns year, total (or share) and, where they matter, age, sex and origin."""
    if entry.file is None:
        return [entry]
    with collected_notes():
        has_shares = may_be_shares and "share" in RecordTable(
            entry.file, [], ["share"], "probability" if entry.file.per else "total"
        )
    if has_shares:
        table = RecordTable(entry.file, ["share"], ["year", "age", "sex", "origin"], "probability")
        key, values = "shares", table.probabilities("share").tolist()
    else:
        table = RecordTable(entry.file, ["year", "total"], ["age", "sex", "origin"], values="total")
        key, values = "totals", table.counts("total").tolist()
    years = table.labels("year", parse_year, "Write a year.") if "year" in table else repeat(None)
    targets = [{key: {year: x} if year else x} for x, year in zip(values, years, strict=False)]
    cells = table.cells(origins)
    for column, key in (("age", "ages"), ("sex", "sex"), ("origin", "origin")):
        if (own := getattr(entry, key)) is not None:
            outside = [key in row and not _lies_within(row[key], own, origins) for row in cells]
            if any(outside):
                shown = list(own) if key == "ages" else own
                cure = f"The entry's `{key}` is {shown}. Remove one, or choose rows with `where`."
                table.refuse(pd.Series(outside, table.frame.index), column, cure)
    return [
        entry.model_copy(update=_narrowing(row) | target)
        for row, target in zip(cells, targets, strict=True)
    ]


def _narrowing(row: dict[str, Any]) -> dict[str, Any]:
    return {key: label for key, label in row.items() if label != ALL}


def _lies_within(label: Any, own: str | tuple[int, int], origins: Sequence[str]) -> bool:
    """Whether a row is about some of the people that its entry is about."""
    if isinstance(own, str):
        return bool(label == own or (label == ALL and [own] == list(origins)))
    first, last = label or (0, OLDEST_AGE)
    return bool(own[0] <= first and min(last, OLDEST_AGE - 1) <= own[1])
