"""What the rules say besides the age, checked against the measure that is to cost it."""

from collections.abc import Collection, Iterable, Mapping

from microsim.demography.axes import ReferenceDate
from microsim.errors import MicrosimError, notify
from microsim.measures.measure import Measure
from microsim.measures.spending import Spending
from microsim.measures.state_pension import NEEDED_VARIABLES, OPTIONAL_VARIABLES, StatePension
from microsim.pensions.benefits.policy import Policy, RateChange
from microsim.pensions.benefits.uk_rates import LAST_KNOWN, NEW, NEW_SYSTEM
from microsim.pensions.schedule import goes_by_census
from microsim.scenario.life_course import Process

NEED_PERSONS = ("qualifying_years", "early_access")
ODD_MULTIPLE = 2
FASTEST_GROWTH = 1.06


def state_pension(measures: Iterable[Measure]) -> StatePension | None:
    return next((one for one in measures if isinstance(one, StatePension)), None)


def early_access_variable(rule: str) -> str:
    return f"early access under {rule}"


def check_policies(
    policies: Mapping[str, Policy], measures: Iterable[Measure], censuses: range
) -> None:
    costings = [one for one in measures if isinstance(one, Spending | StatePension)]
    if len(costings) > 1 and state_pension(costings):
        raise MicrosimError("measures: list `state-pension` once, and without `spending`.")
    costing = costings[0] if costings else None
    settled = costing.last_settled_year if isinstance(costing, Spending) else LAST_KNOWN
    for label, policy in policies.items():
        for key in (key for key, part in policy if part):
            if not (isinstance(costing, StatePension) or (costing and key not in NEED_PERSONS)):
                wanted = "`spending` or " * (key not in NEED_PERSONS)
                raise MicrosimError(
                    f"pensions.{label}.{key}: only the measure {wanted}`state-pension` applies "
                    "it. Add that, or remove the key."
                )
        for key, change in [("full_rate", policy.full_rate), ("basic_rate", policy.basic_rate)]:
            if change and costing:
                _note_odd_rate(f"pensions.{label}.{key}", change, costing)
        for key, year in policy.first_years.items():
            place, first = f"pensions.{label}.{key}", max(settled, censuses[0]) + 1
            if year < first:
                raise MicrosimError(
                    f"{place}: what is paid up to {first - 1} is settled. Start it from {first}."
                )
            if year > censuses[-1]:
                notify(f"{place}: has no effect, as it starts after the run's last year.")


def _note_odd_rate(place: str, change: RateChange, costing: Spending | StatePension) -> None:
    if change.factor and not 1 / ODD_MULTIPLE < change.factor < ODD_MULTIPLE:
        notify(f"{place}: it multiplies the rate by {change.factor:g}. A rise of 10% is 1.1.")
    now = costing.new_weekly if isinstance(costing, Spending) else NEW[LAST_KNOWN]
    grown = now * FASTEST_GROWTH ** max(change.first - costing.base_year, 0)
    if (
        change.weekly
        and now
        and not now / (2 * ODD_MULTIPLE) < change.weekly < grown * ODD_MULTIPLE
    ):
        notify(f"{place}: {change.weekly:,g} a week is far from today's full rate of {now:,g}.")


def check_state_pension(
    measure: StatePension, variables: Collection[str], censuses: range, has_persons: bool
) -> None:
    place = "measure 'state-pension'"
    if not has_persons:
        raise MicrosimError(
            f"{place}: the cohort engine has no records. Use the engine `individuals`, or the "
            "measure `spending`."
        )
    if missing := [name for name in NEEDED_VARIABLES if name not in variables]:
        raise MicrosimError(
            f"{place}: it needs the variables {', '.join(missing)}. Extend uk-state-pension, or "
            "define them."
        )
    if missing := [name for name in OPTIONAL_VARIABLES if name not in variables]:
        notify(f"{place}: with no such variables, it takes {', '.join(missing)} to be 0.")
    if censuses[0] < NEW_SYSTEM:
        raise MicrosimError(f"{place}: its rates begin in {NEW_SYSTEM}. Raise `start`.")
    for key in ("gdp_year", "base_year"):
        if (year := getattr(measure, key)) not in censuses:
            raise MicrosimError(
                f"{place}: its `{key}`, {year}, is outside the run. Change it, `start` or `end`."
            )


def early_access_tests(
    policies: Mapping[str, Policy], censuses: range, reference: ReferenceDate
) -> dict[str, Process]:
    """By key. Everyone is tested once, a year before the lowest age at which the rule pays."""
    tests = {}
    for label, policy in policies.items():
        if early := policy.early_access:
            if goes_by_census(early.schedule) and reference != ReferenceDate():
                raise MicrosimError(
                    f"pensions.{label}.early_access.age: a rule by year does not say when each "
                    "person qualifies here. Give an age, or a rule such as 'by-birth-date'."
                )
            years = range(early.first, max(early.first, censuses[-1]) + 1)
            age = int(early.schedule.census_ages(years, reference, [0]).min() + 0.01) - 1
            tests[f"pensions.{label}.early_access"] = Process.model_construct(
                sets=early_access_variable(label),
                when=f"age == {age} or (age > {age} and year == {censuses[1]})",
                value=early.where,
            )
    return tests
