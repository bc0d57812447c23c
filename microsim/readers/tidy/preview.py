"""The first rows of a table as they were understood, to go with a refusal."""

from microsim.errors import MicrosimError
from microsim.readers.layout.blocks import Block
from microsim.readers.source import Source
from microsim.readers.spellings import label_of
from microsim.readers.tidy.roles import roles_of

ROWS, COLUMNS, WIDTH = 3, 8, 22


def with_preview(error: MicrosimError, block: Block, source: Source) -> MicrosimError:
    try:
        roles = roles_of(block, source)
        taken = {at: key for key, at in roles.keys.items()} | dict.fromkeys(roles.values, "values")
        taken |= dict.fromkeys(roles.others, "label")
    except MicrosimError:
        taken = dict.fromkeys(range(len(block.header)), "?")
    first = {
        at: None
        for role in dict.fromkeys(taken.values())
        for at in [at for at in sorted(taken) if taken[at] == role][:3]
    }
    shown = sorted(list(first)[:COLUMNS])
    lines = [
        ["column", *(str(getattr(block.header[at], "column", "")) for at in shown)],
        ["heading", *(block.header[at] for at in shown)],
        ["taken as", *(taken[at] for at in shown)],
        *(
            [f"row {number}", *map(label_of, row[shown])]
            for number, row in zip(block.rows[:ROWS], block.cells, strict=False)
        ),
    ]
    cells = [[" ".join(text.split())[:WIDTH] for text in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    table = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)
    return MicrosimError("\n  ".join([f"{error}\nIt was understood like this:", *table]))
