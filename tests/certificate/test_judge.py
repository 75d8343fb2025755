"""The judge gives each verdict for a result made up to deserve it."""

import numpy as np
import pytest

from tests.certificate.fitting import Model, Result
from tests.certificate.judge import judge
from tests.certificate.problem import Problem

# The optimum is a coefficient of 1, where the objective is 1.5. An error e adds e**2 / 2.
LASSO = Problem(np.array([[-1.0], [1]]), np.array([-2.0, 2]))
SEPARABLE = Problem(np.array([[-1.0], [1]]), np.array([0, 1]), 2, values=(np.inf,))


@pytest.mark.parametrize(
    ("problem", "coef", "gap", "converged", "warning", "expected"),
    [
        (LASSO, 1.0, 0, True, None, ["proved"]),
        (LASSO, 1.01, 1e-4, True, None, ["proved"]),
        (LASSO, 1.01, 4e-5, True, None, ["bound broken"]),
        (LASSO, 1.0, np.nan, True, None, ["bound broken"]),
        (LASSO, 1.02, 1, True, None, ["silently wrong"]),
        (LASSO, np.nan, 0, True, None, ["silently wrong", "bound broken"]),
        (LASSO, 1.02, 1, False, "Raise max_iter.", ["warned: other"]),
        (LASSO, 1.02, 0, False, "Raise max_iter.", ["bound broken"]),
        (LASSO, 1.0, 0, False, None, ["converged_ disagrees"]),
        (LASSO, 1.0, 0, True, "Raise max_iter.", ["converged_ disagrees"]),
        (LASSO, 1.0, 0, False, "They are separable.", ["false separation"]),
        (SEPARABLE, 99.0, 1, True, None, ["silently wrong"]),
        (SEPARABLE, 9.0, 1, False, "They are separable.", ["warned: separation"]),
        (SEPARABLE, 9.0, 0, False, "They are separable.", ["bound broken"]),
    ],
)
def test_verdicts(problem, coef, gap, converged, warning, expected):
    model = Model(problem.values[0], np.array([coef]), np.zeros(1), gap)
    result = Result([model], converged, (warning,) if warning else ())
    assert list(judge(problem, result, model).verdicts) == expected


def test_a_coefficient_past_its_bound_is_wrong():
    problem = Problem(LASSO.X, LASSO.y, options={"upper_bounds": 0.999999})
    model = Model(1.0, np.ones(1), np.zeros(1), 0)
    assert judge(problem, Result([model], True), model).verdicts == ("silently wrong",)
