"""How likely a woman of each age is to pair with a man of each age."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE, Floats
from microsim.engine.formulas.arithmetic import every_value
from microsim.engine.formulas.nodes import Node
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.planning.life_course.translation import Vocabulary
from microsim.readers.layout.records import ALL, RecordTable
from microsim.readers.notes import listed
from microsim.readers.source import Source
from microsim.readers.spellings import ALL_AGES, OPEN, label_of, parse_ages, plain
from microsim.scenario.life_course import Partners

OPEN_GROUP_YEARS = 5
NOTED_UP_TO = 80
"""Tables often stop at about this age, so older women's missing rows get no note."""

_GAPS = AGES - AGES[:, None]
_AGE_OF = r"(age[ _](of[ _])?)?({})(['\u2019]?s)?([ _]age)?( ?[/\\].*)?"
_WOMAN = re.compile("age|" + _AGE_OF.format("wom[ae]n|wife|female|bride"))
_MAN = re.compile(_AGE_OF.format("m[ae]n|husband|male|groom"))
_GAP = re.compile(r"(age[ _])?(gap|difference|disparity)")
_SHARE = re.compile(r"share|weight|couples|count|percent")
_AGE_CURE = "Write an age, or a group such as 25-29 or 65+."


class _Weight(NamedTuple):
    row: int
    women: Any
    """The first and the last age, or ALL."""
    men: tuple[int, int]
    """Their ages or their gaps. OPEN marks an open end."""
    share: float


def age_gap_weights(partners: Partners) -> Floats:
    """By (woman's age, man's age). A row sums to 1, or is all 0."""
    if source := partners.age_gaps_table:
        weights, place = _from_table(source, partners.from_age), str(source.file)
    elif isinstance(partners.age_gaps, str):
        weights, place = _from_expression(partners.age_gaps), "partners.age_gaps"
    else:
        weights, place = np.zeros(_GAPS.shape), "partners.age_gaps"
        for gap, weight in (partners.age_gaps or {}).items():
            weights[gap == _GAPS] = weight
    weights[: partners.from_age] = weights[:, : partners.from_age] = 0
    totals = weights.sum(axis=1, keepdims=True)
    if not totals.any():
        raise MicrosimError(
            f"{place}: no couple aged {partners.from_age} or more has a weight above 0. Add some."
        )
    lacking = [age for age in range(partners.from_age, NOTED_UP_TO) if not totals[age, 0]]
    if source and lacking:
        notify(f"{place}: women aged {listed(lacking)} have no weights, so they pair with no man.")
    return np.asarray(weights / np.where(totals > 0, totals, 1))


def _from_expression(text: str) -> Floats:
    given = {"gap": _GAPS, "age": AGES[:, None]}

    def leaf(node: Node) -> Any:
        if node.op != "number" and not (node.op in ("column", "name") and node.value in given):
            raise MicrosimError("age_gaps: it can read only `gap` and the woman's `age`.")
        return node.value if node.op == "number" else given[node.value]

    root = Vocabulary({}, ["gap"], (), {}).node("age_gaps", text)
    weights = np.broadcast_to(every_value(root, leaf)[root], _GAPS.shape)
    if (faulty := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise MicrosimError(
            f"age_gaps: the gap {_GAPS[faulty][0]} gets the weight {weights[faulty][0]:g}. Every "
            "weight must be a number of 0 or more."
        )
    return weights.copy()


def _from_table(source: Source, from_age: int) -> Floats:
    with collected_notes():  # the headings decide which columns are needed
        headings = list(RecordTable(source, [], [], "share").frame.columns)
    woman, man, gap, share = (
        next(filter(pattern.fullmatch, headings), None) for pattern in (_WOMAN, _MAN, _GAP, _SHARE)
    )
    across = [heading for heading in headings if _ages(heading)]
    if share and (other := gap or (woman and man)):
        labels = [other, *filter(None, [woman])]
        table = RecordTable(source, [*labels, share], [], share, names=labels)
        rows = list(_listed_weights(table, woman, other, share, are_gaps=bool(gap)))
    elif across and (down := woman or man) and not gap:
        table = RecordTable(source, [down], filter(parse_ages, headings), "share", names=[down])
        rows = list(_crossed_weights(table, down, across, women_down=bool(woman)))
    else:
        example = f'columns = {{"{headings[-1]}" = "share"}}'
        raise MicrosimError(
            f"{source.file}: needs the columns `gap` and `share`, or a column `woman's age` and "
            f"one for each age of man. It has: {listed(headings)}. Rename one, as in `{example}`."
        )
    return _spread(rows, bool(gap), from_age, str(source.file))


def _listed_weights(
    table: RecordTable, woman: str | None, other: str, share: str, are_gaps: bool
) -> Iterator[_Weight]:
    women = table.labels(woman, _ages_or_all, _AGE_CURE) if woman else [ALL] * len(table.frame)
    if are_gaps:
        men = table.labels(other, _gaps, "Write whole years, or a span such as -5 to -2.")
    else:
        men = table.labels(other, _ages, _AGE_CURE)
    return map(_Weight, table.frame.index, women, men, table.numbers(share, 0, 1e12))


def _crossed_weights(
    table: RecordTable, down: str, across: Sequence[str], women_down: bool
) -> Iterator[_Weight]:
    """Totals in the margins are left out, and an empty cell has no couples."""
    labels = table.labels(down, _ages_or_all, _AGE_CURE)
    for heading in across:
        shares, ages = table.numbers(heading, 0, 1e12, blank=0), _ages_or_all(heading)
        for row, label, share in zip(table.frame.index, labels, shares, strict=True):
            if label != ALL:
                yield _Weight(row, *((label, ages) if women_down else (ages, label)), share)


def _spread(rows: Sequence[_Weight], are_gaps: bool, from_age: int, file: str) -> Floats:
    """A span's weight is shared evenly. Rows for all women serve those with none of their own."""
    weights, given_by = np.zeros((2, *_GAPS.shape)), np.zeros((2, *_GAPS.shape), int)
    for row, women, (first, last), share in rows:
        own = int(women != ALL)
        ages = slice(women[0], women[1] + 1) if own else slice(None)
        men = (_GAPS if are_gaps else np.broadcast_to(AGES, _GAPS.shape))[ages]
        covered = (first <= men) & (men <= last)
        if earlier := given_by[own, ages][covered].max(initial=0):
            raise MicrosimError(
                f"{file}, row {row}: covers couples that row {earlier} does too. Narrow or remove "
                "one of them, or choose rows with `where`."
            )
        given_by[own, ages][covered] = row
        low: Any = last if first == -OPEN else first if are_gaps else max(first, from_age)
        years = max(1, last - low + 1)
        if last == OPEN and are_gaps:
            years = 1
        elif last == OPEN:
            years = OPEN_GROUP_YEARS
            low = np.clip(AGES[ages, None] - years // 2, low, max(low, OLDEST_AGE - years))
        weights[own, ages] += (covered & (low <= men) & (men < low + years)) * share / years
    if any(OPEN in map(abs, row.men) for row in rows):
        where = f"the {OPEN_GROUP_YEARS} ages in it that are nearest the woman's"
        where = "its smallest gap" if are_gaps else where
        notify(f"{file}: the weight of an open group is put on {where}.")
    return np.asarray(np.where(given_by[1].any(axis=1, keepdims=True), weights[1], weights[0]))


def _ages(text: str) -> tuple[int, int] | None:
    ages = parse_ages(text)
    return ages if ages and ages.first >= 0 else None


def _ages_or_all(text: str) -> Any:
    return ALL if not text or parse_ages(text) == ALL_AGES else _ages(text)


def _gaps(text: str) -> tuple[int, int] | None:
    """The man's age less the woman's, also in the words of the census of England and Wales."""
    text = re.sub(r" ?years?", "", plain(label_of(text)))
    if text == "same age":
        return 0, 0
    if older := re.fullmatch(r"(male|man|husband|female|woman|wife) older:? (.+)", text):
        span = _gaps(older[2])
        is_man = _MAN.fullmatch(older[1])
        return span if is_man or not span else (-span[1], -span[0])
    found = re.fullmatch(
        r"([-+]?\d{1,2})(?: ?(?:to|-|\.\.) ?([-+]?\d{1,2})|(\+| or more)|( or less))?", text
    )
    if not found:
        return None
    first = -OPEN if found[4] else int(found[1])
    last = OPEN if found[3] else int(found[2] or found[1])
    return (first, last) if first <= last else None
