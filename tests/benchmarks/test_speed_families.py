"""The speed harness on counts, costs, shares and survival: its deviances, peers and page."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import log_loss, mean_tweedie_deviance

from benchmarks import family_data
from benchmarks.speed import cases, deviances, family_adapters, glmnet, pages, solvers
from benchmarks.speed.__main__ import main
from benchmarks.speed.family_problem import FamilyProblem
from benchmarks.speed.preparation import build
from benchmarks.speed.store import Store
from tests.benchmarks.test_speed import record

GLMS = ["poisson", "tweedie", "gamma", "binomial"]
COX = ["cox", "cox-efron", "cox-entry", "cox-entry-efron"]


def small(kind, ratios=(0.5, 0.2, 0.05)):
    rng = np.random.default_rng(0)
    X, size = rng.standard_normal((60, 5)), rng.integers(1, 5, 60).astype(float)
    mean, loss = np.exp((X[:, 0] - X[:, 1]) / 2), kind.split("-")[0]
    counts, stop = rng.poisson(mean * size).astype(float), np.ceil(rng.exponential(4 / mean))
    times = [np.floor(stop * rng.random(60)), stop, rng.random(60) < 0.7]
    y, per_row = {
        "poisson": (counts, {"offset": np.log(size)}),
        "tweedie": (counts * rng.exponential(size=60), {"weights": size}),
        "gamma": (rng.exponential(mean), {}),
        "binomial": (rng.binomial(size.astype(int), mean / (1 + mean)) / size, {"weights": size}),
        "cox": (np.column_stack(times["entry" not in kind :]), {"efron": "efron" in kind}),
    }[loss]
    problem = FamilyProblem(X, y, loss, True, np.ones(1), **per_row)
    return replace(problem, alphas=problem.alpha_max() * np.array(ratios))


def assert_optimal(problem, solution):
    """Check the optimality conditions of the harness's objective."""
    coefs = np.reshape(solution[0], (len(problem.alphas), -1))
    for w, b, alpha in zip(coefs, np.ravel(solution[1]), problem.alphas, strict=True):
        eta = problem.X @ w + b + (0 if problem.offset is None else problem.offset)
        residuals = problem.deviance.gradient(eta)
        moved = w - problem.X.T @ residuals
        step = moved - moved.clip(-alpha, alpha) if problem.l1 else moved / (1 + alpha)
        np.testing.assert_allclose([*step, residuals.sum()], [*w, 0], atol=1e-5)


def test_every_case_has_data_peers_and_a_goal():
    assert cases.select(list(pages.FAMILIES.goals)) == list(cases.FAMILY_CASES)
    assert {case.data for case in cases.FAMILY_CASES} == set(family_data.NAMES)
    for case in cases.FAMILY_CASES:
        peers = solvers.peers(case)
        assert len(peers) > 1
        assert peers == solvers.peers(case.judged_on)
        assert all(name.startswith("glmnet") or solvers.SOLVERS[name].family for name in peers)


@pytest.mark.parametrize("name", ["congress109", "auscar_cost", "autoclaims", "esoph", "flchain"])
def test_stand_ins_suit_their_losses(name):
    problem = build(next(case for case in cases.FAMILY_CASES if case.data == name), None)
    assert problem.null_objective() > 0
    assert problem.alphas[0] > 0
    assert problem.miniature().null_objective() > 0


def test_views_of_stored_sets(tmp_path):
    X = sparse.csr_matrix([[2, 1, 0], [3, 0, 1], [5, 0, 1]])
    parts = {"data": X.data, "indices": X.indices, "indptr": X.indptr, "shape": X.shape}
    np.savez(tmp_path / "fremtpl2.npz", **parts, y=[0, 1, 2], exposure=[1, 0.5, 0.5])
    np.savez(tmp_path / "flchain.npz", X=X.toarray(), y=[4, 5, 6], event=[1, 0, 1])
    pairs = family_data.load("fremtpl2_pairs", tmp_path, scaled=False)
    np.testing.assert_array_equal(pairs.X.toarray()[:, 3:], [[2, 0], [0, 3], [0, 5]])
    np.testing.assert_allclose(np.exp(pairs.offset), [1, 0.5, 0.5])
    rates = family_data.load("fremtpl2_rates", tmp_path)
    np.testing.assert_allclose(rates.X.toarray().std(axis=0), 1)
    np.testing.assert_array_equal([rates.y, rates.weights], [[0, 2, 4], [1, 0.5, 0.5]])
    assert family_data.load("flchain_entry", tmp_path).y[0].tolist() == [730, 734, 1]
    with pytest.raises(ValueError, match="Unknown data set"):
        family_data.load("flchain_pairs", tmp_path)


@pytest.mark.parametrize("kind", GLMS)
def test_half_deviances_are_those_of_scikit_learn(kind):
    p = small(kind)
    mean = np.exp(p.X[:, 0])
    if kind == "binomial":
        labels, weights = np.repeat([0, 1], 60), np.r_[p.weights * (1 - p.y), p.weights * p.y]
        fitted, exact = (np.tile(shares, 2) for shares in (mean / (1 + mean), p.y))
        expected = np.subtract(
            *(log_loss(labels, v, sample_weight=weights) for v in (fitted, exact))
        )
    else:
        power = deviances.POWERS[kind]
        expected = mean_tweedie_deviance(p.y, mean, sample_weight=p.weights, power=power) / 2
    assert p.deviance.value(p.X[:, 0]) == pytest.approx(expected)


@pytest.mark.parametrize("kind", COX)
def test_the_cox_deviance_follows_its_definition(kind):
    p = small(kind)
    eta, stop, event = p.X[:, 0], p.y[:, -2], p.y[:, -1] > 0
    start, total = p.y[:, 0] if "entry" in kind else 0, 0
    for time in np.unique(stop[event]):
        tied, at_risk = event & (stop == time), (start < time) & (time <= stop)
        removed = p.efron * np.arange(tied.sum()) / tied.sum()
        total += np.log(np.exp(eta[at_risk]).sum() - removed * np.exp(eta[tied]).sum()).sum()
        total -= eta[tied].sum() + np.log(tied.sum() * (1 - removed)).sum()
    np.testing.assert_allclose(p.deviance.value(np.array([eta, eta + 1000])), total / 60)


@pytest.mark.parametrize("kind", GLMS + COX)
def test_gradients_match_differences(kind):
    p = small(kind)
    eta, steps = p.X[:, 0], 1e-5 * np.eye(60)
    slopes = (p.deviance.value(eta + steps) - p.deviance.value(eta - steps)) / 2e-5
    np.testing.assert_allclose(p.deviance.gradient(eta), slopes, atol=1e-8)
    assert p.deviance.gradient(p.null_model()[1]).sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("kind", GLMS + COX)
def test_ours_minimises_the_harness_objective(kind):
    path, single = small(kind, [1.001, 0.99, 0.1]), small(kind, [0.1])
    solution = family_adapters.ours(path, 1e-12)
    assert [point.any() for point in solution[0]] == [False, True, True]
    assert_optimal(path, solution)
    assert path.objectives(solution)[0] == pytest.approx(path.null_objective())
    assert_optimal(single, family_adapters.ours(single, 1e-12))


@pytest.mark.parametrize("kind", ["poisson", "cox"])
def test_the_fold_loop_agrees_with_our_cross_validation(kind):
    problem = small(kind, np.geomspace(1, 0.01, 8))
    looped, _ = family_adapters.cross_validate(family_adapters.ours, problem, 1e-12)
    np.testing.assert_allclose(family_adapters.ours_cv(problem, 1e-12)[0], looped, atol=1e-5)


@pytest.mark.parametrize("kind", GLMS)
def test_scikit_learn_solves_the_same_problem(kind):
    problem = replace(small(kind), l1=False)
    assert_optimal(problem, family_adapters.sklearn_glm("newton-cholesky", problem, 1e-10))


@pytest.mark.parametrize(
    ("name", "kind"),
    [*(("glum", kind) for kind in GLMS), ("glum (split)", "poisson"), ("Coxnet", "cox")],
)
def test_peers_solve_the_same_problem(name, kind):
    solver, problem = solvers.SOLVERS[name], small(kind, np.geomspace(0.5, 0.001, 12))
    pytest.importorskip(solver.module)
    stored = replace(problem, X=sparse.csr_matrix(problem.X)) if "split" in name else problem
    tol = 1e-8 if solver.absolute_tol else 1e-16
    assert_optimal(problem, solver.family(stored.in_order(solver.order), tol))


def test_glmnet_solves_the_same_problems(tmp_path):
    if not (version := glmnet.version()):
        pytest.skip("no Rscript on PATH has glmnet")
    r = glmnet.Glmnet(tmp_path / "log")
    try:
        for kind in GLMS + (["cox"] if version.startswith("4.") else COX):
            r.load(problem := small(kind))
            r.fit(1e-15)
            assert_optimal(problem, r.solution())
    finally:
        r.close()


def test_the_results_have_a_page_of_their_own(tmp_path):
    store = Store(tmp_path / "stand-in")
    for case, seconds in zip(cases.select(["family-fits"]), (0.75, 12)):
        result = record(case.name, {"skadmm": 1, "glmnet": seconds})
        store.write("results", case, {**result, "group": case.group})
    options = {"data": tmp_path / "missing", "cache": tmp_path, "write": tmp_path / "docs"}
    main(["--groups", "family-fits", "--report", *(f"--{k}={v}" for k, v in options.items())])
    (page,) = (tmp_path / "docs").rglob("*.*")
    text = " ".join(page.read_text("utf-8").split())
    assert page.name == "families.md"
    assert "no case under 0.8" in text
    assert "| 3.00 / 3.00 | 2 / 3 | no / no |" in text
