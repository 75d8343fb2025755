"""Stand-ins for the Hessian of a model without kinks, which are easier to invert.

Such a model has the same columns in every class. Its vectors are tables with a row for each.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.dense_factor import Factor, solve_each
from skadmm.core.team import Team
from skadmm.data.matrix import GRAM_COPIES, Matrix, largest_gram

# A row under this share of its class's mean curvature counts on the diagonal alone.
LIGHT_ROW = 0.05
# These shares of the classes' mean diagonal keep a singular block factorable. A class's own can
# vanish, and the rounding of its huge inverse would then spoil the other classes.
CLASS_SHIFT, FEATURE_SHIFT = 1e-6, 1e-9
# A feature is mostly the intercept if regressing it on that leaves this share.
LITTLE_LEFT = 0.1
# Nanoseconds per cubed column in a factorisation, and per entry of a feature's block in a solve.
FACTOR_COST, BLOCK_ENTRY_COST = 0.015, 3.0
# The features' blocks may outgrow X only up to this many entries.
FEW_ENTRIES = 2**19
# If nothing else serves, a class's block may have this many times X's entries, and all of them this
# many times the usual memory. Steps are then dearer: by these nanoseconds per entry, in so many.
DEAREST, MORE_ROOM, CLASS_ENTRY_COST, N_SOLVES = 16, 2, 0.25, 20

Solve = Callable[[Floats], Floats]


@dataclass
class Blocks:
    matrix: Matrix
    curvatures: Floats
    probabilities: Floats  # if there are several classes
    columns: Indices
    cost: float  # of `inverse`, in nanoseconds


class ClassBlocks(Blocks):
    """One block for each class, which mends correlated features."""

    def parts(self) -> Iterator[Floats]:
        """For each class: the block of its heavy rows, and under it the diagonal of the rest."""
        shift = CLASS_SHIFT * self.curvatures.mean(axis=0)
        for weights, heavy in zip(self.curvatures, _heavy(self.curvatures)):
            block = self.matrix.gram(self.columns, weights * heavy, rough=True)
            yield np.vstack([block, self.matrix.squares(weights * ~heavy + shift)[self.columns]])

    def inverse(self, ridge: Floats) -> Solve | None:
        return inverse_of_classes(self.parts(), ridge, self.matrix.team)


def inverse_of_classes(parts: Iterable[Floats], ridge: Floats, team: Team) -> Solve | None:
    """From the `parts` of `ClassBlocks`, which add up over rows."""
    factors, light = [], np.zeros(ridge.size)
    for part in parts:
        if (factor := Factor(part[:-1].T, part.diagonal() + part[-1] + ridge)).failed:
            return None
        factors.append(factor)
        light += part[-1]
    # Shifting all classes alike changes no loss, so the blocks do not apply to that part.
    common = 1 / (ridge + light / len(factors))

    def solve(table: Floats) -> Floats:
        mean = table.mean(axis=0)
        out = table - mean
        solve_each(team, factors, out)
        out += common * mean - out.mean(axis=0)
        return out

    return solve


class FeatureBlocks(Blocks):
    """One block for each feature, which mends rare ones whose rows rule some classes out.

    Each feature is first regressed on the intercept, as its mean weighs more than such rows do.
    """

    def inverse(self, ridge: Floats) -> Solve | None:
        n_classes, matrix = len(self.curvatures), self.matrix
        sums, blocks = np.empty((2, self.columns.size, n_classes, n_classes))
        for j, k in combinations_with_replacement(range(n_classes), 2):
            weights = self.curvatures[j]
            if j != k:
                weights = matrix.weights * self.probabilities[j] * self.probabilities[k]
            found = np.array([matrix.transposed_times(weights[None])[0], matrix.squares(weights)])
            found = found[:, self.columns] * (1 if j == k else -1)
            sums[:, j, k], blocks[:, j, k] = sums[:, k, j], blocks[:, k, j] = found
        shift = ridge + FEATURE_SHIFT * np.einsum("jkk->j", blocks) / n_classes + 1e-300
        blocks += shift[:, None, None] * np.eye(n_classes)
        sums *= self.columns[-1] == matrix.norms.size - 1  # whether there is an intercept
        sums[-1] = 0
        fits = np.einsum("kl,jlm->jkm", _inverted(blocks[-1]), sums)
        rests = blocks - np.einsum("jlk,jlm->jkm", sums, fits)
        if n_classes == 1 and (rests > LITTLE_LEFT * blocks).all():
            return None  # the diagonal serves as well
        fits, inverses = (np.moveaxis(part, 0, 2).copy() for part in (fits, _inverted(rests)))

        def solve(table: Floats) -> Floats:
            table = table - np.einsum("klj,k->lj", fits, table[:, -1])
            out = np.einsum("klj,lj->kj", inverses, table)
            out[:, -1] -= np.einsum("klj,lj->k", fits, out)
            return out

        return solve


def preconditioner_for(
    matrix: Matrix, cap: int, curvatures: Floats, probabilities: Floats, columns: Indices
) -> ClassBlocks | FeatureBlocks | None:
    """If possible, one whose solves take about a product, in the memory of `cap` variables."""
    n_classes, size, entries = len(curvatures), columns.size, matrix.n_bytes / 8
    room, parts = GRAM_COPIES * cap**2, (matrix, curvatures, probabilities, columns)
    if n_classes == 1 or size**2 > min(entries, room / n_classes):
        solve_cost = BLOCK_ENTRY_COST * size * n_classes**2
        fits = 6 * size * n_classes**2 <= min(room, max(int(entries), FEW_ENTRIES))
        if fits and solve_cost <= matrix.product_cost(n_classes):
            passes = n_classes * (n_classes + 1) / 2
            return FeatureBlocks(*parts, passes * matrix.product_cost(1) + 10 * solve_cost)
        room = max(room, min(MORE_ROOM * room, largest_gram() ** 2))
        if n_classes == 1 or size**2 > min(DEAREST * entries, room / n_classes):
            return None
    each = matrix.gram_cost(entries, size, 1, _heavy(curvatures).mean(), 1)
    each += matrix.product_cost(1) + FACTOR_COST * size**3
    each += N_SOLVES * CLASS_ENTRY_COST * max(size**2 - entries, 0)
    return ClassBlocks(*parts, n_classes * each)


def _heavy(curvatures: Floats) -> np.ndarray:
    return curvatures > LIGHT_ROW * curvatures.mean(axis=1, keepdims=True)


def _inverted(blocks: Floats) -> Floats:
    return 1 / blocks if blocks.shape[-1] == 1 else np.linalg.inv(blocks)
