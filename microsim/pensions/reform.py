"""A rule that changes another."""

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
            _as_rule(base)
        except MicrosimError as error:
            raise ValueError(str(error)) from None
        return base

    @property
    def base_rule(self) -> Rule:
        return _as_rule(self.base)

    @property
    def needs_all_paths(self) -> bool:
        return self.base_rule.needs_all_paths

    @property
    def years_ahead(self) -> int:
        return self.base_rule.years_ahead


def _as_rule(base: Any) -> Rule:
    rule = RULES.build({"name": "fixed", "age": base} if isinstance(base, int | float) else base)
    if not isinstance(rule, Rule):
        raise MicrosimError(f"{base!r:.60} is no pension rule. Give a rule's name or an age.")
    return rule
