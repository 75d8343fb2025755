"""Decides exactly whether the unpenalised variables can lower the loss for ever.

They can if some direction widens one of the leads that the loss rewards, and narrows none.
"""

import numpy as np

from tests.certificate.integers import as_integers, farkas
from tests.certificate.losses import outcomes, risk_sets


def _free_columns(problem, value):
    """The unpenalised columns in integers, one to a row, and the signs that bounds hold them to."""
    X = problem.weighted_rows()[0]
    factors, lower, upper = problem.limits()
    unpenalised = np.isinf(value) if problem.n_classes else value == 0
    free = ((factors == 0) | unpenalised) & (np.isinf(lower) | np.isinf(upper))
    signs = np.isfinite(lower[free]).astype(int) - np.isfinite(upper[free])
    ones = np.ones((len(X), int(problem.option("fit_intercept"))))
    return as_integers(np.hstack([X[:, free], ones])).T, np.append(signs, [0] * ones.shape[1])


def _cone(columns, column_signs, y, n_classes):
    """What each variable adds to each row's lead over each class, and the signs it must keep."""
    classes, leads, signs = np.arange(n_classes), [], []
    for column, sign in zip(columns, column_signs):
        # Only differences between classes matter, unless a bound tells them apart.
        for k in classes if sign and len(classes) > 2 else classes[1:]:
            sides = (y == k)[:, None].astype(int) - (classes == k)
            leads.append(column[:, None] * sides.astype(object))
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


def _of_classes(columns, signs, y, n_classes, intercept):
    classes = np.arange(n_classes)
    cone = _cone(columns, signs, y, n_classes)
    rivals, present = y[:, None] != classes, np.isin(classes, y)
    beaten = _beaten(*cone, rivals)
    # An intercept disposes of a class with no weight. Without one, that falls to the features.
    all_count = present.all() or not intercept
    that_count = beaten if all_count else _beaten(*cone, rivals & present)
    return bool(that_count.any()), beaten


def _of_means(columns, signs, y):
    """No mean may rise, and only that of a zero may fall."""
    rivals = np.column_stack([np.ones(len(y), bool), y > 0])
    return _beaten(np.stack([-columns, columns], axis=2), signs, rivals)[:, 0]


def _of_risk_sets(columns, signs, at_risk, events):
    """No row may gain on a time's first event, nor that on the events tied with it."""
    leads = columns[:, events.argmax(axis=1), None] - columns[:, None]
    rivals = np.stack([at_risk, events], axis=2)
    return _beaten(np.stack([leads, -leads], axis=3), signs, rivals)[..., 0]


def separation(problem, value):
    """Whether there is no optimum at this alpha or C, and what the loss should mark as beaten."""
    y, (columns, signs) = problem.weighted_rows()[1], _free_columns(problem, value)
    signs = signs.astype(int)
    if problem.n_classes:
        return _of_classes(columns, signs, y, problem.n_classes, problem.option("fit_intercept"))
    if problem.family == "binomial":
        rows, labels = outcomes(y)
        return _of_classes(columns[:, rows], signs, labels, 2, intercept=False)
    if problem.family == "cox":
        beaten = _of_risk_sets(columns, signs, *risk_sets(y, problem.weighted(problem.strata)))
    else:
        beaten = _of_means(columns, signs, y)
    return bool(beaten.any()), beaten
