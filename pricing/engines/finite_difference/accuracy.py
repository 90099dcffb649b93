"""What each named accuracy means for the grid."""

from typing import NamedTuple

from pricing.engines.finite_difference.mesh import Resolution

# A stage is seldom this many standard deviations wide, unless a dividend takes most of the spot.
_MOST_DEVIATIONS = 60.0


class Accuracy(NamedTuple):
    density: float
    step_factor: int
    reach: float
    """As in `Resolution`, on level 0."""
    price_tolerance: float
    """How far two extrapolated prices may differ, as a share of the larger of strike and price."""
    edge_tolerance: float
    """How far the critical prices of two levels may differ, as a share of themselves."""

    def level(self, level: int) -> Resolution:
        """Each level halves the steps of the one before, in space and in time."""
        density = self.density * 2**level
        return Resolution(density, _MOST_DEVIATIONS * density, self.step_factor * 2**level, self.reach)


# The tolerances set the accuracy. Density and steps set only the cost: most contracts should settle on three levels.
# The reach leaves out tails whose weight, about e^(−reach²/2), is of the order of the price's tolerance or less.
ACCURACIES = {
    "fast": Accuracy(4.5, 2, 4.5, 6e-5, 3e-3),
    "standard": Accuracy(7.0, 3, 4.8, 6e-6, 1e-3),
    "high": Accuracy(20.0, 8, 5.6, 6e-7, 1e-4),
}
