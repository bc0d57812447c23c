"""The pension rules that a scenario can name."""

from microsim.pensions.rule import Rule
from microsim.settings import Registry

RULES: Registry[Rule] = Registry(
    "pension rule",
    "microsim.pensions",
    {
        "uk-1946": "microsim.pensions.uk:Act1946",
        "uk-1995": "microsim.pensions.uk:Act1995",
        "uk-equal-65": "microsim.pensions.uk:Equal65",
        "uk-2007": "microsim.pensions.uk:Act2007",
        "uk-2011": "microsim.pensions.uk:Act2011",
        "uk-2014": "microsim.pensions.uk:Act2014",
        "uk-2017-proposal": "microsim.pensions.uk:Proposal2017",
        "au-65": "microsim.pensions.australia:Age65",
        "au-67": "microsim.pensions.australia:Age67",
        "au-70": "microsim.pensions.australia:Age70",
        "fixed": "microsim.pensions.rule:Fixed",
        "by-birth-date": "microsim.pensions.stated:ByBirthDate",
        "by-year": "microsim.pensions.stated:ByYear",
        "life-expectancy": "microsim.pensions.linked:LifeExpectancyLink",
        "target-ratio": "microsim.pensions.target:TargetRatio",
    },
)
