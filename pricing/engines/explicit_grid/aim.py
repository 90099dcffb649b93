"""What a roll-back is for."""

from typing import NamedTuple

import numpy as np

# Numba would compile a copy of the roll-back for each plain integer.
Purpose = np.signedinteger
EUROPEAN, AMERICAN, BUMPED, NEAR_BOUNDARY, FAR_BOUNDARY = np.arange(5)


class Aim(NamedTuple):
    purpose: Purpose
    """BUMPED is AMERICAN on the grids that the last roll-back on the same timeline chose."""
    low: float
    high: float
    """Today's range of x: the spot, or where the boundary is sought."""
    finest: float
    """A grid with a boundary in that range is halved until h is below this."""
