"""What a roll-back is for."""

from typing import NamedTuple

import numpy as np

# Numba would compile a copy of the roll-back for each plain integer.
Purpose = np.signedinteger
EUROPEAN, AMERICAN, UNTIL_STEPS, BUMPED, NEAR_BOUNDARY, FAR_BOUNDARY = np.arange(6)


class Aim(NamedTuple):
    purpose: Purpose
    """BUMPED is AMERICAN on the grids that the last roll-back on the same timeline chose. UNTIL_STEPS is AMERICAN
    given up at the first period that needs time steps."""
    low: float
    high: float
    """Today's range of x: the spot, or where the boundary is sought."""
    finest: float
    """A grid with a boundary in that range is halved until h is below this."""
