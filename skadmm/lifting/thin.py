"""What a bound may have overlooked by taking a gradient at the level of rounding to be zero.

That is next to nothing, unless some direction is thin: the loss hardly curves along it, and the
penalty hardly rises. Near copies, one huge row and separated rows make such directions.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsymm

from skadmm.core.arrays import Floats
from skadmm.core.dense_factor import Factor
from skadmm.core.root import Products, Root, inverted, product, root_of
from skadmm.engine.limits import FORGIVEN
from skadmm.lifting.certificate import Bound
from skadmm.lifting.program import Part, Program
from skadmm.lifting.system import add_gram
from skadmm.penalties.dual_sets import Box, Jacobian
from skadmm.problem.precise import COARSEST, PreciseDesign

# A charge of this share of the allowed gap is not worth lowering.
NEGLIGIBLE = 0.01
# Curvature must hold up for this many times the step that rounding could hide. It is tried along
# so many directions, if they are this much longer than a unit column's.
REACH, MOST_TRIED, LONG = 100, 8, 1e3
# A direction is not thin if it keeps this share of its columns' curvature.
THICK = 1e-6


def overlooked(
    program: Program, bound: Bound, objective: float, allowed: float
) -> tuple[float, Floats]:
    """At most this gain, and how far each variable takes part in the thinnest direction."""
    hessian = program.smooth.hessian(bound.w).matrix if bound.lower and objective else None
    if hessian is None:
        return 0.0, 0 * bound.w
    gain, allowed = objective, max(allowed, FORGIVEN * objective)
    for level in objective, allowed:
        stiffness = Stiffness(program, bound, hessian, level / objective**2)
        if (rough := (stiffness.most_hidden() * level) ** 0.5) <= NEGLIGIBLE * min(allowed, level):
            return max(rough - FORGIVEN * objective, 0), 0 * bound.w
        hidden, blame = stiffness.hidden()
        if hidden < level and (gain := min(gain, (hidden * level) ** 0.5)) <= NEGLIGIBLE * allowed:
            break
    return max(gain - FORGIVEN * objective, 0), blame


class Stiffness:
    """The loss's Hessian, plus each row's squared slope times `weight`.

    If a doubt in the gradient would gain h against that, then it can gain no more than the root of
    h * weight * objective**2 against the program, as an optimum's penalty is under the objective.
    """

    def __init__(self, program: Program, bound: Bound, hessian: Floats, weight: float) -> None:
        self.program, self.bound, self.hessian, self.rows = program, bound, hessian, []
        self.added = np.diag(program.ridge).T  # its lower triangle
        noise = (bound.doubt / program.norms).max()
        for part, p in zip(program.parts, bound.multipliers):
            squares = part.map.squares_times(program.norms**-2.0)
            holds = _holds(part, p * (np.abs(p) * squares**0.5 > noise))
            stiffest = program.stiffness / np.where(squares > 0, squares, 1)
            weights = np.minimum(weight * holds**2, stiffest)
            self.rows.append((part, weights))
            add_gram(self.added, part, Jacobian(weights))

    def most_hidden(self) -> float:
        """A quick bound on `hidden`, if no direction is thin. Curvature must be constant."""
        if not self.program.smooth.quadratic:
            return np.inf
        gram = self.added + self.hessian.T
        diagonal = gram.diagonal()
        if not diagonal.all() or Factor(gram, (1 - THICK) * diagonal).failed:
            return np.inf
        return float((self.bound.doubt**2 / diagonal).sum() / THICK)

    def hidden(self) -> tuple[float, Floats]:
        """What the bound's doubt would gain, and the blame."""
        root, norms = self._root(), self.program.norms
        if root.unresolved.any() or root.loose:
            return np.inf, 1.0 * root.unresolved
        directions = np.zeros((norms.size, root.basis.size))
        directions[root.basis] = inverted(root.matrix[:, root.basis])
        slopes = np.linalg.norm(self.bound.doubt[:, None] * directions, axis=0)
        lengths = np.linalg.norm(norms[:, None] * directions, axis=0) * self.program.stiffness**0.5
        longest = np.argsort(-lengths)[:MOST_TRIED]
        for k in longest[lengths[longest] > LONG]:
            if not (self.program.smooth.quadratic or self._holds_up(directions[:, k], slopes[k])):
                return np.inf, np.abs(directions[:, k]) * norms
        return float(slopes @ slopes), np.abs(directions[:, longest[:1]]).sum(axis=1) * norms

    def _root(self) -> Root:
        smooth = self.program.smooth
        gram = np.tril(self.added) + np.tril(self.added, -1).T + self.hessian
        features = smooth.variables % smooth.design.norms.size
        offsets = np.abs(np.append(smooth.design.means, 0)[features]) / self.program.norms
        return root_of(gram, np.minimum(1 + offsets, COARSEST), self._measure)

    @cached_property
    def _precise(self) -> PreciseDesign:
        return PreciseDesign(self.program.smooth.design)

    def _measure(self, directions: Floats, cleaned: Floats, slack: Floats) -> Products:
        smooth, ridge = self.program.smooth, self.program.ridge[:, None]
        cross, leaks = ridge * directions, np.count_nonzero(ridge * cleaned, axis=0)
        among = product(directions.T, cross)
        for part, weights in self.rows:
            moves, limits = part.matrix @ directions, abs(part.matrix) @ slack
            pulls = weights[:, None] * moves
            cross, among = cross + part.matrix.T @ pulls, among + product(moves.T, pulls)
            leaks = leaks + (np.abs(part.matrix @ cleaned) > limits)[weights > 0].sum(axis=0)
        if smooth.has_loss:
            at = smooth.whole(self.bound.w), smooth.variables
            own = self._precise.rough_products(*at, directions, cleaned, slack)
            return Products(cross + own.cross, among + own.inner, leaks + own.leaks, own.loose)
        return Products(cross, among, leaks, 0)

    def _holds_up(self, direction: Floats, slope: float) -> bool:
        """Whether the loss curves both ways as its Hessian says. A saturated row's does not."""
        smooth, w, length = self.program.smooth, self.bound.w, REACH * slope
        rest = direction @ dsymm(1.0, self.added, direction[:, None], lower=True)[:, 0]
        here = smooth.evaluate(w)[1]
        rises = [
            (smooth.evaluate(w + t * direction)[1] - here) @ direction / t
            for t in (length, -length)
        ]
        return bool(np.min(rises) + rest > 0.5)


def _holds(part: Part, p: Floats) -> Floats:
    """The slope that each row could take up, in either direction."""
    slopes, ones = part.slopes, np.ones(p.size)
    if not isinstance(slopes, Box):
        return ones * (slopes.value(ones) / ones.size)
    return np.maximum(np.minimum(-slopes.below, slopes.above), np.abs(p))
