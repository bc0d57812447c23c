"""Cairns, Blake and Dowd (2006): logit q(x, t) = k1(t) + (x - mean age) k2(t), for each sex."""

from typing import Literal

import numpy as np

from microsim.providers.factors.factor_model import Decomposition
from microsim.providers.factors.likelihood import fit_glm
from microsim.providers.factors.old_ages import OldAgeModel
from microsim.providers.factors.surface import Surface
from microsim.providers.factors.transforms import LOG, LOGIT_OF_Q


class CairnsBlakeDowd(OldAgeModel):
    link: Literal["logit", "log"] = "logit"
    """Logit q with binomial deaths, or log m with Poisson deaths."""

    def decompose(self, surface: Surface) -> Decomposition:
        old, logit = self.modelled(surface), self.link == "logit"
        ages, deaths, exposure = surface.ages[old], surface.events, surface.exposure
        line = np.column_stack([np.ones(len(ages)), ages - ages.mean()])
        indices = np.empty((*deaths.shape[:2], 2))
        for cell in np.ndindex(deaths.shape[:2]):
            indices[cell] = fit_glm(line, deaths[cell][old], exposure[cell][old], logit)
        transform = LOGIT_OF_Q if logit else LOG
        return self.at_every_age(surface, transform, np.zeros(len(ages)), line.T, indices)
