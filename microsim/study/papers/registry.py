"""The studies that a scenario can name with `study`."""

from typing import TYPE_CHECKING

from microsim.settings import Registry

if TYPE_CHECKING:
    from microsim.study.papers.result import Study

STUDIES: "Registry[Study]" = Registry(
    "study",
    "microsim.studies",
    {
        "four-age-groups": "microsim.study.papers.four_groups:FourAgeGroups",
        "support-ratios": "microsim.study.papers.support_ratios:SupportRatios",
        "us-economic-dependency": "microsim.study.papers.us_dependency:UsEconomicDependency",
    },
)
