from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from benchmarks.paper import methods, problems, published
from benchmarks.paper.__main__ import BASELINES, main
from benchmarks.paper.problems import Lasso, Logistic
from benchmarks.paper.report import section

METHODS = {**BASELINES, "inertial": partial(methods.inertial, inertia=0.1, rho=1.7606)}


def small_data(rows=60, columns=8):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    return X, (X[:, 0] - X[:, 1] + rng.normal(size=rows) > 0).astype(float)


def optimum(problem):
    """By L-BFGS-B, on x split into its positive and negative parts."""

    def split(parts):
        plus, minus = parts.reshape(2, -1)
        value, gradient = problem.value_and_gradient(plus - minus)
        weights = problem.weights
        return value + weights @ (plus + minus), np.append(weights + gradient, weights - gradient)

    size = 2 * problem.weights.size
    options = {"ftol": 0, "gtol": 1e-10}
    parts = minimize(split, np.zeros(size), jac=True, bounds=[(0, None)] * size, options=options).x
    return np.subtract(*parts.reshape(2, -1))


@pytest.mark.parametrize("kind", [Lasso, Logistic])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_reaches_the_optimum(kind, name):
    problem = kind(*small_data())
    run = methods.solve(METHODS[name], problem, budget=50_000)
    assert run.solved and 1 < run.outer <= run.inner
    assert_allclose(run.x, optimum(problem), atol=1e-3)


@pytest.mark.parametrize("kind", [Lasso, Logistic])
def test_the_penalty_is_a_tenth_of_the_one_that_zeroes_every_weight(kind):
    problem = kind(*small_data())
    tenth = problem.weights
    for factor, any_left in [(9.9, True), (10.1, False)]:
        problem.weights = factor * tenth
        assert (np.abs(optimum(problem)[tenth > 0]).max() > 1e-6) == any_left


def test_a_run_out_of_budget_is_not_solved():
    run = methods.solve(methods.fista, Lasso(*small_data()), budget=3)
    assert (run.solved, run.inner) == (False, 3)


def test_unfinished_rows_are_marked_and_left_out_of_both_means():
    table = published.Table("outer", ("old", "new"), {"a": (8, 2), "b": (2, 2), "c": (99, 9)})

    def row(old, new, solved=True):
        return {"old": methods.Run(None, old, 0, 0, solved), "new": methods.Run(None, new, 0, 0, 1)}

    text = section("Title", table, {"a": row(10, 1), "b": row(40, 25), "c": row(7, 5, False)})
    assert "| c | > 7 (99) | 5 (9) | n/a (0.09) |" in text
    assert "of 2 | 20 (4) | 5 (2) | 0.25 (0.50) |" in text


def test_the_command_writes_six_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(problems, "TOLERANCE", 1e-2)
    X, y = small_data(60, 3)
    for name in {*published.LASSO[0].rows, *published.LOGISTIC[0].rows}:
        np.savez(tmp_path / name, X=np.exp(X) if name == "srbct" else X, y=y)
    main(["--data", str(tmp_path), "--write", str(tmp_path / "out" / "paper.md")])
    text = (tmp_path / "out" / "paper.md").read_text(encoding="utf-8")
    assert text.startswith("# ") and text.count("\n## ") == text.count("Geometric mean") == 6


def test_missing_data_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--data", str(tmp_path)])
    assert "colon.npz" in capsys.readouterr().err
