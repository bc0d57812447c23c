"""What a scenario states about who forms a couple with whom."""

from dataclasses import dataclass

from microsim.demography.axes import Floats


@dataclass(frozen=True)
class MatchingRules:
    age_gaps: Floats
    """Weights by (woman's age, man's age). Each row sums to 1, or to 0 if she finds no man."""
    same_sex: float = 0.0
    """The share of new couples that are of one sex, about half of them female."""
    alike: float = 0.0
    """The share who look only in their own category. The others take no notice of it."""
    balanced: bool = False
    """Whether the gaps give way, so that men of each age pair in proportion to their chances."""
