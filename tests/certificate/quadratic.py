"""An active-set method for a positive definite quadratic with an L1 term and bounds."""

import numpy as np

from tests.certificate.losses import ZERO


def solve(matrix, vector):
    """Gaussian elimination, which needs no pivoting on a positive definite matrix."""
    rows = np.column_stack([matrix, vector])
    for j in range(len(rows)):
        rows[j, j:] = rows[j, j:] / rows[j, j]
        rows[j + 1 :, j + 1 :] -= np.outer(rows[j + 1 :, j], rows[j, j + 1 :])
    x = rows[:, -1]
    for j in reversed(range(len(rows))):
        x[:j] -= rows[:j, j] * x[j]
    return x


def descents(objective, z, gradient):
    """How fast each variable lowers the value, going up and going down, for its column's size."""
    l1, scales = objective.l1, objective.sizes * objective.loss.unit
    up = np.where(z < objective.upper, -gradient - np.where(z >= 0, l1, -l1), ZERO)
    down = np.where(z > objective.lower, gradient - np.where(z <= 0, l1, -l1), ZERO)
    return np.array([up / scales, down / scales])


def minimise_model(objective, w, gradient, hessian):
    """The minimiser of the model about `w`. The caller checks it."""
    l1, lower, upper = objective.l1, objective.lower, objective.upper
    z, kinked, positive = w.copy(), l1 > 0, w > 0
    free = (lower < z) & (z < upper) & ~(kinked & (z == 0))
    slopes = gradient
    for _ in range(20 * len(w) + 20):
        floors = np.where(kinked & positive, np.maximum(lower, ZERO), lower)
        ceilings = np.where(kinked & ~positive, np.minimum(upper, ZERO), upper)
        moving = np.flatnonzero(free)
        pull = slopes + np.where(positive, l1, -l1)
        step = solve(hessian[np.ix_(moving, moving)], -pull[moving])
        ends = np.where(step > 0, ceilings[moving], floors[moving])
        stops = [((end - z[j]) / s, j, end) for j, s, end in zip(moving, step, ends) if s]
        length, j, end = min(stops, default=(1, None, None))
        z[moving] += min(length, 1) * step
        if length < 1:
            z[j], free[j] = end, False
        z[moving] = np.minimum(np.maximum(z, floors), ceilings)[moving]
        slopes = gradient + hessian @ (z - w)
        if length < 1:
            continue
        rates = np.where(free, ZERO, descents(objective, z, slopes))
        downwards, j = np.unravel_index(rates.argmax(), rates.shape)
        if rates[downwards, j] < 1e-85:
            break
        free[j], positive[j] = True, z[j] > 0 or (z[j] == 0 and not downwards)
    return z
