"""The design that reads the rows of a matrix in memory."""

from skadmm.core.arrays import Floats, Indices
from skadmm.core.model import Curvature, Preconditioner
from skadmm.problem.class_blocks import ClassBlocks
from skadmm.problem.curvature import SingleCurvature, coupled_curvature
from skadmm.problem.design import Design, Point
from skadmm.problem.gram_cache import GramCache
from skadmm.problem.losses import Loss, intercept_step
from skadmm.problem.matrix import GRAM_COPIES, Matrix, largest_gram
from skadmm.problem.slots import Slots


class RowDesign(Design):
    def __init__(
        self, matrix: Matrix, loss: Loss, prior: Floats, unit: float, free_intercept: bool
    ) -> None:
        self.matrix, self.loss, self.quadratic = matrix, loss, loss.quadratic
        self.n_rows, self.means, self.norms = matrix.n_rows, matrix.means, matrix.norms
        self.prior, self.unit, self.free_intercept = prior, unit, free_intercept
        self.cap = largest_gram(matrix.n_bytes)
        self.cache = GramCache(matrix, self.cap)
        self.order = Slots(matrix.norms.size)

    def evaluate(self, coef: Floats) -> Point:
        return self.complete(self.probe(coef), settle=False)

    def probe(self, coef: Floats) -> Point:
        return self._at(coef, self.matrix.times(coef.reshape(self.loss.n_outputs, -1)))

    def complete(self, point: Point, settle: bool = True) -> Point:
        # A proof pays for any slope left in the intercepts, and mending that takes no pass.
        settle = settle and self.free_intercept
        if settle and (step := intercept_step(point.state, self.matrix.weights)) is not None:
            coef, margins = point.coef.copy(), point.state.margins
            coef[self.norms.size - 1 :: self.norms.size] += step
            margins += step[:, None]
            point.state = None  # frees its arrays first
            point = self._at(coef, margins)
        point.state.margins = None
        point.gradient = self.matrix.transposed_times(point.state.slopes).ravel()
        return point

    def _at(self, coef: Floats, margins: Floats) -> Point:
        terms = self.loss.at(margins)
        terms.margins = margins
        return Point(coef, terms.value, terms.bend, coef[:0], terms)

    def arrange(self, variables: Indices) -> Indices:
        if self.loss.n_outputs == 1 and variables.size <= self.cap:
            variables = self.order.arrange(variables)
            self.order.adopt(variables)
        return variables

    def held(self) -> Indices:
        return self.order.members

    def preconditioner(self, point: Point, variables: Indices) -> Preconditioner | None:
        n_classes = self.loss.n_outputs
        columns = variables[variables < self.norms.size]
        if n_classes == 1 or columns.size * n_classes != variables.size:
            return None
        if n_classes * columns.size**2 > GRAM_COPIES * self.cap**2:
            return None
        return ClassBlocks(self.matrix, point.state.curvatures, columns)

    def curvature(self, point: Point, variables: Indices, slack: float = 0.0) -> Curvature:
        if self.loss.n_outputs > 1:
            return coupled_curvature(self.matrix, point.state, variables, self.cap)
        self.matrix.focus(variables)
        slack *= not self.spiky  # a huge entry makes even a light row's old curvature matter
        return SingleCurvature(self.cache, point.state.curvatures, variables, slack)
