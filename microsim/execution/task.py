"""One task: a few paths with all their variants or some, from the founders to the measures."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from microsim.errors import MicrosimError
from microsim.execution.measuring import schedules_in_advance
from microsim.execution.persons.cases import Cases
from microsim.execution.persons.task_simulation import TaskSimulation
from microsim.execution.resuming.checkpoints import Checkpoints
from microsim.execution.task_measures import measured_result, with_payments
from microsim.planning.expected import sampled_multiples
from microsim.planning.plan import Plan


@dataclass(frozen=True)
class TaskOptions:
    variants: tuple[str, ...] = ()
    """By default, all."""
    checkpoints: Checkpoints | None = None
    cached: bool = False
    """Whether the simulated years may come from the cache, and go to it."""
    turn: AbstractContextManager[object] = field(default_factory=nullcontext)
    """A lock for tasks that share a plan. Its xarray and pandas objects are not safe in threads."""


def run_task(
    plan: Plan,
    paths: range,
    folder: Path,
    threads: int,
    advance: Callable[[int], None] = lambda _: None,
    options: TaskOptions | None = None,
) -> None:
    """Write its results and events to a folder. `advance` hears of each variant-year done."""
    options = options or TaskOptions()
    variants = options.variants or tuple(plan.variants)
    with options.turn:
        central, plan = plan, plan.with_sampled_rates(paths) if plan.sampled else plan
        if plan.sampled:
            plan = replace(plan, multiples={**plan.multiples, **sampled_multiples(plan, paths)})
        cases = Cases(plan, plan.layout_for(paths), schedules_in_advance(central, plan, paths))
        with _naming_the_scenario(plan):
            simulation = TaskSimulation(cases, central, paths, variants, folder, threads)
    with _naming_the_scenario(plan):
        counted = simulation.run(advance, options.checkpoints, options.cached)
    payments = simulation.payments
    del simulation  # with every year's assumptions
    for variant in variants:
        with options.turn:
            known = cases.schedules(variant) if plan.persons.rules_apart else None
            result = measured_result(plan, central, variant, paths, counted, known)
            if payments:
                result = with_payments(result, *payments.results(variant))
        result.save(folder, list(plan.variants).index(variant))


@contextmanager
def _naming_the_scenario(plan: Plan) -> Iterator[None]:
    """Unlike `located`, it leaves the errors of the user's own functions as they are."""
    try:
        yield
    except MicrosimError as error:
        raise MicrosimError(f"{plan.loaded.label}: {error}") from error
