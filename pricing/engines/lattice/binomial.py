"""The Cox–Ross–Rubinstein tree and four refinements of it."""

from dataclasses import dataclass

from pricing.engines.bermudan.extrapolated import extrapolation_cautions
from pricing.engines.lattice.branching import COX_ROSS_RUBINSTEIN, VARIANCE_MATCHED
from pricing.engines.lattice.tree_engine import TreeEngine, Variant, WeightedTree
from pricing.engines.settings import choice, setting
from pricing.errors import InvalidRequest
from pricing.model.contract import Contract, Put
from pricing.numerics.extrapolation import richardson_weights
from pricing.results import Caution

_ACCELERATED_DATES = (1, 2, 3)
_BOUNDARY_OF_LATTICE = Caution(
    "boundary_of_lattice",
    "the accelerated price uses three exercise dates; this boundary is its tree's with exercise at every step",
)


def _averaged(steps: int) -> tuple[WeightedTree, ...]:
    return WeightedTree(0.5, steps), WeightedTree(0.5, steps + 1)


def _extrapolated_in_steps(steps: int) -> tuple[WeightedTree, ...]:
    counts = (steps // 2, steps)
    return tuple(map(WeightedTree, richardson_weights(counts), counts))


def _extrapolated_in_dates(steps: int) -> tuple[WeightedTree, ...]:
    weights = richardson_weights(_ACCELERATED_DATES)
    return tuple(
        WeightedTree(weight, steps, steps // dates) for weight, dates in zip(weights, _ACCELERATED_DATES, strict=True)
    )


_VARIANTS = {
    "crr": Variant(COX_ROSS_RUBINSTEIN),
    "average": Variant(COX_ROSS_RUBINSTEIN, _averaged),
    "bbs": Variant(COX_ROSS_RUBINSTEIN, smooth_end=True),
    "bbsr": Variant(COX_ROSS_RUBINSTEIN, _extrapolated_in_steps, smooth_end=True, realigning_steps=4),
    "accelerated": Variant(VARIANCE_MATCHED, _extrapolated_in_dates, realigning_steps=12),
}


@dataclass(frozen=True)
class Binomial(TreeEngine):
    name = "binomial"
    summary = (
        "The two-branch tree, plain or refined. It converges to the true price, slowly, except as `accelerated`; "
        "use it as a familiar independent check."
    )
    reference = "Cox, Ross and Rubinstein (1979); Breen (1991); Broadie and Detemple (1996)"
    branches = 2

    variant: str = setting(
        "bbsr",
        "crr is the plain tree; average is its mean with one more step; bbs takes the last step by Black–Scholes; "
        "bbsr extrapolates bbs from half the steps; accelerated extrapolates from one, two and three exercise dates.",
        choice(*_VARIANTS),
    )

    def __post_init__(self) -> None:
        if self.variant == "bbsr" and self.steps < 2:
            raise InvalidRequest(
                "settings.steps", "must be at least 2 for bbsr, which also uses a tree of half as many"
            )
        if self.variant == "accelerated" and self.steps % 6:
            mend = self.steps + -self.steps % 6
            raise InvalidRequest("settings.steps", f"must be a multiple of 6 for accelerated, such as {mend}")

    @property
    def scheme(self) -> Variant:
        return _VARIANTS[self.variant]

    def _price_cautions(self, contract: Contract, price: float, values: list[float]) -> tuple[Caution, ...]:
        extrapolates = self.variant == "accelerated" and contract.style == "american"
        own = extrapolation_cautions(contract, _ACCELERATED_DATES[-1], price, values) if extrapolates else ()
        return (*super()._price_cautions(contract, price, values), *own)

    def _boundary_cautions(self, put: Put) -> tuple[Caution, ...]:
        own = (_BOUNDARY_OF_LATTICE,) if self.variant == "accelerated" else ()
        return (*super()._boundary_cautions(put), *own)
