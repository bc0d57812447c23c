"""What the engine is told. Counts are in simulated people; ages are at the closing census."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import AGES, Floats, Ints
from microsim.engine.families.matching_rules import MatchingRules
from microsim.engine.formulas.nodes import Formula
from microsim.engine.keys import Keys
from microsim.engine.layout import Mask

Direction = Literal["return", "emigration", "immigration"]
Risk = Literal["death", "birth", "emigration"]
PARTNER_ABROAD = "partner abroad"
"""The cause of a separation that comes from the other's emigration."""
NET_MIGRATION = "net migration"


@dataclass(frozen=True)
class PerHead:
    """Makes a count of migrants follow the number of residents at the opening census."""

    population: float
    """That for which the count is given."""
    share: Floats
    """By (sex, age): the part of the count that follows it."""


@dataclass(frozen=True)
class NetMigration:
    """A balance of all moves, to be met by scaling the inflows."""

    persons: float
    strength: float = 1.0
    """The part of the gap to it that is closed."""


@dataclass(frozen=True)
class Flow:
    name: str
    kind: Direction
    origin: int
    table: Floats
    """By (path, sex, age): people if `counted`, else the chance of moving in the year."""
    counted: bool
    may_return: bool = False
    with_children: bool = False
    per_head: PerHead | None = None


@dataclass(frozen=True)
class ScheduledWave:
    """A one-off move, spread evenly over years, of those who arrived before it began."""

    name: str
    kind: Literal["return", "emigration"]
    origin: int
    years: range
    share: float | None = None
    count: float | None = None
    latest_first: bool = False
    may_return: bool = False


@dataclass(frozen=True)
class AttributeChances:
    """A categorical attribute. Each table is by value, then broadcasts against the cells."""

    name: str
    immigrants: Floats
    newborns: Floats | None = None
    """None: children take their mother's value."""
    transitions: Floats | None = None
    risks: Mapping[Risk, Floats] = field(default_factory=dict)
    normalised: bool = False


@dataclass(frozen=True)
class AlignmentTargets:
    """Totals that an event must meet. `pools` says which total a cell counts to, or is -1."""

    pools: Ints
    totals: Floats
    are_shares: Mask | bool = False
    """Which totals are shares of the people at risk. Only a process has those."""


@dataclass(frozen=True)
class OwnRisk:
    """A multiple of each person's chance of an event."""

    formula: Formula
    normalised: bool = False


@dataclass(frozen=True)
class Assignment:
    """A variable's new value, or the position of an attribute's (-1 to keep the old one)."""

    name: str
    target: str
    among: Mask
    formula: Formula
    odds_needed: Formula | None = None
    """To align it: the multiple of each one's odds at which their chance comes true, or -1."""
    targets: AlignmentTargets | None = None


@dataclass(frozen=True)
class Partnering:
    from_age: int
    form: Formula
    separate: Formula
    """These two are chances."""
    category: Ints
    """By cell: the position of the attribute that people match on."""
    rules: MatchingRules


@dataclass(frozen=True)
class LifeCourse:
    """What only individuals have. At the first census, `processes` give the starting values."""

    processes: tuple[Assignment, ...] = ()
    newborns: Mapping[str, Formula] = field(default_factory=dict)
    immigrants: Mapping[str, Formula] = field(default_factory=dict)
    """Entrants' variables, in an order in which they can be worked out."""
    partnering: Partnering | None = None
    dependent_under: int = 18
    mothers_ages: Floats = field(default_factory=lambda: np.zeros(len(AGES)))
    """The relative chance of a birth by age, for finding mothers for children who have none."""


@dataclass(frozen=True)
class YearAssumptions:
    """The assumptions between one census and the next. Path axes may have length one."""

    year: int
    death: Floats | None = None
    """By (path, sex, age)."""
    birth: Floats | None = None
    """A woman's chance, by (path, origin, 1, age)."""
    boy_chance: float = 0.512
    newborn_origin: int | None = 0
    """None: children take their mother's origin."""
    exposure: float = 0.5
    """The part of the year that newborns and migrants spend where they end it."""
    flows: tuple[Flow, ...] = ()
    net_migration: NetMigration | None = None
    waves: tuple[ScheduledWave, ...] = ()
    attributes: tuple[AttributeChances, ...] = ()
    alignments: Mapping[str, AlignmentTargets] = field(default_factory=dict)
    """By event: `birth`, `death`, or the name of a flow or an attribute."""
    risks: Mapping[str, OwnRisk] = field(default_factory=dict)
    """By event: `birth`, `death` or the name of a flow."""
    split_by: tuple[str, ...] = ()
    """The attributes for each of whose values deaths are also tallied."""
    life_course: LifeCourse | None = None
    is_start: bool = False
    """Whether it only completes the first census, in which case no time passes."""
    case: str = ""
    """Years that differ in this are simulated apart, even if all else is the same."""


@dataclass(frozen=True)
class PersonTemplates:
    """Kinds of people to create. A template's copies derive their ids from its id seed."""

    cells: Ints
    """Within one path."""
    id_seeds: Keys
    columns: Mapping[str, NDArray[Any]]
    """`arrival`, and any variables."""

    def __getitem__(self, part: slice) -> "PersonTemplates":
        columns = {name: column[part] for name, column in self.columns.items()}
        return PersonTemplates(self.cells[part], self.id_seeds[part], columns)


@dataclass(frozen=True)
class Founders:
    """The people at the first census."""

    templates: PersonTemplates
    counts: Floats
    strata: Keys
    """Neighbouring templates of one stratum are rounded together, which keeps its total."""
    shares: Mapping[str, Floats] = field(default_factory=dict)
    """For each attribute that the templates do not give: its shares, by value and cell."""


def same(one: object, other: object) -> bool:
    """Whether two assumptions are equal in every table."""
    if one is other:
        return True
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    if type(one) is not type(other):
        return False
    if is_dataclass(one):
        names = [part.name for part in fields(one) if part.compare]
        return all(same(getattr(one, name), getattr(other, name)) for name in names)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return same(tuple(one.items()), tuple(other.items()))
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other
