"""The measures that a scenario can name."""

from microsim.measures.measure import Measure
from microsim.settings import Registry

MEASURES: Registry[Measure] = Registry(
    "measure",
    "microsim.measures",
    {
        "pension-ratio": "microsim.measures.basic:PensionRatio",
        "population": "microsim.measures.basic:Population",
        "life-expectancy": "microsim.measures.basic:LifeExpectancy",
    },
)
ALWAYS = ("pension-ratio", "population", "life-expectancy")
"""The measures of every run."""
