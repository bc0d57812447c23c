"""The people at or near pension age at one census, and what one policy pays them.

They are worked through in blocks that fit the processor's cache. Sums are kept by cell, and a cell
is never divided, so no result depends on the blocks or on the threads that share them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from microsim.demography.axes import AGES, SEXES, Floats, Ints, ReferenceDate
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.kernels.pages import Column, Index, gather_cells
from microsim.engine.kernels.threads import in_threads
from microsim.engine.keys import PANELS, Keys
from microsim.engine.layout import AGE, ORIGIN, PLACE, SEX, Mask
from microsim.errors import MicrosimError
from microsim.execution.pension_tables import FIFTHS
from microsim.measures.state_pension import EARNINGS_FIFTH
from microsim.pensions.benefits import payroll
from microsim.pensions.benefits.payroll import SINGLE, YOUNGER, CellTerms, Payees, Sums, Terms
from microsim.planning.life_course.birthdays import PensionAges, birthdays

BLOCK = 2**15
"""People. With fewer, Python's own time would show."""
NOT_LISTED = len({SINGLE, YOUNGER})
"""These rows come after everyone's, and hold zeros."""


class Roll:
    """Everyone in some cells that are not empty, in rows by cell and then by slot."""

    def __init__(self, population: Individuals, cells: Ints) -> None:
        self.population, self.cells = population, cells
        self.sizes = population.store.size[cells]
        self.people = int(self.sizes.sum())
        self.path = cells // population.layout.cells_per_path
        self.place, self.origin, self.sex, self.age = map(self.along, (PLACE, ORIGIN, SEX, AGE))

    @classmethod
    def among(cls, population: Individuals, cells: Mask) -> Self:
        sizes = population.layout.flat(cells) * population.store.size
        return cls(population, np.flatnonzero(sizes))

    def along(self, axis: int) -> Ints:
        return self.population.layout.position_of(self.cells, axis)

    def of_paths(self, values: Floats) -> Floats:
        """By cell, from values by path or one for all."""
        return values[self.path % len(values)]

    def of_each(self, by_cell: NDArray[Any]) -> NDArray[Any]:
        return by_cell.repeat(self.sizes)

    def by_path(self, by_cell: Floats) -> Floats:
        sums = np.zeros((len(self.population.layout.paths), *by_cell.shape[1:]))
        firsts = np.flatnonzero(np.diff(self.path, prepend=-1))
        sums[self.path[firsts]] = np.add.reduceat(by_cell, firsts)
        return sums

    def by_path_and_age(self) -> Iterator["Roll"]:
        peers = self.path * len(AGES) + self.age
        return (Roll(self.population, self.cells[peers == one]) for one in np.unique(peers))

    def read(self, name: str, kind: DTypeLike | None = None) -> Column:
        """A variable that the scenario lacks is 0."""
        store = self.population.store
        if (column := store.columns.get(name)) is None:
            return np.zeros(self.people, kind)
        values = np.empty(self.people, kind or column.dtype)
        gather_cells(column, store.pages, store.shift, store.size, self.cells, values)
        return values

    def write(self, name: str, values: Column) -> None:
        slots = np.arange(self.people) - self.of_each(self.sizes.cumsum() - self.sizes)
        cells = self.of_each(self.cells.astype(np.int32))
        self.population.store.write(name, cells, slots.astype(np.int32), values)

    def born(self, census: int, reference: ReferenceDate) -> Index:
        by_age, days = birthdays(census, reference)
        latest = by_age[self.age, 0].view(np.int64)
        return payroll.days_of_birth(self.sizes, self.read("id"), latest, days[self.age])

    def sums_by_panel(self, name: str) -> Floats:
        """By (cell, panel)."""
        store, sums = self.population.store, np.zeros((len(self.cells), PANELS))
        columns = store.columns[name], store.columns["id"], store.pages, store.shift
        work = store.share_out(self.sizes.astype(float))
        payroll.sum_by_panel(work, self.cells, self.sizes, *columns, sums)
        return sums

    @cached_property
    def blocks(self) -> list["RollBlock"]:
        starts = np.append(0, self.sizes.cumsum())
        firsts = np.flatnonzero(np.diff(starts[:-1] // BLOCK, prepend=-1))
        return [
            RollBlock(
                Roll(self.population, self.cells[a:b]), slice(a, b), slice(starts[a], starts[b])
            )
            for a, b in pairwise([*firsts, len(self.cells)])
        ]

    def in_blocks(self, work: Callable[["RollBlock"], None]) -> None:
        in_threads(work, self.blocks, self.population.store.threads)


class RollBlock(NamedTuple):
    """A part of a roll, and where it lies in the whole."""

    roll: Roll
    cells: slice
    rows: slice


class Reaching(NamedTuple):
    """What follows, by row, from one table of pension ages."""

    days: Index
    draws: Mask
    """Whether they are at or over pension age at the census."""
    partner_draws: Mask
    anyone_early: bool


@dataclass(frozen=True)
class Paid:
    sums: Sums
    weekly: Floats
    credit: Floats
    """Both are by the week, for the traced people."""


class OlderPeople:
    """What the rules that meet the same people have in common.

    It takes 9 bytes for each, a `Reaching` 6 more, and paying them another 8.
    """

    def __init__(
        self,
        roll: Roll,
        census: int,
        reference: ReferenceDate,
        traced: Callable[[PersonGroup], Ints] | None,
    ) -> None:
        """`traced` gives the rows of a group whose own awards are wanted."""
        self._roll, self._partner = roll, _partners(roll)
        self._today = day_number(reference.in_year(census))
        self._born, self._panel = np.empty(roll.people, np.int32), np.empty(roll.people, np.uint8)
        nobody = np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.uint64)
        found: dict[int, tuple[Ints, Index, Keys]] = {-1: nobody}
        layout = roll.population.layout

        def describe(block: RollBlock) -> None:
            people, ids = block.roll, block.roll.read("id")
            self._born[block.rows] = people.born(census, reference)
            self._panel[block.rows] = payroll.panels(ids)
            if traced:
                cells = people.of_each(people.cells.astype(np.int32))
                rows = traced(PersonGroup(layout, cells, ids))
                found[block.rows.start] = block.rows.start + rows, cells[rows], ids[rows]

        roll.in_blocks(describe)
        in_order = (found[start] for start in sorted(found))
        self._traced_rows, cells, ids = map(np.concatenate, zip(*in_order, strict=True))
        self.traced = PersonGroup(layout, cells, ids)

    def reaching(self, ages: PensionAges) -> Reaching:
        roll = self._roll
        days, partner_draws = np.empty(roll.people, np.int32), np.empty(roll.people, bool)
        draws, early = np.zeros(roll.people + NOT_LISTED, bool), np.zeros(len(roll.cells), bool)

        def reach(block: RollBlock) -> None:
            people, cells, rows = block
            own = usual = _pension_days(people, self._born[rows], ages)
            if ages.early:
                sooner = _pension_days(people, self._born[rows], ages.early.ages)
                own = np.where(people.read(ages.early.variable), sooner, usual)
                early[cells] = (own < usual).any()
            days[rows], draws[rows] = own, own <= self._today

        def ask_partners(block: RollBlock) -> None:
            partner_draws[block.rows] = payroll.take(draws, self._partner[block.rows])

        roll.in_blocks(reach)
        roll.in_blocks(ask_partners)
        return Reaching(days, draws, partner_draws, bool(early.any()))

    def paid(self, reaching: Reaching, terms: Terms, by_cell: CellTerms) -> Paid:
        """In two passes, as Pension Credit depends on a partner's pension."""
        roll, traced = self._roll, self._traced_rows
        reached, draws, partner_draws, _ = reaching
        weekly, credit = np.zeros(roll.people + NOT_LISTED), np.empty(len(traced))
        sums = payroll.no_sums(len(roll.cells), FIFTHS)

        def pay(block: RollBlock) -> None:
            people, cells, rows = block
            payees = Payees(
                **{name: people.read(name, np.float64) for name in payroll.RECORDED},
                widowed=people.read("widowed", np.bool_),
                fifth=_checked_fifths(people),
                born=self._born[rows],
                panel=self._panel[rows],
                partner=self._partner[rows],
                reached=reached[rows],
                partner_draws=partner_draws[rows],
            )
            payroll.pay(cells.start, people.sizes, payees, terms, by_cell, weekly[rows], sums)

        def top_up(block: RollBlock) -> None:
            people, cells, rows = block
            partner = self._partner[rows]
            credits = payroll.top_up(
                *(cells.start, people.sizes, by_cell, self._panel[rows], partner),
                *(draws[rows], partner_draws[rows], weekly[rows], payroll.take(weekly, partner)),
                sums.credit,
            )
            here = slice(*traced.searchsorted([rows.start, rows.stop]))
            credit[here] = credits[traced[here] - rows.start]

        roll.in_blocks(pay)
        roll.in_blocks(top_up)
        return Paid(sums, weekly[traced] * draws[traced], credit)


def _partners(roll: Roll) -> Index:
    """The row of each one's partner, or SINGLE or YOUNGER."""
    partners = np.full(roll.people, SINGLE, np.int32)
    if (links := roll.population.links) is None:
        return partners
    by_handle = np.full(len(links.state) + 1, YOUNGER, np.int32)
    by_handle[-1] = SINGLE

    def enter(block: RollBlock) -> None:
        handles = block.roll.read("handle")
        payroll.number(by_handle, handles, block.rows.start)
        partners[block.rows] = payroll.take(links.partner, handles)

    def find(block: RollBlock) -> None:
        partners[block.rows] = payroll.take(by_handle, partners[block.rows])

    roll.in_blocks(enter)
    roll.in_blocks(find)
    return partners


def _checked_fifths(people: Roll) -> Column:
    """A scenario can write to the variable, and the kernel takes it as an index."""
    found = people.read(EARNINGS_FIFTH)
    if found.min() < 0 or found.max() > FIFTHS:
        raise MicrosimError(
            f"{EARNINGS_FIFTH}: the measure `state-pension` keeps this variable, from 0 to "
            f"{FIFTHS}, but the scenario gives it another value. Give yours another name."
        )
    return found


def _pension_days(people: Roll, born: Index, ages: PensionAges) -> Index:
    row = people.path % len(ages.days) * len(SEXES) + people.sex
    offsets = row * ages.days.shape[-1] - day_number(ages.first_day)
    return payroll.by_birthday(people.sizes, born, ages.days.view(np.int64).ravel(), offsets)


def day_number(day: date | np.datetime64) -> int:
    """Kernels count days from 1970, as NumPy does."""
    return int(np.array(day, "M8[D]").view(np.int64))


def fifths(earnings: Column, ids: Keys) -> NDArray[np.int8]:
    """From 1, with ties in the order of ids."""
    found, in_order = np.ones(len(ids), np.int8), np.sort(earnings)
    # A person belongs to the fifth in which the middle of their rank lies.
    firsts = np.ceil(np.arange(1, FIFTHS) * len(ids) / FIFTHS - 0.5).astype(int)
    for first in firsts[firsts < len(ids)]:
        cut = in_order[first]
        tied, place = earnings == cut, first - in_order.searchsorted(cut)
        found += (earnings > cut) | (tied & (ids >= np.partition(ids[tied], place)[place]))
    return found


def later_years(rates: Floats, growth: float, opens: float) -> Floats:
    """By (..., age): the years paid after the financial year of a census, at a growing rate.

    `rates` are death rates by (..., year from that census on, sex, age). The financial year opens
    so many years after the census.
    """
    total, survived = 0.0, np.zeros(rates[..., 0, :, :].shape)

    def met(later: int) -> Floats:
        table = rates[..., min(later, rates.shape[-3] - 1), :, :]
        return table[..., (AGES + later).clip(max=AGES[-1])]

    for later in range(1, len(AGES)):
        survived = survived + (met(later - 1) + met(later)) / 2
        alive = np.exp(-survived - (opens + 0.5) * met(later)) * (AGES + later < AGES[-1])
        total = total + alive * growth**later
    return np.asarray(total)
