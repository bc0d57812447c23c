"""A comparison as users have it: its tables, joined to a text and a chart of them."""

from typing import Any

from microsim.errors import MicrosimError, suggest
from microsim.results.comparison import ComparedRuns
from microsim.results.text.comparison_text import comparison_text

YEARS_SHOWN = 4


class Comparison(ComparedRuns):
    """How variants and pension rules differ from a baseline.

    In each table, `error` is the paired Monte Carlo standard error, and `lower` and `upper` are
    limits over the paths.

    Attributes
    ----------
    baseline
        The variant that the others are set against.
    pension
        The rule from which `reforms` and `decomposition` measure the law's effect.
    differences
        Each other variant against the baseline, under the same rule. If there is no other variant,
        this is `reforms`.
    decomposition
        The ratio's `total` change from the baseline, as `law`, `demography` and `interaction`.
    cautions
        What makes a difference between runs more than the policy.
    reforms
        Each other rule against `pension`, in the baseline.
    level
        The percentage of paths that the limits hold.
    currency
        What amounts of money are printed in. It is that of the baseline.

    Examples
    --------
    >>> import microsim
    >>> town = {"start": 2025, "end": 2030, "population": {"total": 800, "ages": [0, 79]}}
    >>> run = microsim.run({**town, "pensions": ["au-65", "au-67"]}, engine="cohorts", report=False)
    >>> reforms = microsim.compare(run, measures="pensioners").reforms
    >>> reforms[["pension", "year", "value", "baseline", "difference"]].tail(1).round()
      pension  year  value  baseline  difference
    5   au-67  2030  180.0     200.0       -20.0
    """

    def chart(self, measure: str | None = None) -> Any:
        """Draw the differences in one measure through the years.

        Parameters
        ----------
        measure
            By default it is the first that was compared.

        Returns
        -------
        An altair chart.

        Examples
        --------
        >>> microsim.compare(run).chart().save("differences.json")
        """
        from microsim.report.charts.differences import compared_lines
        from microsim.report.figure import as_altair

        if not (known := list(self.differences["measure"].unique())):
            raise MicrosimError("nothing differs. Add a variant, a pension rule or a second run.")
        if (measure := measure or known[0]) not in known:
            raise MicrosimError(f"'{measure}' was not compared. {suggest(measure, known)}")
        return as_altair(compared_lines(self, measure).chosen({}))

    def __repr__(self) -> str:
        years = sorted(set(self.differences["year"]))
        shown = years[:: -max(len(years) // YEARS_SHOWN, 1)][:YEARS_SHOWN]
        return "\n\n".join([comparison_text(self, shown, None), *self.cautions])

    def _repr_html_(self) -> str:
        from microsim.report.notebook import text_with_charts

        return text_with_charts(repr(self), [self.chart()] if len(self.differences) else [])
