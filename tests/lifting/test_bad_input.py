"""Bad structures and constraints get a ValueError that names the cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from skadmm import InertialADMMLasso as Lasso
from skadmm import InertialADMMLassoCV, PathCV
from skadmm.penalties import Fused, Generalized, Sorted, Structure
from tests.lifting.statements import CLASSES, Largest, data_for, model_for

X, y = data_for("squares", 20, 4)
ONES = np.ones((1, 4))


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        (Fused([(0, 1), (2, 4)]), "edge 1 has the column 4.*0 to 3"),
        (Fused(np.array([[0, 1], [-1, 2]])), "edge 1 has the column -1"),
        (Fused([(0, 1.5)]), "edge 0.*neither"),
        (Fused([("a", "z")]), "edge 0 has the column 'z', which X does not have"),
        (Fused([(0, 1, 2)]), "pairs.*edge 0"),
        (Fused([0, 1]), "pairs.*edge 0"),
        (Fused(2), "edges must be a list of pairs"),
        (Fused(sparse.eye(4)), "edges must be a list of pairs"),
        *[(Fused(order=order), "order") for order in (0, 1.5, None)],
        (Generalized(np.eye(3)), r"each of the 4 features; got shape \(3, 3\)"),
        (Generalized(sparse.eye(4, 5)), r"each of the 4 features; got shape \(4, 5\)"),
        (Generalized(np.nan * ONES), "Generalized must be finite"),
        *[
            (Generalized(matrix), "Generalized must be a table of numbers")
            for matrix in (None, ONES[0], 1j * ONES, [list("abcd")], [[1, 2, 3, 4], [1]])
        ],
        (Sorted([3, 1, 2, 1]), "must not increase; weight 1 is 1 and the next is 2"),
        (Sorted([3, 2, 1]), "each of the 4 features"),
        (Sorted("bh"), "weights of Sorted must be numeric"),
        *[
            (Sorted(weights), "finite, not negative, and not all 0")
            for weights in ([1, 0, 0, -1], [0, 0, 0, 0], [np.inf, 1, 1, 1], [1, np.nan, 1, 1])
        ],
        *[(Sorted(q=q), "q must") for q in (0, 1, "0.1")],
        (Fused, "structure must be"),
        (Structure(), "needs a value method"),
    ],
)
def test_a_bad_structure(structure, message):
    with pytest.raises(ValueError, match=message):
        Lasso(structure=structure).fit(pd.DataFrame(X, columns=list("abcd")), y)


@pytest.mark.parametrize(
    ("constraints", "options", "message"),
    [
        (LinearConstraint(ONES, 1, 0), {}, r"infeasible: row 0 has the limits \[1, 0\]"),
        (LinearConstraint(ONES, np.nan, 0), {}, "row 0"),
        (LinearConstraint(ONES, np.inf), {}, "infeasible: row 0"),
        (LinearConstraint(0 * ONES, 1, 1), {}, "infeasible"),
        ([LinearConstraint(ONES, 0, 0), LinearConstraint(2 * ONES, 1)], {}, "infeasible"),
        ([LinearConstraint(ONES, 0, 0), LinearConstraint(ONES, 1e-8)], {}, "infeasible"),
        (LinearConstraint(ONES, ub=-1), {"positive": True}, "infeasible.*positive"),
        (LinearConstraint(ONES, 1, 1), {"upper_bounds": 0.2}, "infeasible.*upper_bounds"),
        (LinearConstraint([1, 0, 0, 0], 1), {"penalty_factor": [np.inf, 1, 1, 1]}, "infeasible"),
        (LinearConstraint(np.ones(5), 0, 0), {}, r"each of the 4 features; got shape \(1, 5\)"),
        (LinearConstraint(np.inf * ONES, 0, 0), {}, "constraints must be finite"),
        *[(bad, {}, "LinearConstraint") for bad in (ONES, {"type": "eq"}, [None], Bounds(0, 1))],
    ],
)
def test_bad_constraints(constraints, options, message):
    with pytest.raises(ValueError, match=message):
        Lasso(constraints=constraints, **options).fit(X, y)


@pytest.mark.parametrize(
    ("constraints", "options", "expected"),
    [
        (LinearConstraint(ONES, 1, 1), {"upper_bounds": 0.25}, 0.25),
        (LinearConstraint(1e-12 * np.eye(4), 2e-12, 2e-12), {}, 2),
        ([LinearConstraint(np.eye(4), 0.1, 0.1), LinearConstraint(3 * ONES, 1.2, 1.2)], {}, 0.1),
    ],
)
def test_constraints_that_leave_one_point_are_not_refused(constraints, options, expected):
    coef = Lasso(constraints=constraints, **options).fit(X, y).coef_
    assert coef == pytest.approx(expected, rel=1e-12)


def test_every_way_in_refuses_infeasible_constraints():
    bad = {"constraints": LinearConstraint(ONES, -1, -1), "positive": True}
    calls = [(model_for(loss).set_params(**bad).fit, loss) for loss in CLASSES]
    others = Lasso(**bad).path, InertialADMMLassoCV(**bad).fit, PathCV(Lasso(**bad)).fit
    for call, loss in calls + [(call, "squares") for call in others]:
        with pytest.raises(ValueError, match="infeasible"):
            call(*data_for(loss, 20, 4))


def test_tiny_entries_count_towards_feasibility():
    X, y = data_for("squares", 20, 4)
    X[:, :2] *= 1e-10
    rule = LinearConstraint(np.hstack([1e-10 * np.eye(2), np.eye(2)]), 1)
    model = Lasso(1e-12, constraints=rule, upper_bounds=[np.inf, np.inf, 0, 0], standardize=True)
    assert (rule.A @ model.fit(X, y).coef_ >= 1 - 1e-12).all()
    with pytest.raises(ValueError, match="infeasible"):
        model.set_params(upper_bounds=[9e9, np.inf, 0, 0]).fit(X, y)


def largest_but(method, replacement):
    return type("Mine", (Largest,), {method: replacement})()


@pytest.mark.parametrize("method", ["value", "prox", "dual_norm"])
def test_a_structure_that_lacks_a_method(method):
    with pytest.raises(ValueError, match=f"needs a {method} method"):
        Lasso(structure=largest_but(method, getattr(Structure, method))).fit(X, y)


@pytest.mark.parametrize("method", ["value", "prox", "dual_norm"])
@pytest.mark.parametrize("result", [None, np.nan, -1.0, np.ones(3), "one"], ids=str)
def test_a_method_that_returns_nonsense(method, result):
    with pytest.raises(ValueError, match=f"Mine.{method} must return"):
        Lasso(0.1, structure=largest_but(method, lambda *_: result)).fit(X, y)


@pytest.mark.parametrize(
    ("method", "slip"),
    [
        ("dual_norm", Largest.value),
        ("dual_norm", lambda self, v: 0.0),
        ("value", lambda self, w: w @ w),
        ("value", lambda self, w: w.max().clip(0)),
        ("prox", lambda self, w, step: Largest().prox(w, 1)),
        ("prox", lambda self, w, step: w),
        ("prox", lambda self, w, step: 0 * w),
    ],
)
def test_methods_of_different_norms_would_give_a_false_gap(method, slip):
    with pytest.raises(ValueError, match="Mine.*same norm"):
        Lasso(0.1, structure=largest_but(method, slip)).fit(X, y)


def test_a_prox_may_write_over_its_argument():
    def prox(self, w, step):
        w[:] = Largest().prox(w, step)
        return w

    found, expected = (
        Lasso(0.1, structure=one).fit(X, y) for one in (largest_but("prox", prox), Largest())
    )
    assert (found.coef_ == expected.coef_).all()
