"""Shares the slopes of variables that a working set leaves out among their overlapping groups.

Any sharing gives a dual point. The best one loads the groups evenly, for the room that they have.
"""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.penalties.dual_sets import Balls

MOST_PASSES = 60
# A full group has this share of its radius as room, for variables that have no other.
LEAST_ROOM = 1e-7


def shared_out(
    balls: Balls, variables: Indices, taken: Floats, slopes: Floats, coef: Floats, strength: float
) -> tuple[Floats, Floats]:
    """The multipliers of the `balls`, each of whose rows copies one of the `variables`.

    Some are `taken`, and the others must add up to the `slopes`. Also returns, for each variable,
    about the strength that its groups need.
    """
    found = _completed(balls, variables, taken, slopes, strength)
    if not balls.gauge(found[0]) > max(strength, balls.gauge(taken)):
        return found
    # Variables at zero may have taken room that they could do without.
    loose = taken * (coef[variables] == 0)
    slopes = slopes + np.bincount(variables, loose, slopes.size)
    other = _completed(balls, variables, taken - loose, slopes, strength)
    return min(found, other, key=lambda one: balls.gauge(one[0]))


def _completed(
    balls: Balls, variables: Indices, taken: Floats, slopes: Floats, strength: float
) -> tuple[Floats, Floats]:
    groups, wanted = balls.groups, slopes[variables]
    used = np.bincount(groups, (taken / strength) ** 2) / balls.radii**2
    rooms = balls.radii * np.sqrt(np.maximum(1 - used, LEAST_ROOM**2))
    weights, enough = rooms**2, strength if strength < np.inf else 0
    for _ in range(MOST_PASSES):
        shares = weights[groups]
        shares /= np.bincount(variables, shares)[variables]
        added = shares * wanted
        needs = np.sqrt(np.bincount(groups, added * added)) / rooms
        if not needs.max() > enough:
            break
        # A group that needs less than the strength takes more, by a bounded factor.
        weights = weights / np.clip(needs / min(strength, needs.max()), 0.5, 10)
    pulls = np.bincount(variables, shares * needs[groups], slopes.size)
    return taken + added, pulls.astype(np.float64)
