"""Notes on a plan whose figures no real population has had, with the slip that is likely."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from microsim.countries.country_files import CountryFiles
from microsim.demography.axes import AGES, FEMALE, MALE, OLDEST_AGE, Floats
from microsim.demography.cohort_component import a_year_older
from microsim.engine.year_step import Tally
from microsim.errors import notify
from microsim.planning.effective_rates import Indicators, indicators
from microsim.planning.expected import Expected
from microsim.planning.life_course.binding import needs_persons
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.timelines.timeline import Timeline
from microsim.planning.variant_plan import VariantPlan
from microsim.readers.source import Source
from microsim.scenario.schema import Variant

# Each limit lies beyond the extremes of the Human Mortality and Fertility Databases and of the
# UN's estimates. docs/scenarios.md lists them.
LIFE_EXPECTANCY = (10, 120)
MENS_LEAD = 2.5
ALIVE_AT_THE_END = 0.02
TOTAL_FERTILITY = (0.2, 9.5)
PEAK_FERTILITY = 0.47
HIGH_FERTILITY, LOW_INFANT_MORTALITY = 6, 0.01
LAST_AGE_OF_RISING_FERTILITY = 35
BOYS_PER_GIRL = (0.8, 1.3)
MEN_PER_WOMAN = 4
EVERY_AGE_UP_TO, EMPTY_AGES, SMALL_SAMPLE = 80, 5, 200
ARRIVALS_IN_ONE_YEAR, MIGRANTS_EVERY_YEAR = 0.8, (2e-5, 0.25)
LARGE_FACTOR, LARGE_RISK = 10, 30
MOVED_BY_RISKS = 0.05
TRIAL_PATHS, SAMPLED_FERTILITY = range(40), (0.4, 5.0)

Fault = tuple[str, str, str]
"""The key at fault, the kind of fault, and what to say of it."""


def note_implausible(plan: Plan, expected: Mapping[str, Expected]) -> None:
    """A fault that the scenario has as it stands is noted once, and any other for its variant."""

    def faults(name: str, stated: Variant) -> list[Fault]:
        variant = plan.with_reference[name]
        figures = indicators(plan, name, expected[name].census)
        return [
            *_mortality(figures, plan, variant, "death" in expected[name].multiples),
            *_lives_cut_short(figures, expected[name]),
            *_fertility(figures, plan, variant),
            *_migration(expected[name], plan),
            *_factors(stated),
            *_large_risks(stated, variant, plan.start),
        ]

    inherited = {fault[:2] for fault in faults(REFERENCE, plan.scenario)}
    noted = set()
    for name, stated in plan.loaded.variants.items():
        for key, kind, message in faults(name, stated):
            place = key if (key, kind) in inherited else f"variants.{name}.{key}"
            if (place, kind) not in noted:
                noted.add((place, kind))
                notify(f"{place}{_files(plan, stated, key)}: {message}")
    for message in _starting_population(plan, expected[REFERENCE]):
        notify(f"population{_files(plan, plan.scenario, 'population')}: {message}")
    _note_totals(plan, expected[REFERENCE])
    _note_moved_rates(plan, expected[REFERENCE])
    _note_wild_fertility(plan)


def _mortality(
    figures: Indicators, plan: Plan, variant: VariantPlan, altered: bool
) -> Iterator[Fault]:
    years, e0 = plan.census_years, figures.life_expectancy
    after = ", after relative risks and alignment" * altered
    for outside, kind, slip in [
        (e0 < LIFE_EXPECTANCY[0], "short", "the rates per thousand, or a multiple in percent"),
        (e0 > LIFE_EXPECTANCY[1], "long", "rates per person divided again, by `per`"),
    ]:
        if outside.any():
            year, sex = np.argwhere(outside)[0]
            slip = "the rates, risks or totals in another unit" if altered else slip
            found = f"{e0[year, sex]:,.2f} years for {('women', 'men')[sex]} in {years[year]}"
            yield "mortality", kind, f"life expectancy at birth is {found}{after}. Are {slip}?"
    dying = figures.death_rates.any(axis=-1)
    if (endless := dying & np.isnan(e0)).any():
        year, sex = np.argwhere(endless)[0]
        last = AGES[figures.death_rates[year, sex] > 0][-1]
        yield "mortality", "ages", f"nobody dies above age {last} in {years[year]}. Add those ages."
    for year in {years[0], min(variant.projected_from + 1, years[-1])}:
        women, men = e0[year - years.start]
        if women + MENS_LEAD < men <= LIFE_EXPECTANCY[1]:
            found = f"{women:.1f} years for women and {men:.1f} for men in {year}"
            yield "mortality", "sexes", f"life expectancy is {found}. Are the sexes swapped?"


def _lives_cut_short(figures: Indicators, expected: Expected) -> Iterator[Fault]:
    """A life table goes on past the oldest age, where the simulation ends every life."""
    rates, e0 = figures.death_rates[0, FEMALE], figures.life_expectancy[0, FEMALE]
    alive = np.exp(-rates[:OLDEST_AGE].sum())
    is_met = any(
        people[..., OLDEST_AGE - 1].sum() > ALIVE_AT_THE_END * people.sum()
        for people in expected.censuses
    )
    if is_met and alive > ALIVE_AT_THE_END and e0 <= LIFE_EXPECTANCY[1]:
        yield "mortality", "cut", (
            f"women's life expectancy is {e0:.1f} years, but nobody is simulated past "
            f"{OLDEST_AGE}, which {alive:.0%} reach. Lives last {e0 - alive / rates[-1]:.1f} years."
        )  # fmt: skip


def _fertility(figures: Indicators, plan: Plan, variant: VariantPlan) -> Iterator[Fault]:
    if (line := variant.fertility) is None:
        return
    years, total, rates = plan.census_years, figures.total_fertility, figures.birth_rates
    unheard_of = (rates.max(axis=-1) > PEAK_FERTILITY) | (
        (figures.death_rates[:, FEMALE, 0] < LOW_INFANT_MORTALITY)
        & (figures.life_expectancy[:, FEMALE] < LIFE_EXPECTANCY[1])
    )
    if (high := (total > TOTAL_FERTILITY[1]) | ((total > HIGH_FERTILITY) & unheard_of)).any():
        year = high.argmax()
        yield "fertility", "high", (
            f"total fertility is {total[year]:,.1f} children a woman in {years[year]}, and the "
            f"highest rate is {rates[year].max():.2f}. Is a decimal point lost, a multiple in "
            "percent, or each rate the sum of five ages?"
        )  # fmt: skip
    stated = line.central[line.in_run, FEMALE]
    if (low := (stated.sum(axis=-1) < TOTAL_FERTILITY[0]) & stated.any(axis=-1)).any():
        yield "fertility", "low", (
            f"total fertility is {stated[low.argmax()].sum():.2g} children a woman in "
            f"{years[low.argmax()]}. Are rates per woman divided again, by `per`?"
        )  # fmt: skip
    for schedule in (stated[0], stated[-1]):
        ages = AGES[schedule > 0]
        if len(ages) > 1 and ages[-1] < LAST_AGE_OF_RISING_FERTILITY:
            if schedule[ages[-1]] > 1.01 * schedule[ages[0]] and schedule.argmax() >= ages[-1] - 1:
                found = f"the rates stop at age {ages[-1]}, while they are still rising"
                yield "fertility", "ages", f"{found}. Are the older ages missing?"
        elif len(ages) > 1 and ages[0] > 24 and schedule[ages[0]] > 2 * schedule[ages[-1]]:
            yield "fertility", "ages", f"the rates begin at age {ages[0]}. Are the younger missing?"
    boys = variant.boy_chance / (1 - variant.boy_chance)
    if not BOYS_PER_GIRL[0] <= boys <= BOYS_PER_GIRL[1]:
        yield "fertility.boys_per_girl", "ratio", (
            f"is {boys:.4g}, where real populations have about 1.05. Is it per hundred girls, or "
            "the boys' share of births?"
        )  # fmt: skip


def _migration(expected: Expected, plan: Plan) -> Iterator[Fault]:
    people = np.array([census.sum() for census in expected.censuses[:-1]]).clip(min=1e-9)
    arriving, leaving = expected.total("immigration"), expected.total("emigration")
    most = np.maximum(arriving, leaving)
    if people[0] < SMALL_SAMPLE and most.max() < 1_000:
        return  # a handful of people, for a trial
    lasting = len(people) > 2 and np.median(most / people) > MIGRANTS_EVERY_YEAR[1]
    if lasting or (arriving > ARRIVALS_IN_ONE_YEAR * people).any():
        year = (most / people).argmax()
        verb = "join" if arriving[year] > leaving[year] else "leave"
        yield "migration", "many", (
            f"{most[year]:,.0f} migrants {verb} {people[year]:,.0f} people in "
            f"{plan.calendar.years[year]}. Is the population in thousands (set its `unit`), or a "
            "probability in percent?"
        )  # fmt: skip
    elif most.all() and (most < MIGRANTS_EVERY_YEAR[0] * people).all():
        yield "migration", "few", (
            f"{most[0]:,.0f} migrants a year are few for {people[0]:,.0f} people. Are they in "
            "thousands? Then set the file's `unit`, or multiply the total."
        )  # fmt: skip


def _factors(stated: Variant) -> Iterator[Fault]:
    """A percentage for a multiple can leave a real schedule's figures within the limits."""
    for keys, one in stated.series().items():
        key = ".".join(keys)
        for factor in {
            adjustment.factor or 0 for adjustment in one.adjust if one.enabled is not False
        }:
            if factor > LARGE_FACTOR:
                cure = f"For {factor:g} percent, write {factor / 100:g}."
                yield f"{key}.adjust", f"{factor}", f"`factor` multiplies by {factor:g}. {cure}"


def _large_risks(stated: Variant, variant: VariantPlan, start: int) -> Iterator[Fault]:
    for attribute in (yearly[start] for yearly in variant.attributes):
        for event, risks in attribute.risks.items():
            if (risk := risks.max()) > LARGE_RISK:
                written = stated.attributes.get(attribute.name)
                key, cure = "risks_table", "For percentages, set its `per` to 100."
                if not written or any(
                    risk in r.risks.values() for r in written.risks.get(event, ())
                ):
                    key, cure = f"risks.{event}", f"For {risk:g} percent, write {risk / 100:g}."
                yield f"attributes.{attribute.name}.{key}", "", f"multiplies by {risk:g}. {cure}"


def _note_moved_rates(plan: Plan, reference: Expected) -> None:
    people = a_year_older(reference.censuses[0].reshape(-1, 2, len(AGES)).sum(axis=0))
    for event, line, place in _unnormalised_risks(plan, by_person=False):
        events = people * line.on_central_forecast.in_year(plan.start)[0]
        multiples = reference.multiples.get(event, np.ones((1, 1, 1, 1)))[0, 0]
        sexes = slice(1 if event == "birth" else 2)
        _note_move(plan, place, event, (events * multiples)[sexes].sum(), events[sexes].sum())


def note_rates_moved_by_persons(plan: Plan, first_year: Mapping[str, Tally]) -> None:
    """Only the simulation shows what risks that differ within a cell come to."""
    for event, _, place in _unnormalised_risks(plan, by_person=True):
        if tally := first_year.get(event):
            _note_move(plan, place, event, tally.events[0].sum(), tally.by_rates[0].sum())


def _unnormalised_risks(plan: Plan, by_person: bool) -> Iterator[tuple[str, Timeline, str]]:
    """Observed rates are the whole population's already, so risks on top of them count twice."""
    first = plan.reference.during(plan.start)
    for event, key in [("death", "mortality"), ("birth", "fertility")]:
        attributes = (yearly[plan.start] for yearly in first.attributes)
        places = [
            f"attributes.{one.name}.risks.{event}"
            for one in attributes
            if event in one.risks and not one.normalised and not by_person
        ]
        risk, normalised = first.life_course.risks.get(event, (None, True))
        if risk and not normalised and needs_persons(risk) == by_person:
            places.append(f"{key}.risk")
        line = getattr(first, key)
        observed = line and line.first_forecast_year > line.years.start
        if places and observed and event not in plan.alignments[plan.start]:
            yield event, line, places[0]


def _note_move(plan: Plan, place: str, event: str, with_risks: float, without: float) -> None:
    if abs(change := (with_risks - without) / max(without, 1e-9)) > MOVED_BY_RISKS:
        notify(
            f"{place}: {'it changes' if place.endswith('risk') else 'they change'} the {event}s of "
            f"{plan.start} by {change:+.0%} from the population's own rates. To keep those, set "
            "`normalise`."
        )


def _starting_population(plan: Plan, expected: Expected) -> Iterator[str]:
    given = plan.scenario.population
    if given and not given.files and (given.total or len(plan.founders.counts) < SMALL_SAMPLE):
        return
    counts: Floats = expected.censuses[0].reshape(-1, 2, len(AGES)).sum(axis=0)
    women, men = counts[FEMALE].sum(), counts[MALE].sum()
    if max(women, men) > MEN_PER_WOMAN * min(women, men):
        yield f"has {women:,.0f} women and {men:,.0f} men. Is a sex missing, or in another unit?"
    for people, who in [
        (counts.sum(axis=0), "nobody"),
        (counts[0], "no woman"),
        (counts[1], "no man"),
    ]:
        ages = np.r_[-1, AGES[people > 0], len(AGES)]
        gaps = [(a + 1, b - 1) for a, b in pairwise(ages) if b - a > EMPTY_AGES]
        if people.any() and gaps and gaps[0][0] <= EVERY_AGE_UP_TO - EMPTY_AGES:
            first, last = gaps[0]
            if last == AGES[-1]:
                yield (
                    f"{who} is over {first - 1}. Are the older ages missing? An open group is "
                    f"written {first - 1}+, and is spread by the death rates."
                )
            else:
                yield f"{who} is aged {first} to {last}. Are those ages missing?"
            return


def _note_totals(plan: Plan, reference: Expected) -> None:
    noted: set[str] = set()
    for year, unaligned in zip(plan.calendar.years, reference.unaligned, strict=True):
        for event in (unaligned.keys() & plan.alignments[year].keys()) - noted:
            wanted, due = plan.alignments[year][event].totals.sum(), unaligned[event].sum()
            if wanted and due and not 1 / LARGE_FACTOR <= wanted / due <= LARGE_FACTOR:
                noted.add(event)
                notify(
                    f"align: the total of '{event}' in {year} is {wanted / plan.scale:,.6g}, where "
                    f"the rates give {due / plan.scale:,.0f}. Is one of them in thousands, or for "
                    "other people?"
                )


def _note_wild_fertility(plan: Plan) -> None:
    lines = [variant.fertility for variant in plan.variants.values() if plan.sampled]
    for line in {id(line.fit): line for line in lines if line and line.uncertain}.values():
        end = plan.census_years[-1]
        if end not in line.sampled_years:
            continue
        paths = line.sample(TRIAL_PATHS, plan.scenario.seed)[:, end - line.sampled_years.start]
        low, high = np.quantile(paths.sum(axis=(1, 2)), [0.1, 0.9])
        if high > 4 * low and (low < SAMPLED_FERTILITY[0] or high > SAMPLED_FERTILITY[1]):
            notify(
                f"fertility: by {end} its 80% limits are about {low:.1f} and {high:.1f} children "
                "a woman, which will dominate the results. Try later `fit_years`, or a lower "
                "`max_d`."
            )


def _files(plan: Plan, stated: Variant, key: str) -> str:
    """The files that a key's figures come from, in brackets."""
    country, own = plan.scenario.country, getattr(stated, key, None)
    sources: list[Source] = []
    for part in own.values() if isinstance(own, dict) else [own]:
        sources += filter(None, [*getattr(part, "files", ()), getattr(part, "persons", None)])
    if not sources and isinstance(country, CountryFiles):
        sources = getattr(country, key, [])
    return f" ({', '.join(source.file.name for source in sources)})" if sources else ""
