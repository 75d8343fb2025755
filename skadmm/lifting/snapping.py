"""Puts a point on its face: exact zeros, exact ties, and constraints that hold to rounding."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from skadmm.core.arrays import Floats, Indices
from skadmm.lifting.program import Iterate, Program
from skadmm.penalties.dual_sets import picks

ATTEMPTS, REFINEMENTS = 5, 4
FEW_ROWS = 20  # are cheaper to solve for as an array
# Lets the equations of a face depend on each other.
SLACK = 1e-14
CANCELLED = 1e-10  # of the terms of a sum


def snapped(program: Program, found: Iterate, faces: bool = True) -> Floats | None:
    """None if the face has no point that meets the constraints."""
    rows, shifts = [], []
    for part, v in zip(program.parts, found.points):
        if not part.is_loss:
            face = part.slopes.face(v) if faces else picks(part.rows[:0], v.size)
            rows.append(face @ part.matrix)
            shifts.append(face @ part.shift)
    for _ in range(ATTEMPTS if rows else 0):
        matrix = rows[0] if len(rows) == 1 else sparse.vstack(rows, format="csr")
        w = _nearest(found.w, program.norms, matrix, np.concatenate(shifts))
        w[np.abs(w) * program.norms < SLACK * program.smooth.unit] = 0  # it is only rounding
        w = np.clip(w, *program.bounds)
        count = len(rows)
        for part in program.parts:
            if (broken := np.flatnonzero(program.forbidden(part, w))).size:
                rows.append(part.matrix[broken])
                shifts.append(part.shift[broken])
        if len(rows) == count:
            return w
    if rows and faces:  # a wrong face may have no room for the constraints
        return snapped(program, found, False)
    return None if rows else found.w


def _nearest(w: Floats, norms: Floats, matrix: Any, shift: Floats) -> Floats:
    """With matrix @ w = shift. Rows that pin one variable, or tie two, hold exactly."""
    counts, firsts, entries = np.diff(matrix.indptr), matrix.indptr[:-1], matrix.data
    pairs = np.flatnonzero((counts == 2) & (shift == 0))
    pairs = pairs[np.abs(entries[firsts[pairs]]) == np.abs(entries[firsts[pairs] + 1])]
    at = firsts[pairs]
    ends, opposed = (matrix.indices[at], matrix.indices[at + 1]), entries[at] == entries[at + 1]
    labels, signs = _classes(w.size, *ends, opposed)
    masses = np.bincount(labels, norms**2)
    values = np.bincount(labels, norms**2 * signs * w) / masses
    pins = np.flatnonzero(counts == 1)
    pinned = matrix.indices[firsts[pins]]
    values[labels[pinned]] = signs[pinned] * shift[pins] / entries[firsts[pins]]
    others = counts > 1
    others[pairs] = False
    if others.any():
        reach = masses**-0.5
        reach[labels[pinned]] = 0
        members = sparse.csr_array((signs, labels, np.arange(w.size + 1)), (w.size, masses.size))
        rows = matrix[np.flatnonzero(others)]
        joined = rows @ members
        # Ties may all but meet a row already. What is left of it would pin them to zero.
        joined = joined.multiply(abs(joined) > CANCELLED * (abs(rows) @ abs(members))).tocsr()
        _correct(values, reach, joined, shift[others])
    return signs * values[labels] + 0.0


def _classes(size: int, first: Indices, second: Indices, opposed: Any) -> tuple[Indices, Floats]:
    """Each variable is its sign times its class's value. The graph has both w and -w as nodes."""
    if not first.size:
        return np.arange(size), np.ones(size)
    second = second + size * opposed
    edges = np.append(first, first + size), np.append(second, (second + size) % (2 * size))
    graph = sparse.coo_matrix((np.ones(2 * first.size), edges), (2 * size, 2 * size))
    plus, minus = connected_components(graph, directed=False)[1].reshape(2, size)
    labels = np.unique(np.minimum(plus, minus), return_inverse=True)[1]
    return labels, np.sign(minus - plus).astype(np.float64)


def _correct(values: Floats, reach: Floats, matrix: Any, shift: Floats) -> None:
    """By the least move, in units of `reach`."""
    few = shift.size <= FEW_ROWS
    matrix = matrix.toarray() if few else matrix
    scaled = matrix * reach
    lengths = np.sqrt((scaled * scaled).sum(axis=1))
    lengths[lengths == 0] = np.inf
    scaled = scaled * (1 / lengths)[:, None]
    if few:
        inverse = np.linalg.pinv(scaled)
    else:
        corner, slack = sparse.identity(values.size), -SLACK * sparse.identity(shift.size)
        factor = splu(sparse.bmat([[corner, scaled.T], [scaled, slack]], format="csc"))
    for _ in range(REFINEMENTS):
        target = (shift - matrix @ values) / lengths
        move = inverse @ target if few else factor.solve(np.append(0 * values, target))
        values += reach * move[: values.size]
