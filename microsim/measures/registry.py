"""The measures that a scenario can name."""

from microsim.measures.measure import Measure
from microsim.settings import Registry

MEASURES: Registry[Measure] = Registry(
    "measure",
    "microsim.measures",
    {
        "pension-ratio": "microsim.measures.basic:PensionRatio",
        "population": "microsim.measures.basic:PopulationSize",
        "life-expectancy": "microsim.measures.basic:LifeExpectancy",
        "retirement": "microsim.measures.retirement:Retirement",
        "spending": "microsim.measures.spending:Spending",
        "state-pension": "microsim.measures.state_pension:StatePension",
        "mean": "microsim.measures.statistics:MeanOf",
        "total": "microsim.measures.statistics:TotalOf",
        "share": "microsim.measures.statistics:ShareOf",
        "quantile": "microsim.measures.statistics:QuantileOf",
        "shares": "microsim.measures.by_attribute:AttributeShares",
        "healthy-life": "microsim.measures.by_attribute:HealthyLife",
        "dependency": "microsim.measures.dependency:Dependency",
        "prospective": "microsim.measures.dependency:Prospective",
        "economic-dependency": "microsim.measures.economic:EconomicDependency",
        "support-ratio": "microsim.measures.support:SupportRatio",
        "support-value": "microsim.measures.support:SupportValue",
        "age-groups": "microsim.measures.age_groups:AgeGroups",
    },
)
ALWAYS = ("pension-ratio", "population", "life-expectancy")
"""The measures of every run."""
