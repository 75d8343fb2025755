"""The engine's short cuts for groups: screened runs, shared products, roots and damped steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm.core.records import Work
from skadmm.fitting.task import Task
from skadmm.penalties import Groups
from skadmm.solvers import solver
from tests.estimators.test_structure import KINDS, estimator, problem
from tests.group_references import GroupObjective

OPTIONS = [{}, {"structure_ratio": 0.5}, {"positive": True}, {"l1_ratio": 0.5}]


@pytest.fixture
def works(monkeypatch) -> list[Work]:
    """What ADMM did in every round."""
    found, solve = [], Task.solve

    def recorded(*args, **options):
        fits = solve(*args, **options)
        found.extend(one.work for outcome in fits.all_outcomes for one in outcome.rounds)
        return fits

    monkeypatch.setattr(Task, "solve", recorded)
    return found


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("tol", [1e-1, 1e-5])
@pytest.mark.parametrize("kind", KINDS)
def test_gaps_allow_for_groups_outside_the_candidates(monkeypatch, kind, tol, options):
    class ShortSighted(solver.Walker):
        def narrow(self, count, extra, share):
            super().narrow(2, 1, 0)

    X, y = problem(kind, 40, 900)
    labels, weights = np.random.default_rng(1).permutation(900) // 3, np.arange(40) % 4
    model = estimator(kind, structure=Groups(labels), **options)
    grid = "alphas" if "target" in kind else "Cs"
    exact = model.path(X, y, sample_weight=weights, eps=0.05, **{grid: 40})
    monkeypatch.setattr(solver, "Walker", ShortSighted)
    rough = model.set_params(tol=tol).path(X, y, sample_weight=weights, **{grid: exact.grid})
    for k, value in enumerate(exact.grid):
        objective = GroupObjective(model, X, y, labels, np.full(300, 3**0.5), weights, value)
        found, least = (objective(p.coefs[..., k], p.intercepts[..., k]) for p in (rough, exact))
        assert abs(found - least) <= rough.dual_gaps[k] + 1e-9 * least
        assert rough.dual_gaps[k] <= 1.001 * tol * found


@pytest.mark.usefixtures("as_stored")
def test_products_for_all_classes_agree_with_those_for_each():
    """Dense columns are read once for all classes, some rows at a time. Sparse ones are not."""
    X, y = problem("multinomial", 2100, 300)
    model = estimator("multinomial", 200, structure=Groups())
    dense, other = (model.path(form, y, Cs=14, eps=0.2).coefs for form in (X, sparse.csc_array(X)))
    assert_allclose(dense, other, atol=1e-6)


@pytest.mark.parametrize("kind", ["one target", "binary"])
def test_more_variables_than_rows_take_few_inner_steps(works, kind):
    X, y = problem(kind, 50, 3000)
    estimator(kind, 0.02, structure=Groups(np.arange(3000) // 10), tol=1e-8).fit(X, y)
    wide = [work for work in works if work.size > 200]
    assert 0 < sum(work.n_inner for work in wide) < 90


def test_the_polish_finishes_on_near_copies(works):
    X, y = problem("three targets", 200, 30)
    noises = 0.02 * np.random.default_rng(0).normal(size=(8, 200, 300))
    for noise in noises:  # rounding alone can double the iterations of one fit
        estimator("three targets", structure=Groups()).fit(np.repeat(X, 10, axis=1) + noise, y)
    assert not any(work.defeated for work in works)
    assert sum(work.n_iterations for work in works) < 370 * len(noises)
