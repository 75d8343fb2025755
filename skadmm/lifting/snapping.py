"""Puts a point on its face: exact zeros, exact ties, and constraints that hold to rounding."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from skadmm.core.arrays import Floats, some
from skadmm.lifting.program import Iterate, Program
from skadmm.lifting.ties import classes
from skadmm.penalties.dual_sets import Box
from skadmm.penalties.rows import Rows

ATTEMPTS, REFINEMENTS = 5, 4
FEW_ROWS = 20  # are cheaper to solve for as an array
# Lets the equations of a face depend on each other.
SLACK = 1e-14
CANCELLED = 1e-10  # of the terms of a sum


def snapped(program: Program, found: Iterate, dust: float, faces: bool = True) -> Floats | None:
    """None if the face has no point that meets the constraints. `dust` is in typical margins."""
    rows, shifts = [], []
    for part, v in zip(program.parts, found.points):
        if part.is_loss:
            continue
        if faces and not isinstance(part.slopes, Box):
            face = part.slopes.face(v)
            rows.append(Rows.of(face @ part.matrix))
            shifts.append(face @ part.shift)
        else:
            reach = part.map.sizes_times(dust * program.smooth.unit / program.norms)
            near = np.abs(part.at(found.w)) < reach
            kinked = np.flatnonzero(faces and near + part.slopes.jacobian(v).diagonal)
            rows.append(Rows.of(part.matrix).take(kinked))
            shifts.append(part.shift[kinked])
    for _ in range(ATTEMPTS if rows else 0):
        w = _nearest(found.w, program.norms, Rows.stacked(rows), np.concatenate(shifts))
        w[np.abs(w) * program.norms < SLACK * program.smooth.unit] = 0  # it is only rounding
        w = np.clip(w, *program.bounds)
        count = len(rows)
        for part in program.parts:
            if (broken := np.flatnonzero(program.forbidden(part, w))).size:
                rows.append(Rows.of(part.matrix).take(broken))
                shifts.append(part.shift[broken])
        if len(rows) == count:
            return w
    if rows and faces:  # a wrong face may have no room for the constraints
        return snapped(program, found, dust, False)
    return None if rows else found.w


def _nearest(w: Floats, norms: Floats, rows: Rows, shift: Floats) -> Floats:
    """With rows @ w = shift. Rows that pin one variable, or tie two, hold exactly."""
    entries, columns, counts, _ = rows
    firsts = counts.cumsum() - counts
    pairs = np.flatnonzero((counts == 2) & (shift == 0))
    pairs = pairs[np.abs(entries[firsts[pairs]]) == np.abs(entries[firsts[pairs] + 1])]
    at = firsts[pairs]
    labels, signs = classes(w.size, columns[at], columns[at + 1], -entries[at] / entries[at + 1])
    masses = np.bincount(labels, norms**2)
    values = np.bincount(labels, norms**2 * signs * w) / masses
    pins = np.flatnonzero(counts == 1)
    pinned = columns[firsts[pins]]
    values[labels[pinned]] = signs[pinned] * shift[pins] / entries[firsts[pins]]
    others = counts > 1
    others[pairs] = False
    if some(others):
        reach = masses**-0.5
        reach[labels[pinned]] = 0
        rest = rows.take(np.flatnonzero(others))
        keys = rest.owners() * masses.size + labels[rest.columns]
        keys, places = np.unique(keys, return_inverse=True)
        sums: Any = np.bincount(places, rest.values * signs[rest.columns])
        # Ties may all but meet a row already. What is left of it would pin them to zero.
        left = np.abs(sums) > CANCELLED * np.bincount(places, np.abs(rest.values))
        used, counts = np.unique(keys[left] // masses.size, return_counts=True)
        if used.size:
            joined = Rows(sums[left], keys[left] % masses.size, counts, masses.size)
            _correct(values, reach, joined, shift[others][used])
    return signs * values[labels] + 0.0


def _correct(values: Floats, reach: Floats, rows: Rows, shift: Floats) -> None:
    """By the least move, in units of `reach`."""
    size, owners, scaled = values.size, rows.owners(), rows.values * reach[rows.columns]
    lengths = np.sqrt(np.bincount(owners, scaled * scaled))
    lengths[lengths == 0] = np.inf
    scaled /= lengths[owners]
    if few := shift.size <= FEW_ROWS:
        table = np.zeros((shift.size, size))
        table[owners, rows.columns] = scaled
        inverse = np.linalg.pinv(table)
    else:
        every = np.arange(size + shift.size)
        entries = np.concatenate([np.where(every < size, 1, -SLACK), scaled, scaled])
        ends = np.concatenate([[every, every], [owners + size, rows.columns]], axis=1)
        ends = np.concatenate([ends, ends[::-1, every.size :]], axis=1)
        factor = splu(sparse.csc_matrix((entries, tuple(ends))))
    for _ in range(REFINEMENTS):
        target = (shift - rows.times(values)) / lengths
        move = inverse @ target if few else factor.solve(np.append(0 * values, target))
        values += reach * move[:size]
