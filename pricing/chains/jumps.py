"""Sizes the jumps in a quantity that otherwise accrues smoothly: dividends in the forward, events in the variance.

The smooth part is a Gaussian process, under whichever of several covariances makes the observations likeliest. The
jumps are linear terms with a normal prior.
"""

from typing import NamedTuple

import numpy as np

from pricing.numerics import Array

_BORDER = 1e300
"""Keeps a covariance positive definite once the observations are added as its last row."""


class Sized(NamedTuple):
    sizes: Array
    errors: Array
    """Their standard errors."""
    evidence: float
    """The logarithm of the marginal likelihood, up to a constant."""
    choice: int
    """The likeliest covariance."""
    weights: Array
    """A covariance with the observations, times these, is the posterior mean."""


class Smooth(NamedTuple):
    covariances: Array
    """Of the observations without jumps, noise included, for each choice of scales."""
    odds: Array
    """The logarithm of each choice's prior odds."""

    def size(self, values: Array, effects: Array, prior: Array) -> Sized:
        """`effects` has a column for each jump: what one unit of it adds to each value. `prior` is their covariance."""
        shared = prior @ effects.T
        covariances = self.covariances + effects @ shared
        solved = np.linalg.solve(covariances, np.column_stack([values, shared.T]))
        weights, sizes = solved[:, :, 0], solved[:, :, 0] @ shared.T
        evidence = self.odds - 0.5 * (weights @ values + np.linalg.slogdet(covariances)[1])
        best, chances = int(np.argmax(evidence)), np.exp(evidence - evidence.max())
        # Another choice may be nearly as likely, and size the jumps otherwise: that the spot is off, say.
        variances = np.diag(prior) - np.einsum("ji,cij->cj", shared, solved[:, :, 1:]) + (sizes - sizes[best]) ** 2
        errors = np.sqrt(np.maximum(chances @ variances / chances.sum(), 0.0))
        return Sized(sizes[best], errors, evidence.item(best), best, weights[best])

    def likeliest(self, values: Array) -> tuple[int, Array]:
        """The `choice` and `weights` of `size` with no jumps. One factorisation gives each choice's evidence."""
        count = len(values)
        bordered = np.full((len(self.odds), count + 1, count + 1), _BORDER)
        bordered[:, :count, :count], bordered[:, count, :count] = self.covariances, values
        try:
            factors = np.linalg.cholesky(bordered)
        except np.linalg.LinAlgError:  # Over decades, the noise can be lost in the rounding of the largest scales.
            found = self.size(values, np.zeros((count, 0)), np.zeros((0, 0)))
            return found.choice, found.weights
        misfits = (factors[:, count, :count] ** 2).sum(axis=1) / 2
        best = int(np.argmax(self.odds - misfits - np.log(np.einsum("cii->ci", factors)[:, :count]).sum(axis=1)))
        return best, np.linalg.solve(self.covariances[best], values)

    def search(self, values: Array, effects: Array, deviation: float) -> tuple[Array, Array, Array]:
        """For each column of `effects` alone: its size, its standard error, and its gain in evidence over no jump."""
        solved = np.linalg.solve(self.covariances, np.column_stack([values, effects]))
        plain = self.odds - 0.5 * (solved[:, :, 0] @ values + np.linalg.slogdet(self.covariances)[1])
        precisions = np.einsum("cij,ij->cj", solved[:, :, 1:], effects) + deviation**-2
        sizes = (solved[:, :, 0] @ effects) / precisions
        evidence = plain[:, None] + 0.5 * (sizes**2 * precisions - np.log(precisions * deviation**2))
        best = np.argmax(evidence, axis=0), np.arange(effects.shape[1])
        return sizes[best], precisions[best] ** -0.5, evidence[best] - plain.max()


def alike(count: int, level: float, scatter: float) -> Array:
    """The prior covariance of jumps that share a size of about `level`, and differ from it by about `scatter`."""
    return np.asarray(level**2 + scatter**2 * np.eye(count))
