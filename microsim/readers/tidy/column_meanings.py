"""The labels of each column of values, from every row of the header."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from microsim.readers.layout.blocks import levels_of
from microsim.readers.layout.headings import (
    AS_RATE,
    COUNTS,
    KNOWN,
    VAGUE,
    Labels,
    describe_column,
    is_derived,
    key_named,
    labels_in,
    measure_within,
    slug,
)
from microsim.readers.layout.label_lines import ASIDE, is_specific, read_line
from microsim.readers.layout.selection import ACROSS
from microsim.readers.source import Source
from microsim.readers.spellings import UNKNOWN_AGE


def describe_columns(
    headings: Sequence[str], source: Source, loosely: bool, down: Sequence[str]
) -> list[Labels]:
    """`down` are the axes that columns of labels hold. `loosely` also reads long phrases."""
    stacks = [
        [part.strip() for text in levels_of(one) for part in _parts(text)] for one in headings
    ]
    lines = [[text or "" for text in line] for line in zip_longest(*stacks)]
    described = [describe_line(line, source, loosely, down) for line in lines]
    return [
        joined([(line[at], labels[at]) for line, labels in zip(lines, described, strict=True)])
        for at in range(len(headings))
    ]


def _parts(text: str) -> list[str]:
    """As in "Population ; Male ; 5 ;"."""
    return text.rstrip("; ").split(";") if " ; " in text else [text]


def describe_line(
    texts: Sequence[str], source: Source, loosely: bool, down: Sequence[str] = ()
) -> list[Labels]:
    """A row of the header, or a column of measures."""
    labels = list(dict.fromkeys(filter(None, texts)))
    found = {text: {} if key_named(text) else describe_column(text) for text in labels}
    for key in ("sex", "age"):
        line = read_line(key, labels, source)
        specific = {text for text in labels if is_specific(line[text])}
        if len(specific) >= max(len(labels) / 2, 2) or source.sex_codes.keys() & specific:
            for text in labels:
                is_unread = found[text].get("measure", "value") not in KNOWN | VAGUE
                if text in specific and (
                    is_unread or len(text) == 1 or found[text].keys() <= {"sex", "age"}
                ):
                    found[text] = {key: line[text]}
                elif line[text] == UNKNOWN_AGE:
                    found[text] = {key: UNKNOWN_AGE}
                elif line[text] not in (None, ASIDE) and (
                    is_unread or found[text] == {"total": True}
                ):
                    found[text] = {"total": True, key: line[text]}
            break
    if "age" in down:  # the numbers across are of something else, such as the order of birth
        found |= {text: {"measure": slug(text)} for text in labels if found[text].keys() == {"age"}}
        if [text.strip("()") for text in texts] == [str(n + 2) for n in range(len(texts))]:
            return [{} for _ in texts]  # they number the columns
    if loosely:
        found |= _loosely(found, source)
    return [found.get(text, {}) for text in texts]


def _loosely(found: dict[str, Labels], source: Source) -> dict[str, Labels]:
    """A long phrase is about a measure if no other heading of the line is."""
    measures = {text: one.get("measure", "value") for text, one in found.items()}
    unknown = [text for text, name in measures.items() if name not in KNOWN | VAGUE]
    unknown = [text for text in unknown if text != slug(text)]  # n_left is a user's own name
    if source.measure and slug(source.measure) in map(measures.get, unknown):
        return {}
    parts = {text: labels_in(text) for text in unknown}
    guesses = {text: measure_within(text) for text in unknown}
    phrases = Counter(guess for guess, _ in {(guesses[t], parts[t][1]) for t in unknown})
    is_life_table = {"lx", "qx"} & {*measures.values(), *guesses.values()}
    taken = {*measures.values(), *(COUNTS if is_life_table else ())}
    loose = {}
    for text, guess in guesses.items():
        labels, rest = parts[text]
        if guess and phrases[guess] == 1 and guess not in taken:
            loose[text] = labels | {"measure": guess, "phrase": text}
        elif len(unknown) > 1 and sum(rest == other for _, other in parts.values()) > 1:
            loose[text] = labels | {"measure": slug(rest) or measures[text]}
    return loose


def joined(levels: Sequence[tuple[str, Labels]]) -> Labels:
    """One column's labels, from the top of its heading down. The lower ones count first."""
    labels: Labels = {}
    for _, own in levels:
        labels = {
            key: one for key, one in labels.items() if key != "phrase" or "measure" not in own
        }
        labels |= own
    named = [(text, own["measure"]) for text, own in levels if "measure" in own]
    known = [name for _, name in named if name in KNOWN - VAGUE]
    unknown = [(text, name) for text, name in named if name not in KNOWN | VAGUE]
    if any(is_derived(text) for text, _ in unknown) and not (
        known and named[-1][1] == known[-1] and known[-1].endswith("x")
    ):
        return labels | {"measure": "_".join(name for _, name in named)}
    if known:
        is_rate = "per" in labels or "rate" in dict(named).values()
        labels["measure"] = AS_RATE.get(known[-1], known[-1]) if is_rate else known[-1]
    elif unknown and (last := [text for text, _ in levels if text][-1]) == unknown[-1][0]:
        labels |= {"measure": unknown.pop()[1], "phrase": last}
    elif unknown:
        labels["measure"] = next((name for _, name in named if name in VAGUE), "value")
    return labels | ({ACROSS: ", ".join(text for text, _ in unknown)} if unknown else {})
