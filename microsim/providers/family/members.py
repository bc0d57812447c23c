"""The standard members of the family, and one whose terms a user states."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from microsim.errors import suggest
from microsim.providers.family.family_model import Link, OldAgeModel, Pattern, Structure
from microsim.providers.family.predictor import AGE_FUNCTIONS
from microsim.settings import is_changed

Clip = Annotated[int, Field(ge=0)]
"""How many of the oldest and of the youngest cohorts, seen in few cells, are not fitted."""


class CairnsBlakeDowd(OldAgeModel):
    link: Link = "logit"

    def structure(self) -> Structure:
        return Structure(self.link, False, ("constant", "linear"))


class AgePeriodCohort(OldAgeModel):
    clip: Clip = 3

    def structure(self) -> Structure:
        return Structure("log", True, ("constant",), "constant", self.clip)


class RenshawHaberman(OldAgeModel):
    clip: Clip = 3
    trendless_cohorts: bool | None = None

    def structure(self) -> Structure:
        return Structure("log", True, ("free",), "constant", self.clip, self.trendless_cohorts)


class M6(OldAgeModel):
    clip: Clip = 3
    link: Link = "logit"

    def structure(self) -> Structure:
        return Structure(self.link, False, ("constant", "linear"), "constant", self.clip)


class M7(M6):
    def structure(self) -> Structure:
        return Structure(
            self.link, False, ("constant", "linear", "quadratic"), "constant", self.clip
        )


class Plat(OldAgeModel):
    """Its form for old ages, which has no term for the young."""

    clip: Clip = 3

    def structure(self) -> Structure:
        return Structure("log", True, ("constant", "falling"), "constant", self.clip)


class StatedTerms(OldAgeModel):
    link: Link = "log"
    static_age: bool = True
    period: tuple[Pattern, ...] = Field(default=("free",), min_length=1, max_length=6)
    cohort: Pattern | None = None
    clip: Clip = 3

    @field_validator("period", "cohort", mode="before")
    @classmethod
    def _names_are_known(cls, given: Any) -> Any:
        # Left to the union, a misspelt name would be reported as "not a list".
        for name in given if isinstance(given, list | tuple) else [given]:
            if isinstance(name, str) and name not in (known := ["free", *AGE_FUNCTIONS]):
                raise ValueError(f"unknown age function '{name}'. {suggest(name, known)}")
        return given

    @model_validator(mode="after")
    def _check_cohort(self) -> Self:
        if self.cohort == "free":
            raise ValueError("cohort: its age function must be stated, such as 'constant'.")
        if self.cohort is None and is_changed(self, "clip"):
            raise ValueError("`clip` is for a `cohort` term. Add one.")
        return self

    def structure(self) -> Structure:
        clip = 0 if self.cohort is None else self.clip
        return Structure(self.link, self.static_age, self.period, self.cohort, clip)
