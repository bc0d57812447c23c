"""`microsim pension-date`."""

from datetime import date
from typing import Annotated, Any

import typer

from microsim.errors import MicrosimError


def pension_date(
    rule: Annotated[str, typer.Option(help="A rule's name, such as uk-2014, or a TOML table.")],
    sex: Annotated[str, typer.Option(metavar="female|male")],
    born: Annotated[str, typer.Option(metavar="YYYY-MM-DD")],
) -> None:
    """Print the day on which a person reaches pension age."""
    from microsim.pensions.registry import RULES

    try:
        birthday = date.fromisoformat(born)
    except ValueError:
        raise MicrosimError(f"--born: '{born}' is no date. Write it as 1960-04-06.") from None
    schedule: Any = RULES.build(_name_or_table(rule)).schedule()
    print(schedule.pension_date(sex, birthday))


def _name_or_table(rule: str) -> str | dict[str, Any]:
    import tomllib

    from microsim.scenario.wording import RuleWording, without_wording

    if not rule.lstrip().startswith("{"):
        return rule
    try:
        table = tomllib.loads(f"rule = {rule}")["rule"]
    except tomllib.TOMLDecodeError:
        raise MicrosimError(
            '--rule: not a TOML table. Write it as in a scenario: {name = "fixed", age = 67}.'
        ) from None
    table.pop("label", None)
    return without_wording(table, RuleWording)
