"""Checking and translating a variant's variables, processes, risks and families."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from microsim.demography.axes import SEXES
from microsim.engine.assumptions import AlignmentTargets
from microsim.engine.families.matching_rules import MatchingRules
from microsim.engine.formulas.arithmetic import HUGE
from microsim.engine.formulas.nodes import LINKS, Node, in_order, number, rebuilt
from microsim.engine.layout import Layout
from microsim.errors import MicrosimError, suggest
from microsim.measures.statistics import PersonStatistic
from microsim.planning.life_course import functions as fn
from microsim.planning.life_course.age_gaps import age_gap_weights
from microsim.planning.life_course.functions import op
from microsim.planning.life_course.life_course_plan import (
    LifeCoursePlan,
    PlannedPartners,
    PlannedProcess,
    PlannedStatistic,
)
from microsim.planning.life_course.lookups import lookup_table
from microsim.planning.life_course.translation import FUNCTION_NAMES, Vocabulary
from microsim.planning.life_course.variables import in_working_order, is_truth, storable
from microsim.scenario.life_course import Families, Partners, Process, Variable
from microsim.scenario.reserved_names import TAKEN_NAMES
from microsim.scenario.schema import Variant
from microsim.settings import located

UNCHANGED = number(-1)
SECTIONS = ("variables", "processes", "equations", "tables", "partners", "families")


@dataclass(frozen=True)
class LifeCoursePlanner:
    layout: Layout
    types: Mapping[str, str]
    numeric: Mapping[str, float]
    """A script's own variables, with the value that everyone starts with."""
    statistics: tuple[PersonStatistic, ...]
    targets: Mapping[str, Mapping[int, AlignmentTargets]]
    """By process and census."""
    early_access: Mapping[str, Process] = field(default_factory=dict)
    """The pension rules' tests, by their keys. They follow the scenario's processes."""
    used_names: set[str] = field(default_factory=set)
    _plans: list[tuple[object, LifeCoursePlan]] = field(default_factory=list)

    def plan(self, variant: Variant) -> LifeCoursePlan:
        """Variants that say the same get the same plan."""
        risks = {
            keys: (one.risk, one.normalise) for keys, one in variant.series().items() if one.risk
        }
        said = [list(variant.processes), *(getattr(variant, key) for key in SECTIONS), risks]
        if known := next((plan for other, plan in self._plans if other == said), None):
            return known
        names = self._vocabulary(variant)
        events = {"mortality": "death", "fertility": "birth"}
        plan = LifeCoursePlan(
            self._entry_values(variant, names, "start"),
            self._entry_values(variant, names, "newborns"),
            self._entry_values(variant, names, "immigrants"),
            (
                *(self._process(name, one, names) for name, one in variant.processes.items()),
                *(self._test(key, one, names) for key, one in self.early_access.items()),
            ),
            {
                events.get(keys[0], keys[-1]): (_risk(names, keys, str(text)), normalise)
                for keys, (text, normalise) in risks.items()
            },
            self._partners(variant.partners, names) if variant.partners else None,
            tuple(self._statistic(one, names) for one in self.statistics),
            {
                name: lookup_table(name, table, self.layout)
                for name, table in variant.tables.items()
            },
            (variant.families or Families()).dependent_under,
            names,
        )
        self.used_names.update(names.used)
        self._plans.append((said, plan))
        return plan

    def _vocabulary(self, variant: Variant) -> Vocabulary:
        categories = {"sex": SEXES, "origin": self.layout.origins, **self.layout.attributes}
        taken = {*categories, "place", *self.numeric, *fn.NAMES, *FUNCTION_NAMES}
        for section in ("variables", "tables", "equations"):
            for name in getattr(variant, section):
                if name in taken or (section == "variables" and name in (*TAKEN_NAMES, "handle")):
                    raise MicrosimError(f"{section}.{name}: that name is taken. Choose another.")
                taken.add(name)
        return Vocabulary(categories, self.types, variant.tables, variant.equations)

    def _entry_values(self, variant: Variant, names: Vocabulary, entry: str) -> dict[str, Node]:
        def value(name: str, variable: Variable) -> Node:
            key = entry if getattr(variable, entry) else "start"
            node = names.node(f"variables.{name}.{key}", getattr(variable, key) or "0")
            for inner in in_order(node):
                link = inner.value if inner.op == "has" else inner.op
                if inner.op in (*LINKS, "has") and (
                    key != "newborns" or link not in ("mother", "father")
                ):
                    raise MicrosimError(
                        f"variables.{name}.{key}: people have no links yet when this is worked "
                        "out, though `newborns` can read mother() and father(). Use a process."
                        f"{inner.place.underlined if inner.place else ''}"
                    )
            return storable(node, self.types[name])

        values = {name: value(name, variable) for name, variable in variant.variables.items()}
        return in_working_order({name: number(x) for name, x in self.numeric.items()} | values)

    def _process(self, name: str, process: Process, names: Vocabulary) -> PlannedProcess:
        key, target = f"processes.{name}", process.sets
        if target not in (known := [*self.types, *self.layout.attributes]):
            raise MicrosimError(
                f"{key}.sets: there is no variable or attribute '{target}'. "
                f"{suggest(target, known)}"
            )
        when = names.node(f"{key}.when", process.when)
        value = names.node(f"{key}.value", process.value, self.layout.attributes.get(target))
        odds = None
        if name in self.targets:
            value, needed = _aligned(key, value)
            odds = op("if", when, needed, UNCHANGED)
        if target in self.types:
            root = op("if", when, storable(value, self.types[target]), Node("column", value=target))
        else:
            changed = op("if", op("equal", value, fn.named(target)), UNCHANGED, value)
            root = op("if", when, changed, UNCHANGED)
        return PlannedProcess(name, target, root, odds, self.targets.get(name, {}))

    def _test(self, key: str, test: Process, names: Vocabulary) -> PlannedProcess:
        fault = "this gives {0:.6g}{who}, not true or false. Compare it."
        value = _checked(names.node(f"{key}.where", test.value), fault, "bool")
        root = op("if", names.node(key, test.when), value, Node("column", value=test.sets))
        return PlannedProcess(key, test.sets, root, None, {})

    def _partners(self, partners: Partners, names: Vocabulary) -> PlannedPartners:
        known = ["origin", *self.layout.attributes]
        if partners.match_on not in (None, *known):
            raise MicrosimError(
                f"partners.match_on: there is no attribute '{partners.match_on}'. "
                f"{suggest(str(partners.match_on), known)}"
            )

        def chance(key: str) -> Node:
            node = names.node(f"partners.{key}", getattr(partners, key))
            return replace(fn.as_chance(node), place=node.place)

        with located("partners"):
            gaps = age_gap_weights(partners)
        rules = MatchingRules(gaps, partners.same_sex, partners.alike, partners.balanced)
        paired = fn.NAMES["has_partner"]
        form, separate = (
            op("if", paired, fn.ZERO, chance("form")),
            op("if", paired, chance("separate"), fn.ZERO),
        )
        return PlannedPartners(partners, chance("start"), form, separate, rules)

    def _statistic(self, statistic: PersonStatistic, names: Vocabulary) -> PlannedStatistic:
        key = f"measures.{statistic.label or statistic.kind}"
        included = fn.negated(fn.negated(names.node(f"{key}.where", statistic.where)))
        value = names.node(f"{key}.of", statistic.of)
        if statistic.kind == "share":
            value = _checked(
                value,
                "this gives {0:.6g}{who}, not true or false. Compare it, or draw it with chance().",
                "bool",
            )
        truths = [name for name, kind in self.types.items() if kind == "bool"]
        groups = []
        for text in statistic.by:
            node, labels = names.term(f"{key}.by", text)
            shown = " ".join(text.split())
            if not labels and is_truth(text, truths):
                labels = f"not {shown}", shown
            elif not labels:
                fault = "this gives {0:.6g}{who}. Group by whole numbers, as in X // 1000."
                node = _checked(node, fault, "int32")
            groups.append((shown, op("if", included, node, fn.ZERO), labels))
        return PlannedStatistic(
            statistic, included, op("if", included, value, fn.ZERO), tuple(groups)
        )


def _checked(value: Node, fault: str, kind: str) -> Node:
    checked = storable(value, kind)
    return value if checked is value else replace(checked, value=fault)


def _risk(names: Vocabulary, keys: tuple[str, ...], text: str) -> Node:
    risk = names.node(".".join([*keys, "risk"]), text)
    if risk.op == "exp":
        return risk
    fault = "the risk is {0:.6g}{who}. A multiple of a chance cannot be negative."
    return replace(fn.require(risk, op("at_most", fn.ZERO, risk), fault), place=risk.place)


def _aligned(key: str, value: Node) -> tuple[Node, Node]:
    """The value with its one chance moved by the alignment's factor, and the odds needed."""
    chances = [node for node in in_order(value) if node.op == "chance"]
    if len(chances) != 1:
        raise MicrosimError(
            f"{key}.value: to be aligned it needs exactly one chance(), and it has {len(chances)}. "
            "To align a prevalence, write chance(STAYING if VARIABLE else STARTING)."
        )

    def moved(node: Node) -> Node:
        is_chance = node.op == "chance"
        return op("less", replace(node, op="odds_needed"), Node("factor")) if is_chance else node

    needed = replace(chances[0], op="odds_needed")
    return (
        rebuilt(value, moved, into_links=False),
        op("if", _reaches(value, chances[0]), needed, number(HUGE)),
    )


def _reaches(root: Node, part: Node) -> Node:
    """Whether a part is worked out for someone, rather than lying in a branch that is not taken."""

    def through(node: Node, position: int) -> Node:
        inner, test = reaches[node.args[position]], node.args[0]
        if position == 0 or node.op not in ("if", "and", "or"):
            return inner
        return op("and", fn.negated(test) if node.op == "or" or position == 2 else test, inner)

    reaches = {part: fn.ONE}
    for node in in_order(root):
        if ways := [through(node, at) for at, arg in enumerate(node.args) if arg in reaches]:
            reaches[node] = fn.joined("or", ways)
    return reaches[root]
