"""Finds free atoms that others make up exactly, such as the level of a full set of dummies."""

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.root import Products, product, root_of
from skadmm.problem.design import Design
from skadmm.problem.precise import COARSEST, PreciseDesign


def redundant(design: Design, coef: Floats, ridge: Floats, atoms: Floats) -> Indices:
    """Which of these rows of coefficients can stay as they are, with no loss of any model.

    None can if some mix of them is thin without being flat. `ridge` has the L2 term's weights.
    """
    variables = np.flatnonzero(atoms.any(axis=0))
    precise, columns = PreciseDesign(design), atoms[:, variables].T
    sizes, ridge = np.abs(columns), ridge[variables, None]

    def measure(directions: Floats, cleaned: Floats, slack: Floats) -> Products:
        moves, clean = product(columns, directions), product(columns, cleaned)
        own = precise.rough_products(coef, variables, moves, clean, product(sizes, slack))
        cross = product(columns.T, own.cross + ridge * moves)
        leaks = own.leaks + np.count_nonzero(ridge * clean, axis=0)
        return Products(cross, own.inner + product(moves.T, ridge * moves), leaks, own.loose)

    # An atom's margins can be nothing but rounding, so its scale is that of its terms.
    norms, means = design.norms[variables], np.abs(np.append(design.means, 0)[variables])
    terms, offsets = product(np.array([norms, means]), sizes)
    terms = np.where(terms > 0, terms, 1)
    each = np.eye(len(atoms))
    scale = terms * design.family.scale**0.5
    coarseness = np.minimum(1 + offsets / terms, COARSEST)
    root = root_of(measure(each, each, each).inner, coarseness, measure, scale)
    if root.unresolved.any() or root.loose:
        return np.zeros(0, np.intp)
    return np.setdiff1d(np.arange(len(atoms)), root.basis)
