"""Dividing a task's variants among workers, so that the slowest has as few years as can be."""

from bisect import bisect_left
from collections.abc import Collection

from microsim.engine.simulation import Variants, stretches_of
from microsim.execution.measuring import schedules_in_advance
from microsim.execution.persons.cases import Cases
from microsim.planning.plan import Plan


class SharedYears:
    """Which variants share which years, on the central forecast."""

    def __init__(self, plan: Plan) -> None:
        cases = Cases(plan, plan.layout_for(range(1)), schedules_in_advance(plan, plan, range(1)))
        stretches = stretches_of(cases.years())
        self._plan, self._lengths = plan, [len(one.years) for one in stretches]
        self._stretches = {
            variant: {n for n, one in enumerate(stretches) if needed.intersection(one.variants)}
            for variant in plan.variants
            for needed in [plan.cases_needed_by([variant])]
        }

    def groups(self, variants: Collection[str], most: int) -> list[Variants]:
        """No more than `most`, and no more than make the longest shorter."""
        # In the order of simulation, those that share most are neighbours.
        in_order = sorted(variants, key=lambda variant: sorted(self._stretches[variant]))
        limits = range(max(map(self._years, self._stretches.values())), sum(self._lengths) + 1)
        least = bisect_left(limits, True, key=lambda n: len(self._packed(in_order, n)) <= most)
        groups = self._packed(in_order, limits[least])
        return [tuple(name for name in self._plan.variants if name in own) for own in groups]

    def _packed(self, variants: list[str], most_years: int) -> list[set[str]]:
        groups, stretches = [set[str]()], set[int]()
        for variant in variants:
            stretches |= self._stretches[variant]
            if self._years(stretches) > most_years:
                groups.append(set())
                stretches = set(self._stretches[variant])
            groups[-1].add(variant)
        return groups

    def _years(self, stretches: set[int]) -> int:
        return sum(self._lengths[number] for number in stretches)
