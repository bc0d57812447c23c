"""Kernels that apply the law to people who are listed cell by cell, and add up what each cell gets.

Days count from 1970.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import draw, fraction, inlined, kernel
from microsim.engine.kernels.pages import Column, Index, row_of
from microsim.engine.kernels.threads import threaded
from microsim.engine.keys import BIRTHDAY_KEY, FAMILY_SHIFT, PANELS, Keys
from microsim.pensions.benefits.entitlement import (
    Award,
    Record,
    YearRates,
    YearsNeeded,
    award,
    guarantee_credit,
    is_new_system,
    to_pence,
)
from microsim.pensions.dates import DAYS_A_YEAR

Flags = NDArray[np.bool_]
Panels = NDArray[np.uint8]
SINGLE, YOUNGER = -1, -2
"""In place of a partner's row: there is none, or they are too young to be listed."""
unsigned = np.uint64  # so that numba does not test each index for a negative
Rows = tuple[np.uint64, np.uint64]
BATCH, PARTS = 248, len(Award._fields)
BASIC, ADDITIONAL, NEW, PROTECTED = (unsigned(part * BATCH) for part in range(PARTS))
"""Where each part of a batch's awards starts in the list of them."""


class Terms(NamedTuple):
    """Those of one rule at one census."""

    today: int
    next_census: int
    opens: float
    """The years from the census to the start of its financial year."""
    needed: YearsNeeded
    own_risks: bool


class CellTerms(NamedTuple):
    male: Flags
    age: Ints
    resident: Flags
    new_years_day: Ints
    """It divides the cell's two years of birth."""
    rates: Floats
    """By (cell, field of `YearRates`)."""
    dying: Floats
    dying_by_next_census: Floats
    """Both are death rates."""
    later_level: Floats
    later_growing: Floats
    """At the last census, the years still to be paid at a level and a growing rate. Before, 0."""
    joins: Flags
    """Whether the count of those who live to pension age starts to follow them now."""


class Payees(NamedTuple):
    qualifying_years: Floats
    years_2016: Floats
    additional_2016: Floats
    contracted_out: Floats
    spouse_years: Floats
    spouse_additional: Floats
    widowed: Flags
    fifth: NDArray[np.int8]
    born: Index
    panel: Panels
    partner: Index
    reached: Index
    partner_draws: Flags


RECORDED = Payees._fields[:6]
"""The numbers that are read from the variables of those names."""


class Sums(NamedTuple):
    """Money is by the week."""

    year: Floats
    """By (cell, panel): each part of the award and then the recipients, all weighted by the part
    of the financial year that is paid."""
    credit: Floats
    """By (cell, panel)."""
    pensioners: Floats
    """By (cell, system): recipients at the census, their pensions, and those below the rate."""
    lifetimes: Floats
    """By (cell, year of birth, fifth): those who reach pension age, their years and their money."""


def no_sums(cells: int, fifths: int) -> Sums:
    shapes = (PANELS, PARTS + 1), (PANELS,), (2, 3), (2, fifths + 1, 3)
    return Sums(*(np.zeros((cells, *shape)) for shape in shapes))


@kernel
def pay(
    first: int, sizes: Ints, people: Payees, terms: Terms, cells: CellTerms,
    weekly: Floats, sums: Sums,
) -> None:  # fmt: skip
    """For the cells from the `first` on. `weekly` is filled also for those below pension age."""
    parts, end = np.empty(PARTS * BATCH), 0
    for cell in range(first, first + len(sizes)):
        start, end = end, end + sizes[cell - first]
        for row in range(start, end, BATCH):
            rows = unsigned(row), unsigned(min(row + BATCH, end))
            _award_batch(cell, rows, people, terms, cells, parts, weekly)
            _add_batch(cell, rows, people, terms, cells, parts, weekly, sums)


@inlined
def _award_batch(
    cell: int, rows: Rows, people: Payees, terms: Terms, cells: CellTerms,
    parts: Floats, weekly: Floats,
) -> None:  # fmt: skip
    """It adds nothing up, so that it vectorises."""
    male, age, resident = cells.male[cell], cells.age[cell], cells.resident[cell]
    rates, (start, end) = _rates(cells.rates, cell), rows
    for n in range(end - start):
        i = start + n
        record = Record(
            male, age, resident, people.qualifying_years[i], people.years_2016[i],
            people.additional_2016[i], people.contracted_out[i], people.spouse_years[i],
            people.spouse_additional[i], people.widowed[i], people.partner[i] != SINGLE,
        )  # fmt: skip
        due = award(record, people.reached[i], people.partner_draws[i], rates, terms.needed)
        parts[n + BASIC], parts[n + ADDITIONAL], parts[n + NEW], parts[n + PROTECTED] = due
        weekly[i] = to_pence(due.basic + due.additional + due.new + due.protected)


@inlined
def _add_batch(
    cell: int, rows: Rows, people: Payees, terms: Terms, cells: CellTerms,
    parts: Floats, weekly: Floats, sums: Sums,
) -> None:  # fmt: skip
    rates, dying, (start, end) = _rates(cells.rates, cell), cells.dying[cell], rows
    level, growing = cells.later_level[cell], cells.later_growing[cell]
    joins, soon_dying = cells.joins[cell], cells.dying_by_next_census[cell]
    new_years_day = cells.new_years_day[cell]
    year, pensioners, lifetimes = sums.year[cell], sums.pensioners[cell], sums.lifetimes[cell]
    whole_year = _part_of_year(terms.opens, terms.opens, dying)
    for n in range(end - start):
        i = start + n
        reached, amount, panel = people.reached[i], weekly[i], people.panel[i]
        basic, new, is_paid = parts[n + BASIC], parts[n + NEW], amount > 0
        additional, protected, flat = parts[n + ADDITIONAL], parts[n + PROTECTED], basic + new
        wait = (reached - terms.today) / DAYS_A_YEAR
        share = whole_year if wait <= terms.opens else _part_of_year(wait, terms.opens, dying)

        year[panel, 0] += basic * share
        year[panel, 1] += additional * share
        year[panel, 2] += new * share
        year[panel, 3] += protected * share
        year[panel, 4] += is_paid * share

        if reached <= terms.today:
            is_new = unsigned(is_new_system(reached))
            pensioners[is_new, 0] += is_paid
            pensioners[is_new, 1] += amount
            pensioners[is_new, 2] += is_paid & (
                flat + 0.01 < (rates.new if is_new else rates.basic)
            )

        later, fifth = unsigned(people.born[i] >= new_years_day), unsigned(people.fifth[i])
        lifetimes[later, fifth, 0] += _reaching(reached, terms, joins, soon_dying)
        lifetimes[later, fifth, 1] += (share + level) * is_paid
        lifetimes[later, fifth, 2] += amount * share + flat * growing + (amount - flat) * level


@inlined
def _rates(table: Floats, cell: int) -> YearRates:
    return YearRates(table[cell, 0], table[cell, 1], table[cell, 2], table[cell, 3], table[cell, 4])


@inlined
def _part_of_year(wait: float, opens: float, dying: float) -> float:
    """For how much of the financial year someone is expected to be alive and over pension age."""
    begins, closes = max(wait, opens), opens + 1
    return (closes - begins) * math.exp(-dying * (begins + closes) / 2) if begins < closes else 0.0


@inlined
def _reaching(reached: int, terms: Terms, joins: bool, dying: float) -> float:
    """Someone's part, at this census, in the number who live to their pension age.

    Near that age, expected deaths stand in for the few that are simulated, unless people's
    own risks make those the only guide.
    """
    if reached <= terms.today:
        return 1.0 * joins
    if terms.own_risks and reached > terms.next_census:
        return 0.0
    surviving = math.exp(-dying * min((reached - terms.today) / DAYS_A_YEAR, 1.0))
    return surviving if terms.own_risks else joins - (1 - surviving)


@kernel
def top_up(
    first: int, sizes: Ints, cells: CellTerms, panel: Panels, partner: Index,
    draws: Flags, partner_draws: Flags, weekly: Floats, partners_weekly: Floats, sums: Floats,
) -> Floats:  # fmt: skip
    """Each one's Pension Credit, which is also added to `sums`."""
    credit, end = np.zeros(len(weekly)), unsigned(0)
    for cell in range(first, first + len(sizes)):
        start, end = end, end + unsigned(sizes[cell - first])
        if cells.resident[cell]:
            rates = _rates(cells.rates, cell)
            for i in range(start, end):
                credit[i] = draws[i] * guarantee_credit(
                    weekly[i], partners_weekly[i], partner[i] != SINGLE, partner_draws[i], rates
                )
            for i in range(start, end):
                sums[unsigned(cell), panel[i]] += credit[i]
    return credit


@kernel
def days_of_birth(sizes: Ints, ids: Keys, latest: Ints, days: Ints) -> Index:
    """Each cell has so many possible `days`, up to its `latest`."""
    born, end = np.empty(len(ids), np.int32), unsigned(0)
    for cell in range(len(sizes)):
        start, end = end, end + unsigned(sizes[cell])
        last, choices = latest[cell], days[cell]
        for i in range(start, end):
            born[i] = last - int(fraction(draw(ids[i], BIRTHDAY_KEY)) * choices)
    return born


@kernel
def by_birthday(sizes: Ints, born: Index, table: Ints, offsets: Ints) -> Index:
    """Each one's entry in a table, at their day of birth plus their cell's offset."""
    found, end = np.empty_like(born), unsigned(0)
    for cell in range(len(sizes)):
        start, end, offset = end, end + unsigned(sizes[cell]), offsets[cell]
        for i in range(start, end):
            found[i] = table[unsigned(offset + born[i])]
    return found


@kernel
def _panel(person: np.uint64) -> np.uint64:
    return (person >> FAMILY_SHIFT) & unsigned(PANELS - 1)


@kernel
def panels(ids: Keys) -> Panels:
    found = np.empty(len(ids), np.uint8)
    for i in range(len(ids)):
        found[i] = _panel(ids[i])
    return found


@threaded
def sum_by_panel(
    n: int, bounds: Ints, cells: Ints, sizes: Ints, column: Column, ids: Keys,
    pages: Index, shift: int, sums: Floats,
) -> None:  # fmt: skip
    """Straight from the store's pages, as it is done for everyone."""
    for at in range(bounds[n], bounds[n + 1]):
        for slot in range(0, sizes[at], 1 << shift):
            first = row_of(pages, shift, cells[at], slot)
            for row in range(first, first + unsigned(min(1 << shift, sizes[at] - slot))):
                sums[unsigned(at), _panel(ids[row])] += column[row]


@kernel
def take(values: Column, rows: Index) -> Column:
    """Unlike NumPy's, it has no branch for negative rows, so many fetches are under way at once."""
    found = np.empty(len(rows), values.dtype)
    for i in range(len(rows)):
        found[i] = values[rows[i]]
    return found


@kernel
def number(by_handle: Index, handles: Index, first: int) -> None:
    for i in range(len(handles)):
        by_handle[handles[i]] = first + i
