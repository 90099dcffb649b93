"""Three-branch trees. A put is priced on its own tree, and a call as the symmetric put.

AitSahlia and Carr's column does the reverse, pricing each put as the symmetric call, which is less accurate.
"""

from dataclasses import dataclass

from pricing.engines.lattice.branching import KAMRAD_RITCHKEN, PARKINSON
from pricing.engines.lattice.tree_engine import TreeEngine, Variant
from pricing.engines.settings import choice, setting

_VARIANTS = {"kamrad_ritchken": Variant(KAMRAD_RITCHKEN), "parkinson": Variant(PARKINSON)}


@dataclass(frozen=True)
class Trinomial(TreeEngine):
    name = "trinomial"
    summary = (
        "The three-branch tree, which oscillates less than the plain binomial. Use it as a familiar independent check."
    )
    reference = "Kamrad and Ritchken (1991); Parkinson (1977)"
    branches = 3

    variant: str = setting(
        "kamrad_ritchken",
        "kamrad_ritchken stretches the step by √1.5; parkinson has valid probabilities at any drift.",
        choice(*_VARIANTS),
    )

    @property
    def scheme(self) -> Variant:
        return _VARIANTS[self.variant]
