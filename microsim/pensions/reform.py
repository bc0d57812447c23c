"""Rules by name, and rules that change another."""

from collections.abc import Mapping
from typing import Any

from pydantic import field_validator

from microsim.errors import MicrosimError
from microsim.pensions.registry import RULES
from microsim.pensions.rule import Rule


class Reform(Rule):
    """A change to a base, which is a rule's name, a table of its settings, or a plain age."""

    base: Any

    @field_validator("base")
    @classmethod
    def _base_is_a_rule(cls, base: Any) -> Any:
        try:
            pension_rule(base)
        except MicrosimError as error:
            raise ValueError(str(error)) from None
        return base

    @property
    def base_rule(self) -> Rule:
        return pension_rule(self.base)

    @property
    def needs_all_paths(self) -> bool:
        return self.base_rule.needs_all_paths

    @property
    def years_ahead(self) -> int:
        return self.base_rule.years_ahead


def pension_rule(rule: str | Mapping[str, Any] | float | Rule) -> Rule:
    """Make a pension rule from what a scenario would say.

    Parameters
    ----------
    rule
        A rule's name, a table of its `name` and settings, or one age for everyone.

    Returns
    -------
    The rule, whose `schedule` gives pension ages and dates.

    Examples
    --------
    >>> import microsim
    >>> from datetime import date
    >>> microsim.pension_rule("uk-2014").schedule().pension_date("female", date(1970, 5, 1))
    datetime.date(2037, 5, 1)
    """
    built = RULES.build({"name": "fixed", "age": rule} if isinstance(rule, int | float) else rule)
    if not isinstance(built, Rule):
        raise MicrosimError(f"{rule!r:.60} is no pension rule. Give a rule's name or an age.")
    return built
