"""What a scenario would run, found without running it."""

from microsim.scenario.loading import Settled
from microsim.study.progress import Reporter


def check_scenario(settled: Settled) -> str:
    """Raises the error that `run` would, before any work."""
    if "study" in settled.table:
        from microsim.study.paper_runs import build_study

        build_study(settled)
        return f"{settled.label}: the settings of the study '{settled.table['study']}' are valid."
    settled.validate()
    from microsim.study.describing import describe_assumptions, describe_plan
    from microsim.study.planning import memory
    from microsim.study.planning.plan import OwnCode
    from microsim.study.rehearsal import rehearse

    with Reporter(shown=False).noting():
        plan, expected = rehearse(settled, OwnCode())
    need, free = memory.estimate(plan), memory.available_bytes()
    with settled.blamed():
        memory.refuse_if_too_large(plan, need, free)
    facts, assumptions = (
        describe_plan(plan, settled, need, free),
        describe_assumptions(plan, expected),
    )
    return f"{settled.label}: ready to run.\n{facts}\n\n{assumptions}"
