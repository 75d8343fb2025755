"""The design that proofs and careful rounds use: slower, but it loses no digit that it need not.

Subtracting a mean would spread one huge entry's rounding over its whole column. So only a column
that lies far from zero has a pivot subtracted, and the intercept is always a variable.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.root import BLURRED, Products, Root, product, root_of
from skadmm.data.matrix import largest_root
from skadmm.engine.limits import FEW_VARIABLES, MARGIN_ROUNDING
from skadmm.engine.point import Point
from skadmm.problem.chunks import Chunk, Reading, Sums
from skadmm.problem.design import Design
from skadmm.problem.gram_design import KnownCurvature
from skadmm.problem.risk_terms import RiskTerms

# A column lies far from zero if its mean is this many times its spread.
FAR = 3.0
# The rounding of a slope, as a share of the terms that it sums.
SLOPE_ROUNDING = 4 * EPSILON
# A column's offset excuses at most this much more rounding, in units of that of its spread.
COARSEST = 1e6


def most_variables() -> int:
    return max(largest_root(), FEW_VARIABLES)


class Errors(NamedTuple):
    """The state of a precise point."""

    slopes: Floats  # the rounding of each entry of the gradient
    reach: Floats  # at least the root of the Hessian's diagonal
    margins: float  # their rounding, in the Hessian's norm
    loss: float


class PreciseDesign(Design):
    # A row gives no slope or curvature to another class with less. A proof is charged for that.
    least_probability = 1e-60

    def __init__(self, rough: Design) -> None:
        self.rough, self.source, self.quadratic = rough, rough.source, rough.quadratic
        self.n_rows, self.unit, self.prior = rough.n_rows, rough.unit, rough.prior
        self.family = rough.family
        self.couples_rows: bool = getattr(self.source.target, "couples_rows", False)
        self.free_intercept, self.cap = self.source.intercept, most_variables()
        self.means = rough.means * (np.abs(rough.means) > FAR * rough.norms[:-1])
        self.offsets = self.prior * (self.quadratic & (np.abs(self.prior) > FAR * self.unit))
        if self.means.any() and not self.quadratic:
            self._limit_pivots()
        self.shifts = np.append(rough.means - self.means, 0)  # from `rough`'s columns to these
        self.norms = np.hypot(rough.norms, self.shifts)

    def _limit_pivots(self) -> None:
        """Make no entry larger: the rows that set a mean may not be those with the curvature."""
        far = np.flatnonzero(self.means)
        coef = np.zeros((self.prior.size, far.size + 1))
        (ends,) = self.total(self._reading(far, np.zeros(far.size), coef, 4), _ends)
        nearest = np.clip(0, np.min(ends, axis=0), np.max(ends, axis=0))
        self.means[far] = np.clip(self.means[far], -2 * np.abs(nearest), 2 * np.abs(nearest))

    def start(self) -> Floats:
        return self.adopt(self.rough.start())

    def adopt(self, coef: Floats) -> Floats:
        """The rough design's variables as this one's."""
        table = coef.reshape(self.prior.size, -1).copy()
        if self.quadratic:
            table[:, -1] = self.prior - self.offsets
        table[:, -1] -= np.einsum("kj,j->k", table, self.shifts)
        return table.ravel()

    def split(self, variables: Floats) -> tuple[Floats, Floats]:
        """The intercepts are rounded once, as their terms can be far larger than they are."""
        table, far = variables.reshape(self.prior.size, -1), np.flatnonzero(self.means)
        intercepts = table[:, -1] + self.offsets - np.einsum("kj,j->k", table[:, :-1], self.means)
        for k in np.flatnonzero(np.abs(intercepts) < 1e300):  # a trial step can overflow
            row = table[k]
            terms = (Fraction(row[j]) * Fraction(self.means[j]) for j in far if row[j])
            intercepts[k] = float(Fraction(row[-1]) + Fraction(self.offsets[k]) - sum(terms))
        return table[:, :-1], intercepts

    def evaluate(self, coef: Floats) -> Point:
        level = float(np.abs(self.split(coef)[1]).max())
        reading, _ = self.reading(coef, np.arange(self.norms.size), 0)
        sums = self.total(reading, partial(_evaluate, EPSILON * level))
        loss, bend, gradient, terms, squares, blur, drift = sums
        reach = np.tile(self.norms, self.prior.size) if self.quadratic else np.sqrt(squares).ravel()
        errors = Errors(SLOPE_ROUNDING * terms.ravel(), reach, blur**0.5, drift + blur)
        # Or a step could seem to gain by going where the margins are all rounding.
        return Point(coef, loss + blur, bend, gradient.ravel(), errors)

    def curvature(self, coef: Floats, variables: Indices) -> KnownCurvature:
        return KnownCurvature(self._gram(coef, variables))

    def root(self, coef: Floats, variables: Indices, gram: Floats | None = None) -> Root:
        """Of the Hessian on some sorted variables. `gram` is that Hessian, if it is known."""
        gram = self._gram(coef, variables) if gram is None else gram
        sizes, features = np.sqrt(np.abs(gram.diagonal())), variables % self.norms.size
        coarseness = np.abs(np.append(self.means, 0)[features]) / (self.norms[features] + 1e-300)
        coarseness = np.minimum(1 + coarseness, COARSEST)
        # Shifting a feature in all classes changes no loss, so one class's column is minus the
        # sum of the others'. It is the largest, which that sum gives most accurately.
        sets = self._whole_features(features)
        sets = np.take_along_axis(sets, np.argsort(-sizes[sets], axis=1), axis=1)
        implied = sets[:, 0]
        kept = np.delete(np.arange(variables.size), implied)
        measure = partial(self._products, coef, variables[kept])
        part = root_of(gram[np.ix_(kept, kept)] if sets.size else gram, coarseness[kept], measure)
        if not sets.size:
            return part
        matrix, unresolved = np.zeros((len(part.matrix), sizes.size)), np.zeros(sizes.size, bool)
        matrix[:, kept], unresolved[kept] = part.matrix, part.unresolved
        matrix[:, implied] = -matrix[:, sets].sum(axis=2)
        unresolved[implied] = unresolved[sets].any(axis=1)
        measure = partial(self._products, coef, variables)
        return Root(matrix, kept[part.basis], unresolved, coarseness, measure, part.loose, sets)

    def rough_products(
        self, coef: Floats, variables: Indices, directions: Floats, cleaned: Floats, slack: Floats
    ) -> Products:
        """A measure for `root_of`, in the rough design's variables."""
        width = self.norms.size
        every = np.union1d(variables, np.arange(width - 1, coef.size, width))
        places, ends = (
            every.searchsorted(variables),
            every.searchsorted(variables // width * width + width - 1),
        )
        order, shape = np.arange(variables.size), (every.size, variables.size)
        entries = np.append(np.ones(order.size), -self.shifts[variables % width])
        change = sparse.csr_array((entries, (np.append(places, ends), np.tile(order, 2))), shape)
        coef, both = self.adopt(coef), change @ np.hstack([directions, cleaned])
        if self.quadratic and self.free_intercept:  # long sums have rounded the rough means
            levels = every % width == width - 1
            both[levels] -= self._products(coef, every, both, both, both).cross[levels]
        found = self._products(coef, every, *np.hsplit(both, 2), abs(change) @ slack)
        return found._replace(cross=change.T @ found.cross)

    def escapes(self, coef: Floats, variables: Indices, steps: Floats, doubt: float) -> Sums:
        """The count and leverage of the probabilities that `steps[:, 0]` may take near zero.

        Any other columns are orthonormal under the Hessian. The step is off by `doubt` at most.
        """
        reading, places = self.reading(coef, variables, steps.shape[1])
        return self.total(reading, partial(_escapes, spread(reading, places, steps), doubt))

    def confirms(self, coef: Floats, variables: Indices, root: Root, steps: Floats) -> bool:
        """As `RiskTerms.confirms`, for steps as columns."""
        if not steps.size:
            return True
        reading, places = self.reading(coef, variables, 0)
        lines, images = spread(reading, places, steps)[:, 0], product(root.matrix, steps)
        return self.total(reading, partial(_confirms, lines, (images**2).sum(axis=0)))[0]

    def reading(self, coef: Floats, variables: Indices, depth: int) -> tuple[Reading, Indices]:
        """A pass over the columns of the model and of `variables`, and their numbers in it."""
        table, width = coef.reshape(self.prior.size, -1), self.norms.size
        outputs, columns = np.divmod(variables, width)
        needed = np.count_nonzero(table, axis=0) > 0
        needed[columns] = needed[0] = needed[-1] = True  # a matrix needs one feature
        used, depth = np.flatnonzero(needed), (len(table) + 1) * (depth + 4)
        reading = self._reading(used[:-1], self.means[used[:-1]], table.take(used, axis=1), depth)
        return reading, outputs * used.size + used.searchsorted(columns)

    def _reading(self, features: Indices, pivots: Floats, coef: Floats, depth: int) -> Reading:
        source, limits = self.source, (self.least_probability, self.family.scale, depth)
        return Reading(
            features, pivots, coef, source.target, self.offsets, source.total_weight, *limits
        )

    def total(self, reading: Reading, job: Callable[[Chunk], Sums]) -> Sums:
        return self.source.total(partial(reading.total, job))

    def _whole_features(self, features: Indices) -> Indices:
        """For each feature that has a variable in every one of several classes, their places."""
        n_outputs = self.prior.size
        if not self.multinomial:
            return np.zeros((0, 1), np.intp)
        whole = np.flatnonzero(np.bincount(features)[features] == n_outputs)
        return whole.reshape(n_outputs, -1).T

    def _gram(self, coef: Floats, variables: Indices) -> Floats:
        reading, places = self.reading(coef, variables, 0)
        return self.total(reading, partial(_gram, places))[0]

    def _products(self, coef: Floats, variables: Indices, *columns: Floats) -> Products:
        reading, places = self.reading(coef, variables, 3 * columns[0].shape[1])
        tables = [spread(reading, places, part) for part in columns]
        return Products(*self.total(reading, partial(_products, places, tables)))


def spread(reading: Reading, places: Indices, directions: Floats) -> Floats:
    """Columns over some variables, as tables shaped like the reading's coefficients."""
    tables = np.zeros((directions.shape[1], reading.coef.size))
    tables[:, places] = directions.T
    return tables.reshape(-1, *reading.coef.shape)


def _evaluate(intercept_error: float, chunk: Chunk) -> Sums:
    terms, pulls = chunk.terms, chunk.terms.pulls
    errors = chunk.sizes.times(np.abs(chunk.reading.coef)) + chunk.others
    errors = MARGIN_ROUNDING * errors + intercept_error
    squares = np.array([chunk.matrix.squares(row) for row in pulls])
    gradient, sizes = (
        chunk.matrix.transposed_times(terms.slopes),
        chunk.sizes.transposed_times(pulls),
    )
    blur, drift = terms.blur(errors), inner(pulls.ravel(), errors.ravel())
    return Sums((terms.value, terms.bend, gradient, sizes, squares, blur, drift))


def _ends(chunk: Chunk) -> Sums:
    X = chunk.X.toarray() if sparse.issparse(chunk.X) else chunk.X  # far columns are all but full
    return Sums(([X.min(axis=0), X.max(axis=0)],))


def _gram(places: Indices, chunk: Chunk) -> Sums:
    outputs, columns = np.divmod(places, chunk.reading.coef.shape[1])
    return Sums((chunk.terms.gram(chunk.matrix, outputs, columns),))


def _products(places: Indices, tables: list[Floats], chunk: Chunk) -> Sums:
    directions, cleaned, slack = tables
    terms, (count, n_outputs, _) = chunk.terms, directions.shape
    felt = terms.relative(chunk.times(directions))
    pulls = terms.forces(felt)
    cross = chunk.matrix.transposed_times(pulls[:, -n_outputs:].reshape(count * n_outputs, -1))
    among = product(felt.reshape(count, -1), pulls.reshape(count, -1).T)
    limits = _row_sizes(slack, chunk)
    # The slack is for rows that the Hessian hardly sees. One with a real slope must do without.
    if terms.hopeless.any():
        limits = np.where(terms.hopeless, BLURRED * _row_sizes(np.abs(cleaned), chunk), limits)
    moved = np.abs(terms.relative(chunk.times(cleaned))) > terms.relative_error(limits)
    leaks = (moved & terms.counts).sum(axis=(1, 2))
    loose = moved.sum() - leaks.sum() + terms.loose
    return Sums((cross.reshape(count, -1)[:, places].T, among, leaks, loose))


def _row_sizes(sizes: Floats, chunk: Chunk) -> Floats:
    """The largest sum of terms, in each row of X as given, for directions of these sizes."""
    sizes = sizes.copy()
    sizes[:, :, -1] += np.einsum("mkj,j->mk", sizes[:, :, :-1], np.abs(chunk.reading.pivots))
    return chunk.times(sizes, chunk.sizes).max(axis=1, keepdims=True)


def _escapes(steps: Floats, doubt: float, chunk: Chunk) -> Sums:
    return Sums(chunk.terms.escapes(chunk.times(steps), doubt))


def _confirms(steps: Floats, claimed: Floats, chunk: Chunk) -> Sums:
    return Sums((cast(RiskTerms, chunk.terms).confirms(chunk.matrix, steps, claimed),))
