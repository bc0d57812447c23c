"""The stages of a projection, in order."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from microsim.engine.assumptions import PARTNER_ABROAD
from microsim.engine.keys import FAMILIES
from microsim.errors import notify, suggest
from microsim.execution import scheduling
from microsim.execution.description import (
    describe_assumptions,
    describe_plan,
    describe_series,
    varying,
)
from microsim.execution.dry_run import dry_run
from microsim.execution.final_stage import finish
from microsim.execution.job import RunOptions, Written, fill_run_folder
from microsim.execution.progress import Reporter
from microsim.execution.remote import cluster
from microsim.execution.resuming.claiming import RUNS
from microsim.execution.resuming.identity import hashes, identity
from microsim.execution.resuming.workspace import Workspace, link_or_copy
from microsim.measures.spending import Spending
from microsim.measures.state_pension import StatePension
from microsim.measures.statistics import TotalOf
from microsim.measures.titles import FLOW_TOTALS
from microsim.planning.checks import memory
from microsim.planning.life_course.person_setup import COUPLE_EVENTS
from microsim.planning.life_course.variables import is_truth
from microsim.planning.own_code import OwnCode
from microsim.planning.parking import free_disk
from microsim.planning.plan import Plan
from microsim.planning.policies import early_access_variable, state_pension
from microsim.planning.start.founders import NamedFounders
from microsim.results.checksums import Listing
from microsim.scenario.loading import LoadedScenario
from microsim.settings import located


@dataclass(frozen=True)
class ProjectionJob:
    loaded: LoadedScenario

    def check(self) -> str:
        with Reporter(shown=False).noting():
            plan, expected = dry_run(self.loaded, OwnCode())
        free, disk = memory.available_bytes(), free_disk(RUNS)
        with located(self.loaded.label):
            need = memory.require_memory(plan, expected, free)
            if parking := need.parking(free):
                need = replace(need, on_disk=parking.fits(disk, str(RUNS)))
        facts = describe_plan(plan, need, free, disk)
        assumptions = describe_assumptions(plan, expected)
        return f"{self.loaded.label}: ready to run.\n{facts}\n\n{assumptions}"

    def run(self, options: RunOptions) -> Path:
        own_code = vars(options.own) if options.own else None
        # Taken before any of the user's code has run, and changed its variables.
        before = identity(self.loaded.scenario, (), own_code)
        with options.reporter.noting():
            plan, expected = dry_run(self.loaded, options.own)
        inputs = {"inputs": hashes(plan.files)}
        with ExitStack() as stack:
            client, has_own_code = None, bool(before["own_code"])
            if options.scheduler is None:
                capacity = scheduling.capacity_here(plan, options.cores, has_own_code)
                room = capacity.bytes_for_each(1)
            else:
                client = stack.enter_context(cluster.client_for(options.scheduler, options.cores))
                cluster.require_microsim_everywhere(client)
                capacity = scheduling.capacity_of(client)
                room = capacity.bytes_for_each(len(plan.tasks))
            with located(self.loaded.label):
                need = memory.require_memory(plan, expected, room)
            at_once = capacity.tasks_at_once(need.bytes)
            plan = replace(plan, parking=need.parking(min(room, capacity.bytes_for_each(at_once))))
            return fill_run_folder(
                options,
                before | inputs,
                partial(_write_tables, plan, options),
                partial(scheduling.do_tasks, plan, options, client, at_once, not has_own_code),
                lambda: identity(self.loaded.scenario, (), own_code) | inputs,
            )


def _write_tables(plan: Plan, options: RunOptions, workspace: Workspace, folder: Path) -> Written:
    numbers = range(len(plan.tasks))
    with options.reporter.noting():
        for number in numbers:
            for note in workspace.receipt(number).notes:
                notify(note)
        kinds = finish(
            plan, [*map(workspace.task, numbers)], folder, workspace.scratch, options.cores
        )
        facts = _facts(plan, kinds) | _headline_measure(plan, folder)
    return facts, _gather_events(workspace, numbers, folder)


def _headline_measure(plan: Plan, tables: Path) -> dict[str, str]:
    """Only now are the names of groups known, and of the measures that the user's code returns."""
    if (name := plan.scenario.headline_measure) is None:
        return {}
    with pq.ParquetFile(tables / "summary.parquet") as summary:
        known = summary.read(["measure"])["measure"].unique().to_pylist()
    if name in known:
        return {"headline_measure": name}
    notify(
        f"headline_measure: the run gave no value of '{name}', so it does not lead. "
        f"{suggest(name, known)}"
    )
    return {}


def _gather_events(workspace: Workspace, tasks: range, tables: Path) -> Listing:
    gathered = {}
    for task in tasks:
        for name, entry in workspace.receipt(task).files.items():
            if name.endswith(".parquet"):
                folder = name if name == "founders.parquet" else name.partition("-")[0]
                gathered[place := f"{folder}/task-{task:06}-{name}"] = entry
                (tables / folder).mkdir(exist_ok=True)
                link_or_copy(workspace.task(task) / name, tables / place)
    return gathered


def _pension_facts(plan: Plan) -> dict[str, Any]:
    costings = [one for one in plan.measures if isinstance(one, Spending | StatePension)]
    early = {rule: policy.early_access for rule, policy in plan.policies.items()}
    return {
        "base_year": costings[0].base_year if costings else None,
        "awards": state_pension(costings) is not None,
        "early_access": {
            rule: {
                "variable": early_access_variable(rule),
                "from": one.first,
                "schedule": one.schedule.to_json(),
            }
            for rule, one in early.items()
            if one
        },
    }


def _head_counts(plan: Plan) -> list[str]:
    """The totals of what is true or false, which are in persons."""
    truths = [name for name, kind in plan.persons.types.items() if kind == "bool"]
    totals = [one for one in plan.measures if isinstance(one, TotalOf)]
    return [one.name for one in totals if is_truth(one.of, truths)]


def _facts(plan: Plan, kinds: set[str]) -> dict[str, Any]:
    years, scenario = plan.census_years, plan.scenario
    return {
        "title": scenario.title or plan.loaded.name,
        "country": plan.country_name,
        "seed": scenario.seed,
        "start": years[0],
        "end": years[-1],
        "last_observed": plan.reference.projected_from,
        "headline_years": plan.headline_years,
        "reference_date": asdict(plan.calendar.reference),
        "variants": list(plan.variants),
        "pensions": list(plan.rules),
        **({"sweep": plan.loaded.swept} if plan.loaded.swept else {}),
        "paths": len(plan.paths),
        "labels": {"origin": plan.layout.origins, **plan.layout.attributes},
        "variables": dict(plan.persons.types),
        "head_counts": _head_counts(plan),
        "linked": plan.persons.linked,
        "rules_apart": plan.persons.rules_apart and len(plan.rules) > 1,
        **_pension_facts(plan),
        "table_ids": isinstance(plan.founders, NamedFounders),
        "kinds": sorted(
            {
                *FLOW_TOTALS,
                *COUPLE_EVENTS * plan.persons.linked,
                "death-abroad",
                *plan.layout.attributes,
                *kinds,
            }
        ),
        "causes": sorted(
            {"", *(name for variant in plan.variants.values() for name in variant.causes)}
            | {*[PARTNER_ABROAD] * plan.persons.linked}
        ),
        "logged_share": plan.traced_families / FAMILIES,
        "logged_paths": len(plan.traced_paths),
        "series": describe_series(plan),
        "varying": varying(plan),
        "sources": plan.sources,
    }
