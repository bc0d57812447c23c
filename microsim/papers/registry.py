"""The studies that a scenario can name with `study`."""

from microsim.papers.study import Study
from microsim.settings import Registry

STUDIES: Registry[Study] = Registry(
    "study",
    "microsim.studies",
    {
        "four-age-groups": "microsim.papers.four_groups:FourAgeGroups",
        "support-ratios": "microsim.papers.support_ratios:SupportRatios",
        "us-economic-dependency": "microsim.papers.us_dependency:UsEconomicDependency",
    },
)
