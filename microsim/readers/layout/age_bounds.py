"""Where age groups begin and end, when only their neighbours can tell."""

import re
from collections.abc import Mapping, Set
from typing import Any

from microsim.readers.spellings import NEWBORN, OPEN, Ages, unmarked
from microsim.readers.vocabulary import folded, mentions, pattern


def fitted_together(ages: Mapping[str, Any]) -> dict[str, Any]:
    """`ages` has each label's meaning on its own."""
    spans = {one for one in ages.values() if isinstance(one, Ages) and one.first >= 0}
    if not spans:
        return dict(ages)
    firsts, stop_short = sorted({one.first for one in spans}), _stop_short(spans)

    def fitted(text: str, one: Any) -> Any:
        if one == NEWBORN and firsts[0] == 1:
            return Ages(0, 0)  # "Birth", and then 1
        if one is None and (found := re.fullmatch(r"- ?(\d\d?)( \D+)?", text)):
            last = int(found[1])
            return Ages(0, last) if last + 1 == firsts[0] else NEWBORN if last == 1 else None
        if one not in spans:
            return one
        if re.fullmatch(r"\d+ ?-( \D+)?", text) and len(spans) > 1:  # up to the next, if any
            return Ages(one.first, next((age - 1 for age in firsts if age > one.first), OPEN))
        if one.last == OPEN:  # "over 84", after 80-84
            is_taken = not stop_short and any(other.last == one.first for other in spans)
            is_strict = re.match(r">(?!=)", text) or pattern("over").match(folded(text))
            return Ages(one.first + bool(is_taken and is_strict), OPEN)
        is_loose = one.first < one.last and "<" not in text and not mentions(text, "under")
        return Ages(one.first, one.last - 1) if stop_short and is_loose else one

    return {label: fitted(unmarked(label), one) for label, one in ages.items()}


def _stop_short(spans: Set[Ages]) -> bool:
    """In 0-5, 5-10, 10-15, no group holds its second number. Subtotals of single ages do."""
    firsts = {one.first for one in spans}
    groups = [one for one in spans if one.first < one.last < OPEN]
    meeting = [one for one in groups if one.last in firsts]
    return len(meeting) > len(groups) / 2 and not any(
        Ages(one.last, one.last) in spans for one in meeting if Ages(one.first, one.first) in spans
    )
