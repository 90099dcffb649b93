"""A policy's value by antithetic Monte Carlo.

Between knots the boundary is a straight line to a Brownian motion, so both the chance of an unseen crossing and its
moment have closed forms. Sampling both leaves no bias from the time step.
"""

import math

import numpy as np

from pricing.engines.policy.course import discounted_payoff
from pricing.engines.policy.timeline import Timeline, after_drop
from pricing.numerics.jit import kernel

SECONDS_PER_PATH_STEP = 8e-9

# A crossing less likely than exp(−this) is not drawn for.
_REMOTE = 30.0


def simulated(timeline: Timeline, paths: int, seed: int) -> tuple[float, float]:
    """The value on strike 1 and its standard error, from `paths` rounded up to whole antithetic pairs."""
    pairs = (paths + 1) // 2
    # Payoffs are scaled to at most 1, so that their squares cannot overflow at negative rates.
    scale = timeline.log_discounts.max()
    scaled = timeline._replace(log_discounts=timeline.log_discounts - scale)
    mean, squares = _simulate(scaled, pairs, np.random.default_rng(seed))
    return math.exp(scale) * mean, math.exp(scale) * math.sqrt(squares / max(pairs - 1, 1) / pairs)


@kernel
def _crossing_share(before: float, after: float, variance: float, random: np.random.Generator) -> float:
    """How far into a step a Brownian bridge first crosses, given its distances at the two ends.

    The odds of that share are inverse Gaussian; this is the sampler of Michael, Schucany and Haas (1976).
    """
    noise = 0.5 * variance * random.standard_normal() ** 2 / before
    reach = after + noise + math.sqrt(noise * (noise + 2.0 * after))
    if random.random() * (reach + after) > reach:
        reach = after * after / reach
    return before / (before + reach)


@kernel
def _simulate(timeline: Timeline, pairs: int, random: np.random.Generator) -> tuple[float, float]:
    """The mean over antithetic pairs, and the sum of their squared deviations from it."""
    medians, log_discounts = timeline.medians, timeline.log_discounts
    clearances, variances = medians - timeline.levels, np.diff(timeline.variances)
    deviations, drops = np.sqrt(variances), timeline.amounts + timeline.proportions > 0.0
    alive, walks, weights = np.empty(2, np.bool_), np.empty(2), np.empty(2)
    mean = squares = 0.0
    for pair in range(pairs):
        alive[:], walks[:], weights[:] = True, 0.0, 1.0
        total = 0.0
        for i in range(len(variances)):
            move = deviations[i] * random.standard_normal()
            for twin in range(2):
                if not alive[twin]:
                    continue
                walk = walks[twin]
                if drops[i + 1]:
                    walks[twin], weight = after_drop(timeline, i + 1, walk)
                    weights[twin] *= weight
                    if clearances[i + 1] + walks[twin] <= 0.0:
                        total += weights[twin] * discounted_payoff(medians[i + 1] + walks[twin], log_discounts[i + 1])
                        alive[twin] = False
                    continue
                walks[twin] = walk + (1.0 - 2.0 * twin) * move
                before, after = clearances[i] + walk, clearances[i + 1] + walks[twin]
                if 2.0 * before * after > _REMOTE * variances[i]:
                    continue
                if after > 0.0 and random.standard_exponential() * variances[i] <= 2.0 * before * after:
                    continue
                share = _crossing_share(before, abs(after), variances[i], random)
                # The crossing lies on the boundary; at a jump, where the variance is zero, that is the spot itself.
                offset = -clearances[i] - share * (clearances[i + 1] - clearances[i]) if move else walk
                x = medians[i] + share * (medians[i + 1] - medians[i]) + offset
                log_discount = log_discounts[i] + share * (log_discounts[i + 1] - log_discounts[i])
                total += weights[twin] * discounted_payoff(x, log_discount)
                alive[twin] = False
            if not (alive[0] or alive[1]):
                break
        for twin in range(2):
            if alive[twin]:
                total += weights[twin] * discounted_payoff(medians[-1] + walks[twin], log_discounts[-1])
        change = 0.5 * total - mean
        mean += change / (pair + 1)
        squares += change * (0.5 * total - mean)
    return mean, squares
