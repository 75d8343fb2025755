"""Decides whether unpenalised variables separate the rows, so that no optimum exists.

They do if some direction gains in one of the loss's `Pairs`, and loses in none: for a classifier,
if it raises a row's own class against another, and lowers none. A linear program looks for such a
direction on a few rows, and a pass over all of them checks it or adds the rows that it fails.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lstsq
from scipy.optimize import linprog

from skadmm.core.arrays import Floats, Indices
from skadmm.core.root import times
from skadmm.problem.chunks import Chunk, Sums
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import PreciseDesign, spread
from skadmm.problem.row_terms import Pairs

# An unlikely pair flees if Newton's step gains this much on it.
FLEEING = 0.25
# A pair may lose this share of the terms of its margins, which is the program's rounding.
ROUNDING = 1e-14
# With more variables than this, only those with this share of the largest step are suspected.
FEW_SUSPECTS, SUSPECT_SHARE = 100, 0.01
# The numbers of leading features that are tried on their own.
FEWEST = np.array([1, 3, 10])
MAX_PROGRAMS, FEWEST_NEW_ROWS = 40, 50
# A program on many dense columns takes minutes, so up to this many are first tried by projection.
MOST_PROJECTED, MAX_PROJECTIONS, DENSE = 1000, 10, 0.1
# What is left must gain this share of a pair's terms, or it may be a flat direction and rounding.
CLEAR_GAIN = 1e-3
# A class with under this share of the weight has none, and its intercept alone disposes of it.
ABSENT = 1e-90


class Separation:
    """At a point of a precise design, for its sorted unpenalised `variables`."""

    def __init__(
        self, design: PreciseDesign, penalty: Penalty, coef: Floats, variables: Indices
    ) -> None:
        self.design, self.coef, self.few = design, coef[variables], variables.size <= FEW_SUSPECTS
        self.reading, self.places = design.reading(coef, variables, 3)
        self.features = variables % design.norms.size
        self.is_feature = self.features < design.norms.size - 1
        self.least = np.where(penalty.lower[variables] == -np.inf, -np.inf, 0)
        self.most = np.where(penalty.upper[variables] == np.inf, np.inf, 0)
        self.present = (design.family.shares[:, None] > ABSENT) | (not design.free_intercept)

    def columns(self, step: Floats | None) -> Indices:
        """The features that separate, most first. `step` is Newton's, on these variables."""
        if (alone := self._alone()).size:
            return alone
        # Under complete separation the model itself is such a direction.
        guide: Floats | None = self.coef
        found = self._as_it_is(self.coef)
        if found is None and not self.few:
            found = self._projected(self.coef)
        if found is None and (guide := step) is not None:
            found = self._programmed(guide, self._suspects(guide) | self.few)
            found = self._as_it_is(guide) if found is None else found
        if found is None and (self.few or step is None):
            found = self._programmed(guide := None, np.ones(self.coef.size, bool))
        if found is None and self.few:
            found = self._projected(guide := self.coef)
        if found is None:
            return self.features[:0]
        # Other columns may widen the margins without being needed for them.
        ranked = self._ranked(found)
        for count in FEWEST[ranked.size > FEWEST]:
            chosen = np.isin(self.features, ranked[:count]) | ~self.is_feature
            if count > 1 and np.count_nonzero(chosen) > FEW_SUSPECTS:  # as with many classes
                break
            if (plainer := self._programmed(guide, chosen)) is not None:
                return self._ranked(plainer)
        return ranked

    def along(self, direction: Floats) -> list[int]:
        """The features of this very direction, if it separates."""
        found = self._as_it_is(direction)
        return [] if found is None else self._ranked(found).tolist()

    def within(self, limits: Any, allowed: np.ndarray) -> Floats | None:
        """A separating direction of the `allowed` variables, on which no limit is negative."""
        return self._programmed(None, allowed, limits) if self.few else None

    def _ranked(self, direction: Floats) -> Indices:
        weights = np.bincount(self.features, self._moves(direction))
        return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]

    def _alone(self) -> Indices:
        """The features that separate on their own, as a level with one class does."""
        agreeing, entries = self.design.total(self.reading, _count_signs)
        agreeing, entries = agreeing.ravel()[self.places], entries.ravel()[self.places]
        outputs = self.places // self.reading.coef.shape[1]
        counts = self.present[-len(self.reading.coef) :][outputs, 0] & (self.present.sum() > 1)
        allowed = np.where(agreeing > 0, self.most, self.least) != 0
        alone = (np.abs(agreeing) == entries) & (entries > 0) & allowed & counts & self.is_feature
        return np.unique(self.features[alone])

    def _as_it_is(self, direction: Floats) -> Floats | None:
        direction = direction.clip(self.least, self.most)
        return direction * self._suspects(direction) if self._check(direction, None, 0)[0] else None

    def _projected(self, direction: Floats) -> Floats | None:
        """The nearest direction that is level in the pairs that this one loses.

        Tied events and positive counts must stay level, and a model leaves them only nearly so.
        """
        norms, level = self.design.norms[self.features], np.zeros((0, direction.size))
        units = np.where(norms > 0, norms, 1)
        for _ in range(MAX_PROJECTIONS if direction.size <= MOST_PROJECTED else 0):
            direction = direction.clip(self.least, self.most)
            separates, worst = self._check(direction, None, 2 * direction.size, CLEAR_GAIN)
            if not worst:
                return direction * self._suspects(direction) if separates else None
            rows = worst[0][0][:, self.places]
            if not self.few and rows.nnz < DENSE * np.prod(rows.shape):
                break
            level = np.vstack([level, rows.toarray() / units])
            scaled = direction * units
            rest = scaled - lstsq(level, times(level, scaled), ROUNDING, lapack_driver="gelsy")[0]
            if np.abs(rest).max() < SUSPECT_SHARE * np.abs(scaled).max():
                break
            # A part that passes for rounding in most level pairs may still gain, on a huge entry.
            terms = np.abs(level * rest)
            felt = terms > 10 * ROUNDING * terms.sum(axis=1, keepdims=True)
            kept = 2 * felt.sum(axis=0) >= np.count_nonzero(level, axis=0)
            direction = rest * kept * (np.abs(rest) > ROUNDING * np.abs(rest).max()) / units
        return None

    def _moves(self, direction: Floats) -> Floats:
        return np.abs(direction) * self.design.norms[self.features] * self.is_feature

    def _suspects(self, guide: Floats) -> np.ndarray:
        """The features that a direction moves most, in all their classes, and the intercepts."""
        moves = self._moves(guide)
        moving = self.features[moves >= SUSPECT_SHARE * moves.max()]
        return np.isin(self.features, moving) | ~self.is_feature

    def _programmed(
        self, guide: Floats | None, allowed: np.ndarray, limits: Any = None
    ) -> Floats | None:
        """The direction of least L1 norm that gains 1 in every pair that flees along `guide`.

        That names every column to blame. With no guide, the unlikely pairs gain 1 between them.
        """
        direction, rows, needs = np.zeros(self.coef.size), [], []
        chosen = np.flatnonzero(allowed)
        if guide is None:
            (gains,) = self.design.total(self.reading, partial(_unlikely_gains, self.present))
            rows, needs = (
                [sparse.csr_array(gains.reshape(1, -1)[:, self.places[chosen]])],
                [np.ones(1)],
            )
        if limits is not None:
            rows, needs = [*rows, limits[:, chosen]], [*needs, np.zeros(limits.shape[0])]
        for _ in range(MAX_PROGRAMS):
            if rows:
                solution = self._least_norm(sparse.vstack(rows), np.concatenate(needs), chosen)
                if solution is None or np.array_equal(solution, direction[chosen]):
                    break
                direction[chosen] = solution
            separates, worst = self._check(direction, guide, max(2 * chosen.size, FEWEST_NEW_ROWS))
            if not worst:
                break
            rows += [part[:, self.places[chosen]] for part, _ in worst]
            needs += [need for _, need in worst]
        return direction if direction.any() and separates else None

    def _least_norm(self, rows: Any, needs: Floats, chosen: Indices) -> Floats | None:
        # The program's tolerances are absolute, so typical entries and every row get size 1.
        rows = sparse.csc_array(rows)
        rows.eliminate_zeros()
        entries = np.split(np.abs(rows.data), rows.indptr[1:-1])
        units = np.array([np.sort(part)[part.size // 2] if part.size else 1 for part in entries])
        rows = sparse.csr_array(rows.multiply(1 / units))
        sizes = abs(rows).max(axis=1).toarray().ravel()
        sizes[sizes == 0] = 1
        rows = sparse.csr_array(rows.multiply(1 / sizes[:, None]))
        result = linprog(
            np.tile(self.is_feature[chosen], 2).astype(float),
            sparse.hstack([-rows, rows]),
            -needs / sizes / (needs / sizes).max(initial=1e-300),
            bounds=np.c_[np.zeros(2 * chosen.size), np.r_[self.most[chosen], -self.least[chosen]]],
        )
        if not result.success:
            return None
        solution = result.x[: chosen.size] - result.x[chosen.size :]
        return solution * (np.abs(solution) > ROUNDING * np.abs(solution).max()) / units

    def _check(
        self, direction: Floats, guide: Floats | None, count: int, gain: float = 100 * ROUNDING
    ) -> tuple[bool, list[Any]]:
        """Whether a direction separates, and about `count` constraints that it breaks worst."""
        both = np.c_[direction, 0 * direction if guide is None else guide]
        tables = spread(self.reading, self.places, both)
        if tables.shape[1] > 1 and not self.present.all():
            # Fleeing an absent class shifts all the others, which must not pass for rounding.
            tables = (tables - tables[:, [self.present.argmax()]]) * self.present
        job = partial(_judge, tables, self.present, count, gain)
        gains, losses, found = self.design.total(self.reading, job)
        if found:
            ranks = np.argsort(-np.concatenate([scores for scores, *_ in found]))[:count]
            rows = sparse.csr_array(sparse.vstack([rows for _, rows, _ in found]))
            found = [(rows[ranks], np.concatenate([needs for *_, needs in found])[ranks])]
        return bool(gains and not losses and direction[self.is_feature].any()), found


def _count_signs(chunk: Chunk) -> Sums:
    """Per variable: its entries that favour their rows, less those against; and all of them."""
    favoured, matter = chunk.terms.favoured()
    entries = np.tile(chunk.signs.squares(matter), len(favoured))
    return Sums((chunk.signs.transposed_times(favoured), entries))


def _pairs(present: np.ndarray, chunk: Chunk, *changes: Floats) -> Pairs:
    pairs = chunk.terms.pairs(*changes)
    kept = present[pairs.second // chunk.weights.size, 0]
    return pairs if kept.all() else Pairs._make(part[kept] for part in pairs)


def _unlikely_gains(present: np.ndarray, chunk: Chunk) -> Sums:
    """What each variable gains in all the unlikely pairs together."""
    (first, second, unlikely), n_rows = _pairs(present, chunk), chunk.weights.size
    # A row counts at unit size, or one with a huge entry would hide all the others.
    sizes = chunk.sizes.times(np.ones((1, chunk.X.shape[1] + 1)))[0]
    gains = unlikely / np.maximum(sizes[first % n_rows], sizes[second % n_rows])
    up, down = (np.bincount(places, gains, present.size * n_rows) for places in (first, second))
    signs = (up - down).reshape(-1, n_rows)[chunk.terms.hidden :]
    return Sums((chunk.matrix.transposed_times(signs.astype(np.float64)),))


def _judge(tables: Floats, present: np.ndarray, count: int, gain: float, chunk: Chunk) -> Sums:
    """Counts the pairs that gain and that lose, and gives the constraints of the worst."""
    changes, n_rows = chunk.times(tables), chunk.weights.size
    first, second, unlikely = _pairs(present, chunk, *changes)
    changes = chunk.terms.by_class(changes).reshape(2, -1)
    leads, guided = changes[:, first] - changes[:, second]
    sizes = chunk.sizes.times(np.abs(tables[0])).max(axis=0)
    sizes = np.maximum(sizes[first % n_rows], sizes[second % n_rows])
    fleeing, gaining = unlikely & (guided > FLEEING), leads > gain * sizes
    # A huge entry that two rows share must not excuse what their other entries lose.
    close = np.flatnonzero((np.abs(leads) < ROUNDING * sizes) & (first % n_rows != second % n_rows))
    if close.size:
        differences = chunk.X[first[close] % n_rows] - chunk.X[second[close] % n_rows]
        direction = tables[0, 0, :-1]
        leads[close], sizes[close] = differences @ direction, abs(differences) @ abs(direction)
    losing = leads < -ROUNDING * sizes
    scores = ((fleeing & ~gaining) | losing) * (1 - leads / (sizes + 1e-300))
    worst = np.argsort(-scores, kind="stable")[: min(count, np.count_nonzero(scores))]
    found = []
    if worst.size:
        constraints = _margins(chunk, first[worst]) - _margins(chunk, second[worst])
        found = [(scores[worst], constraints, 1.0 * fleeing[worst])]
    return Sums((np.count_nonzero(gaining), np.count_nonzero(losing), found))


def _margins(chunk: Chunk, places: Indices) -> Any:
    """The matrix from the reading's variables to these margins."""
    classes, rows = np.divmod(places, chunk.weights.size)
    part = sparse.hstack([sparse.csr_array(chunk.X[rows]), np.ones((rows.size, 1))])
    outputs = np.arange(len(chunk.reading.coef)) + chunk.terms.hidden
    return sparse.hstack([part.multiply((classes == k)[:, None]) for k in outputs], format="csr")
