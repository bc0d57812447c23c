"""Means, totals, shares and quantiles of an expression over the residents."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from microsim.demography.projection import Projection
from microsim.measures.measure import Measure, MeasureValues
from microsim.pensions.schedule import Schedule


def _as_text(given: Any) -> Any:
    return str(given).lower() if isinstance(given, int | float) else given


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Text = Annotated[str, BeforeValidator(_as_text)]


class PersonStatistic(Measure):
    """It is taken at each census as the simulation runs, while the people are there to be read."""

    kind: ClassVar[str]
    of: Text
    where: Text = "true"
    by: Annotated[tuple[Text, ...], BeforeValidator(_as_list)] = Field((), max_length=6)
    years: Annotated[tuple[int, ...], BeforeValidator(_as_list)] = ()
    """The censuses at which it is taken. By default, all."""
    label: str | None = Field(None, min_length=1, max_length=100)
    title: str | None = Field(None, min_length=1, max_length=100)
    """What sentences, charts and workbooks call it. Tables use its name."""
    unit: str | None = Field(None, min_length=1, max_length=40)

    @property
    def name(self) -> str:
        where = f" where {self.where}" * (self.where != "true")
        return self.label or " ".join(f"{self._prefix}_{self.of}{where}".split())

    @property
    def _prefix(self) -> str:
        return self.kind

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        return {}


class MeanOf(PersonStatistic):
    kind = "mean"


class TotalOf(PersonStatistic):
    kind = "total"


class ShareOf(PersonStatistic):
    """The share for whom `of` is true."""

    kind = "share"


class QuantileOf(PersonStatistic):
    """The lowest value that at least the share `at` of people do not exceed."""

    kind = "quantile"
    at: float = Field(0.5, ge=0, le=1)

    @property
    def _prefix(self) -> str:
        return f"p{100 * self.at:g}"
