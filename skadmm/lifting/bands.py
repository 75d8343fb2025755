"""Chooses a band for a lifted system on wide data, where the Hessian has a root of few columns."""

from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.data.linear_map import LinearMap
from skadmm.data.matrix import largest_gram
from skadmm.problem.design import Design

# Nanoseconds for each cube of a dense factor's size. With a band, for each variable times the
# square of the band's reach, the root's columns and an overhead together.
FACTOR_COST, BAND_COST, OVERHEAD = 0.01, 0.04, 15


class Band(NamedTuple):
    """Holds the products of the maps' rows, but for a few long ones, which join the root."""

    reach: int
    long_rows: list[tuple[Indices, Floats]]  # for each map: their places, and them as columns
    cost: float  # of a factor


def band_of(maps: list[LinearMap], design: Design, size: int) -> Band | None:
    """The cheapest for these sparse maps, unless a dense factor is cheaper."""
    if not BAND_COST * design.rank**2 < FACTOR_COST * size**2:
        return None
    spans = [one.spans() for one in maps]
    reaches = np.sort(np.concatenate([[0], *spans]))[::-1][:size]
    widths = design.rank + np.arange(reaches.size) + reaches
    best = widths.argmin()
    cost = BAND_COST * size * (widths[best] + OVERHEAD) ** 2
    fits = widths[best] * size <= largest_gram(design.n_bytes) ** 2
    if not (fits and cost < FACTOR_COST * size**3):
        return None
    places = [np.flatnonzero(one > reaches[best]) for one in spans]
    long_rows = [(rows, one.dense_rows(rows).T) for one, rows in zip(maps, places)]
    return Band(int(reaches[best]), long_rows, cost)
