"""A finished run as users have it: its folder's results, joined to the charts of them."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.api.comparing import Comparison
from microsim.api.thresholds import threshold_chances
from microsim.errors import MicrosimError
from microsim.measures.titles import RATIO
from microsim.results.comparison import compare_runs
from microsim.results.filters import Selection
from microsim.results.life import LifeHistory, find_life
from microsim.results.life_comparison import PairedLives, pair_lives
from microsim.results.log_queries import read_events, residents
from microsim.results.policy_costs import LIFETIMES, groupings, policy_costs, who_pays_in_groups
from microsim.results.run_folder import NarrowedRun, RunFolder, check_labels, default_measure
from microsim.results.table_ids import simulated_id
from microsim.results.text.headline import headline_text, printed_with_money
from microsim.results.text.life_story import story


class Life(LifeHistory):
    """One person's life in every variant. Print it to see the variants side by side.

    Attributes
    ----------
    id, path
        Who it is, and on which path.
    sex, origin, born
        Their sex, origin and date of birth.
    status_at_start
        `resident` or `abroad`, if they were there at the first census.
    run
        The run that they live in.
    pension
        The rule that they live under. It matters only if the run's rules have their own people.
    table_id
        The `id` of the row that they were made from, if the run had a table of persons.

    Examples
    --------
    >>> import microsim
    >>> village = {"start": 2025, "end": 2030, "population": {"total": 2, "ages": [62, 62]}}
    >>> run = microsim.run(village, report=False)
    >>> life = run.person(run.people(2025).query("sex == 'female'")["person"].item())
    >>> life.sex, life.status_at_start
    ('female', 'resident')
    >>> life.pension_dates["date"][0].year - life.born.year
    65
    """

    def chart(self, variable: str | None = None) -> Any:
        """Draw life lines of the person and their nearest kin, variant by variant.

        Parameters
        ----------
        variable
            If one is named, it is drawn through the life instead.

        Returns
        -------
        An altair chart.

        Examples
        --------
        >>> life.chart().save("life.json")
        """
        return _life_chart({"": self}, variable)

    def beside(self, other: RunFolder | str | Path) -> "LifeComparison":
        """Set this life beside the same person's in another run.

        Parameters
        ----------
        other
            The run, or its folder. It is refused if the id is someone else's there.

        Returns
        -------
        The `LifeComparison`.

        Examples
        --------
        >>> longer = microsim.run({**village, "end": 2035}, report=False)
        >>> len(life.beside(longer).pension_dates)
        2
        """
        opened = other if isinstance(other, RunFolder) else Run(other)
        return LifeComparison(**vars(pair_lives(self, opened)))

    def __repr__(self) -> str:
        return story({"": self})

    def _repr_html_(self) -> str:
        return _in_a_notebook(repr(self), [self.chart()])


class LifeComparison(PairedLives):
    """One person's life in two runs. Print it to see every `FOLDER/VARIANT` side by side.

    Attributes
    ----------
    lives
        The life in each run, under `FOLDER/`.
    cautions
        What makes the lives differ, besides the policy.

    Examples
    --------
    >>> import microsim
    >>> village = {"start": 2025, "end": 2030, "population": {"total": 2, "ages": [62, 62]}}
    >>> for age in (64, 66):
    ...     rule = {"name": "fixed", "age": age}
    ...     run = microsim.run({**village, "pensions": [rule]}, out=f"at-{age}", report=False)
    >>> both = run.person(run.people(2025)["person"][0]).beside("at-64")
    >>> both.pension_dates["variant"].tolist()
    ['at-66/baseline', 'at-64/baseline']
    """

    def chart(self, variable: str | None = None) -> Any:
        """Draw the life lines, with a line for each variant of each run.

        Parameters
        ----------
        variable
            If one is named, it is drawn through the life instead.

        Returns
        -------
        An altair chart.

        Examples
        --------
        >>> both.chart().save("both.json")
        """
        return _life_chart(self.lives, variable)

    def __repr__(self) -> str:
        return story(self.lives)

    def _repr_html_(self) -> str:
        return _in_a_notebook(repr(self), [self.chart()])


def _in_a_notebook(text: str, charts: list[Any]) -> str:
    from microsim.report.notebook import text_with_charts

    return text_with_charts(text, charts)


def _life_chart(lives: Mapping[str, LifeHistory], variable: str | None) -> Any:
    from microsim.report.charts.life_lines import life_lines
    from microsim.report.charts.variable_lines import variable_lines

    return life_lines(lives) if variable is None else variable_lines(lives, variable)


class Run(RunFolder):
    """A finished run, read from its folder as its parts are needed.

    Tables are pandas frames that count real persons. A filter on one is a value, a list or a range.

    Parameters
    ----------
    folder
        The run folder.

    Attributes
    ----------
    manifest
        What the run says about itself: its scenario, versions, inputs and notes.

    Examples
    --------
    A made-up town has two pension rules, and a variant in which death rates halve.

    >>> import microsim
    >>> halved = {"from": 2030, "factor": 0.5}
    >>> town = {
    ...     "start": 2025,
    ...     "end": 2045,
    ...     "population": {"total": 1600, "ages": [0, 79]},
    ...     "mortality": {"provider": {"name": "constant", "value": 0.01}},
    ...     "fertility": {"provider": {"name": "constant", "total": 2, "ages": [20, 39]}},
    ...     "pensions": ["uk-2007", "uk-2014"],
    ...     "variants": {"usual": {}, "safer": {"mortality": {"adjust": halved}}},
    ... }
    >>> run = microsim.run(town, report=False)
    >>> run.variants, run.pensions
    (['usual', 'safer'], ['uk-2007', 'uk-2014'])
    """

    def headline(self, measure: str | None = None, years: Selection = None) -> pd.DataFrame:
        """Show a measure's mean in a few years.

        Parameters
        ----------
        measure
            Its name. By default it is the scenario's `headline_measure`, or else the pension cost
            dependency ratio.
        years
            By default they are the scenario's `headline_years`.

        Returns
        -------
        A row for each variant and pension rule, and a column for each year. The values are
        numbers, but money prints as in £56.0bn, and the ratio prints with any spending below it.

        Examples
        --------
        >>> run.headline("pension_age", [2030, 2040]).loc["usual"].round(1)
        year     2030  2040
        pension
        uk-2007  66.0  67.0
        uk-2014  67.0  67.0
        """
        measure = measure or default_measure(self)
        return printed_with_money(self, measure, super().headline(measure, years))

    def events(
        self, limit: int | None = None, pension: str | None = None, **filters: Selection
    ) -> pd.DataFrame:
        """List logged events, in order. Shared history appears under each variant.

        Parameters
        ----------
        limit
            The most rows to return.
        pension
            The rule whose population is meant. By default it is the first.
        **filters
            The values wanted in any column, such as `variant`, `kind`, `year`, `age` or `person`.

        Returns
        -------
        A row for each event.

        Examples
        --------
        >>> run.events(limit=2, kind="death", variant="safer", year=2040)[["year", "kind"]]
           year   kind
        0  2040  death
        1  2040  death
        """
        return read_events(self, filters, limit, pension)

    def people(
        self, year: int, variant: str | None = None, path: int = 0, pension: str | None = None
    ) -> pd.DataFrame:
        """List the logged people who are resident at a census.

        Parameters
        ----------
        year
            The year of the census.
        variant
            By default it is the baseline.
        path
            The number of the path.
        pension
            The rule whose population is meant. By default it is the first.

        Returns
        -------
        A row for each person, with their id under `person`, their `sex`, `age`, `origin`,
        attributes, year of `arrival`, `mother`, `weight` and variables. Linked people have a
        `father` and a `partner`, and founders from a table of persons have its `id`. The measure
        `state-pension` adds `pension_weekly` and `pension_credit_weekly`.

        Examples
        --------
        >>> len(run.people(2025))
        1600
        """
        check_labels(self, {"variant": variant, "path": path})
        return residents(self, year, variant or self.variants[0], path, pension)

    def person(self, person: str | int, path: int = 0, pension: str | None = None) -> Life:
        """Look up one person's life in every variant.

        Parameters
        ----------
        person
            Their id, as `people` and `events` give it, or the `id` of a row in the run's table
            of persons.
        path
            The number of the path.
        pension
            The rule whose population is meant. By default it is the first.

        Returns
        -------
        Their `Life`.

        Examples
        --------
        >>> baby = run.events(limit=1, kind="birth")["person"][0]
        >>> run.person(baby).events["kind"][0]
        'birth'
        """
        life = find_life(self, simulated_id(self, person, path), path, pension)
        return Life(**{part.name: getattr(life, part.name) for part in fields(life)})

    def sweep(self, measure: Selection = None, years: Selection = None) -> pd.DataFrame:
        """Give the results of a scenario's `[sweep]`, with a column for each key that it varies.

        Parameters
        ----------
        measure, years
            One or several. By default all are given.

        Returns
        -------
        The rows of `summary`. A key is missing where it does not apply, as the pension age is
        for a measure that needs no pension rule.

        Examples
        --------
        >>> import microsim
        >>> town = {"start": 2025, "end": 2026, "population": {"total": 100, "ages": [60, 69]}}
        >>> ages = {"sweep.pensions.fixed.age": [65, 68]}
        >>> swept = microsim.run(town, set=ages, engine="cohorts", report=False)
        >>> swept.sweep("pensioners", 2025)[["age", "mean"]].round().values.tolist()
        [[65.0, 50.0], [68.0, 20.0]]
        """
        if not (swept := self.manifest.get("sweep")):
            raise MicrosimError(f"{self.folder}: its scenario has no [sweep]. Use `summary`.")
        rows = self.table("summary", measure=measure, year=years)
        values = [
            pd.DataFrame.from_dict(by_name, "index")
            .reindex(rows[key].astype(str))
            .set_axis(rows.index)
            for key, by_name in swept.items()
        ]
        return pd.concat([*values, rows], axis=1)

    def costs(self, pension: str | None = None, variant: str | None = None) -> pd.DataFrame:
        """Set each rule's spending against that of one of them.

        Parameters
        ----------
        pension
            The rule that the others are set against. By default it is the first.
        variant
            By default it is the baseline.

        Returns
        -------
        By `pension`, `measure` and `year`: the `value`, and the `difference` with its standard
        `error`. With paths, the limits of the difference are `lower` and `upper`, and those of the
        value `value_lower` and `value_upper`. Money is in pounds, and shares are fractions.

        Examples
        --------
        >>> costed = microsim.run({**town, "measures": ["spending"]}, report=False)
        >>> saving = costed.costs().query("measure == 'spending_real' and year == 2030")
        >>> (saving["difference"] < 0).tolist()
        [False, True]
        """
        return policy_costs(self, variant, pension)

    def who_pays(
        self,
        pension: str | None = None,
        variant: str | None = None,
        by: str | Sequence[str] | None = None,
        born: range | None = None,
    ) -> pd.DataFrame:
        """Find what each other rule gives or takes.

        A rule has rows for the cohorts whose pension age the run determines.

        Parameters
        ----------
        pension
            The rule that the others are set against. By default it is the first.
        variant
            By default it is the baseline.
        by
            Any of `cohort`, `sex`, `origin`, the scenario's `who_pays_by` and, with the measure
            `state-pension`, `lifetime_earnings`. By default it is all of them.
        born
            The years of birth to count. By default, groups that pool cohorts have those that the
            rule touches, from `born_from` to `born_to`.

        Returns
        -------
        For each group: its `people`, their mean changes in `pension_years` and
        `share_dying_before`, and the change in their `person_years` of pension. With
        `state-pension` there is also that in `lifetime_pension`, in pounds and as a share.
        Otherwise the whole table has that in `pension_age`.

        Examples
        --------
        >>> run.who_pays().query("cohort == 1965")[["pension", "sex", "pension_age"]].round(1)
            pension     sex  pension_age
        20  uk-2014  female          1.0
        21  uk-2014    male          1.0
        >>> run.who_pays(by="sex", born=range(1962, 1966))["pension_years"].round(1).tolist()
        [-1.0, -1.0]
        """
        if by is None and born is None and LIFETIMES not in self.tables:
            return super().who_pays(pension, variant)
        keys = groupings(self) if by is None else [by] if isinstance(by, str) else by
        return who_pays_in_groups(self, keys, variant, pension, born)

    def chance(
        self,
        measure: str = RATIO,
        *,
        above: float | None = None,
        below: float | None = None,
        since: int | None = None,
    ) -> pd.DataFrame:
        """Find the share of the paths on which a measure passes a threshold.

        Parameters
        ----------
        measure
            By default it is the pension cost dependency ratio.
        above, below
            The threshold. Give one of the two.
        since
            The first year that counts. By default it is the last observed census.

        Returns
        -------
        By `variant`, `pension` and `year`: the chance of being beyond the threshold `in_year`, and
        that of having been so at any time `by_year`, with the latter's standard `error`.

        Examples
        --------
        >>> many = microsim.run(town, paths=4, report=False)
        >>> chances = many.chance("population", below=100).query("year == 2045")
        >>> chances["by_year"].tolist()
        [0.0, 0.0]
        """
        return threshold_chances(self, measure, above, below, since)

    def compare(
        self, variants: list[str] | None = None, pensions: list[str] | None = None, **options: Any
    ) -> Comparison:
        """Set this run's variants, or its rules, against the first.

        Parameters
        ----------
        variants, pensions
            Only these are compared. They must include the baseline.
        **options
            Those of `microsim.compare`.

        Returns
        -------
        The `Comparison`.

        Examples
        --------
        >>> last = run.compare(measures="population").differences.iloc[-1]
        >>> last["variant"], bool(last["difference"] > 0)
        ('safer', True)
        """
        return compare(NarrowedRun(self, variants, pensions), **options)

    @cached_property
    def charts(self) -> list[str]:
        """The names that `chart` takes. The first is the main one."""
        from microsim.report.catalogue import chart_names

        return chart_names(self)

    def chart(self, name: str | None = None, **choices: Any) -> Any:
        """Draw one of the report's charts.

        Parameters
        ----------
        name
            One of `charts`. By default it is the main one.
        **choices
            What to show, such as a `measure`, `variant`, `pension` or `year`.

        Returns
        -------
        An altair chart.

        Examples
        --------
        >>> run.chart("measure", measure="population").save("population.json")
        """
        from microsim.report.catalogue import chart_spec
        from microsim.report.figure import as_altair

        wanted = {key: value for key, value in choices.items() if value is not None}
        check_labels(self, {key: wanted.get(key) for key in ("variant", "pension")})
        return as_altair(chart_spec(self, name, wanted))

    def write_report(self) -> Path:
        """Write report.html and the main chart, chart.png, in the run's folder.

        Returns
        -------
        The path of the page.

        Examples
        --------
        >>> run.write_report().name
        'report.html'
        """
        from microsim.report.page import write_report

        return write_report(self)

    def export(self, path: str | Path, replace: bool = False) -> Path:
        """Write the results as an Excel workbook.

        Its sheets are summary, measures, costs, population, assumptions and sources.

        Parameters
        ----------
        path
            The file, whose name ends in `.xlsx`.
        replace
            Whether a file that is already there may be replaced.

        Returns
        -------
        The path of the workbook.

        Examples
        --------
        >>> run.export("town.xlsx").name
        'town.xlsx'
        """
        from microsim.report.workbook.exporting import export_workbook

        return export_workbook(self, Path(path), replace)

    def _repr_html_(self) -> str:
        return _in_a_notebook(headline_text(self), [self.chart(name) for name in self.charts[:1]])


def open_run(folder: str | Path) -> Run:
    """Open a run that has finished.

    Parameters
    ----------
    folder
        The run folder, written by this version or any earlier one.

    Returns
    -------
    The `Run`.

    Examples
    --------
    >>> import microsim
    >>> town = {"title": "A town", "start": 2025, "end": 2030, "population": {"total": 100}}
    >>> _ = microsim.run(town, out="town", engine="cohorts", report=False)
    >>> microsim.open_run("town").title
    'A town'
    """
    return Run(folder)


def compare(
    *runs: RunFolder | str | Path,
    baseline: str | None = None,
    pension: str | None = None,
    measures: str | Sequence[str] | None = None,
    level: float | None = None,
) -> Comparison:
    """Set every variant of some runs against one of them, on common random numbers.

    If there is only one variant, its pension rules are compared instead. With several runs, a
    variant is named `FOLDER/VARIANT`.

    Parameters
    ----------
    *runs
        Runs, or their folders.
    baseline
        The variant that the others are set against. By default it is the first of the first run.
    pension
        The rule that reforms are set against. By default it is the baseline's first.
    measures
        One name or several. By default they are the ratio and the population.
    level
        The percentage of paths that the limits hold. By default it is the first run's.

    Returns
    -------
    The `Comparison`.

    Examples
    --------
    >>> import microsim
    >>> def town(rate):
    ...     deaths = {"provider": {"name": "constant", "value": rate}}
    ...     return {"start": 2025, "end": 2035, "population": {"total": 1000}, "mortality": deaths}
    >>> for name, rate in {"usual": 0.02, "safer": 0.01}.items():
    ...     _ = microsim.run(town(rate), out=name, engine="cohorts", report=False)
    >>> last = microsim.compare("usual", "safer", measures="population").differences.iloc[-1]
    >>> last["variant"], round(last["difference"])
    ('safer/baseline', 86)
    """
    if any(isinstance(run, list | tuple) for run in runs):
        raise MicrosimError("give the runs one by one, as in compare(first, second).")
    if not runs:
        raise MicrosimError("there is nothing to compare. Name a run.")
    opened = [run if isinstance(run, RunFolder) else RunFolder(run) for run in runs]
    return Comparison(**vars(compare_runs(opened, baseline, pension, measures, level)))
