"""Decides exactly whether the unpenalised variables separate the classes."""

import numpy as np

from tests.certificate.integers import as_integers, farkas


def _cone(problem, C):
    """What each variable adds to each row's lead over each class, and the signs it must keep."""
    X, y, _ = problem.weighted_rows()
    factors, lower, upper = problem.limits()
    columns = [
        (X[:, j], int(np.isfinite(lower[j])) - int(np.isfinite(upper[j])))
        for j in np.flatnonzero((factors == 0) | np.isinf(C))
        if np.isinf(lower[j]) or np.isinf(upper[j])
    ]
    columns += [(np.ones(len(y)), 0)] * problem.option("fit_intercept")
    classes, leads, signs = np.arange(problem.n_classes), [], []
    for column, sign in columns:
        # Only differences between classes matter, unless a bound tells them apart.
        for k in classes if sign and len(classes) > 2 else classes[1:]:
            sides = (y == k)[:, None].astype(int) - (classes == k)
            leads.append(as_integers(column[:, None]) * sides.astype(object))
            signs.append(sign)
    return np.array(leads, dtype=object).reshape(-1, len(y), len(classes)), np.array(signs, int)


def _beaten(leads, signs, rivals):
    """The rivals that a direction of no cost leaves ever further behind, while none gains."""
    limits = np.diag(signs)[:, signs != 0].astype(object)
    left = rivals.copy()
    while len(leads) and left.any():
        # Stiemke's lemma: there is none if multipliers of at least 1 make the leads cancel.
        A = leads[:, left]
        gains = farkas(np.hstack([A, limits]), -A.sum(axis=1))
        if gains is None:
            break
        left[left.copy()] = gains[: A.shape[1]] == 0
    return rivals & ~left


def separation(problem, C):
    """Whether the classes that have weight are separable, and each row's beaten classes."""
    y, classes = problem.weighted_rows()[1], np.arange(problem.n_classes)
    cone, rivals, present = _cone(problem, C), y[:, None] != classes, np.isin(classes, y)
    beaten = _beaten(*cone, rivals)
    # An intercept disposes of a class with no weight. Without one, that falls to the features.
    all_count = present.all() or not problem.option("fit_intercept")
    that_count = beaten if all_count else _beaten(*cone, rivals & present)
    return bool(that_count.any()), beaten
