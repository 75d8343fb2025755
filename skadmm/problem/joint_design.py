"""Least squares on several targets as one problem, for a penalty that ties them together."""

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.linalg.blas import dsymm

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.core.model import Curvature
from skadmm.engine.block import Block, DesignBlock
from skadmm.engine.gram_block import GramBlock
from skadmm.engine.point import Point
from skadmm.engine.shared_block import SharedBlock
from skadmm.losses.squared import SquaredLoss
from skadmm.problem.design import Design
from skadmm.problem.gram_design import GramTargets
from skadmm.problem.row_design import RowDesign


class JointDesign(Design):
    """Its loss is the sum of the targets' losses."""

    quadratic, free_intercept = True, False

    def __init__(self, targets: Sequence[Design]) -> None:
        self.targets, self.first, first = targets, targets[0], targets[0]
        self.means, self.norms, self.squared = first.means, first.norms, first.squared
        self.source = first.source._replace(target=slice(None))
        self.n_rows, self.n_bytes = first.n_rows * len(targets), first.n_bytes
        self.prior = np.array([target.prior[0] for target in targets])
        self.unit = float(np.hypot.reduce([target.unit for target in targets]))
        self.rows: RowDesign | None = None
        if isinstance(first, RowDesign):
            y = np.array([vars(target)["loss"].targets for target in targets])
            loss = SquaredLoss(y, first.matrix.weights)
            self.rows = RowDesign(first.matrix, loss, self.prior, self.unit, False)
            self.n_slopes = self.rows.n_slopes

    def evaluate(self, coef: Floats) -> Point:
        targets, table = self.targets, coef.reshape(self.prior.size, -1)
        if self.rows is not None:
            return self.rows.evaluate(coef)
        if isinstance(targets, GramTargets):
            moments = targets.moments.ravel()
            gradient = dsymm(1.0, targets.gram.T, table.T).T.ravel() - moments
            loss = max(targets.squares.sum() + inner(coef, gradient - moments), 0.0) / 2
            return Point(coef, loss, loss, gradient)
        points = [target.evaluate(row) for target, row in zip(targets, table)]
        loss = sum(point.loss for point in points)
        return Point(coef, loss, loss, np.concatenate([point.gradient for point in points]))

    def block(self, selective: bool) -> Block:
        block: Block = DesignBlock(self)
        if self.rows is not None:
            block = self.rows.block(selective)
        elif isinstance(targets := self.targets, GramTargets):
            gram, moments = map(np.ascontiguousarray, (targets.gram, targets.moments))
            block = GramBlock(gram, moments, targets.squares.sum(keepdims=True), len(targets))
        one = self.first.block(selective)
        block.hessians = SharedBlock(one, self.norms.size, self.prior.size)
        return block

    def curvature(self, coef: Floats, variables: Indices) -> Curvature:
        """The variables must be the same features in every output."""
        features = variables[: variables.size // self.prior.size]
        return RepeatedCurvature(
            self.first.curvature(coef[: self.norms.size], features), self.prior.size
        )


class RepeatedCurvature:
    def __init__(self, one: Curvature, count: int) -> None:
        self.one, self.count = one, count
        self.gram_cost, self.product_cost = inf, count * one.product_cost

    def diagonal(self) -> Floats:
        return np.tile(self.one.diagonal(), self.count)

    def gram(self) -> Floats:
        return np.kron(np.eye(self.count), self.one.gram())

    def product(self, vector: Floats) -> Floats:
        return np.concatenate([self.one.product(row) for row in vector.reshape(self.count, -1)])
