"""The speed harness: its objectives, its search for `tol`, its worker and its report."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import LassoCV
from sklearn.metrics import log_loss

from benchmarks import datasets
from benchmarks.speed import adapters, cases, glmnet, ladder, machine, report, timing
from benchmarks.speed import runner as runners
from benchmarks.speed.calibration import Calibration
from benchmarks.speed.preparation import build
from benchmarks.speed.problem import Problem
from benchmarks.speed.ratios import headline, ratio
from benchmarks.speed.runner import Runner
from benchmarks.speed.store import Store

CASE = cases.Case("lasso-tall", "california", "lasso", 0.01)


def small_problem(loss, l1=True, alphas=(0.02,)):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 5)) + 0.5
    y = X[:, 0] - X[:, 1] + rng.standard_normal(60)
    cuts = {"logistic": [0.5], "multinomial": [-0.5, 1]}.get(loss)
    return Problem(X, np.digitize(y, cuts) * 1.0 if cuts else y, loss, l1, np.array(alphas))


def solve(problem):
    if problem.loss == "lasso":
        return adapters.sklearn_lasso(problem, 1e-12)
    return adapters.sklearn_logistic("saga", problem, 1e-10)


def test_stored_sets_load_as_float64(tmp_path):
    X, y = np.array([[1, 0], [0, 100]], dtype=np.int8), np.array([0, 1], dtype=np.int8)
    S = sparse.csr_matrix(X)
    np.savez(tmp_path / "a.npz", X=X, y=y)
    np.savez(tmp_path / "b.npz", data=S.data, indices=S.indices, indptr=S.indptr, shape=(2, 2), y=y)
    (A, a), (B, b) = datasets.load("a", tmp_path), datasets.load("b", tmp_path)
    assert A.dtype == B.dtype == a.dtype == b.dtype == np.float64
    assert B.format == "csr"
    np.testing.assert_array_equal([A, B.toarray()], [X, X])


def test_stand_ins_are_seeded_and_labelled(tmp_path):
    missing = tmp_path / "missing"
    np.testing.assert_array_equal(*(datasets.load("eyedata", missing)[0] for _ in range(2)))
    assert datasets.label("eyedata", missing) == "synthetic-eyedata"
    assert datasets.label("eyedata", tmp_path) == "eyedata"
    assert {case.data for case in cases.CASES} <= set(datasets.NAMES)


def test_seeded_sets_are_labelled_synthetic_beside_real_data(tmp_path):
    X, y = datasets.load("zipf", tmp_path)
    assert (datasets.load("zipf", None)[0] != X).nnz == 0
    assert set(X.getnnz(axis=1)) == {5}
    assert set(y) == {0, 1, 2, 3}
    assert datasets.label("zipf", tmp_path) == "synthetic-zipf"


def test_pairs_are_derived_from_the_stored_set(tmp_path):
    S = sparse.csr_matrix([[1, 1, 0], [0, 1, 1]])
    parts = {"data": S.data, "indices": S.indices, "indptr": S.indptr, "shape": S.shape}
    np.savez(tmp_path / "a9a.npz", **parts, y=[0, 1])
    X, _ = datasets.load_prepared("a9a_pairs", tmp_path)
    np.testing.assert_array_equal(X.toarray(), [[1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 0, 1]])


def test_standardise_zeroes_constant_columns():
    X = datasets.standardise(np.array([[0.1, 1], [0.1, 2], [0.1, 6]]))
    np.testing.assert_allclose(X.std(axis=0), [0, 1])
    assert not X[:, 0].any()


def test_selection():
    assert len({case.name for case in cases.CASES}) == len(cases.CASES)
    assert {case.group for case in cases.CASES} == set(cases.GROUPS)
    quick = {case.group for case in cases.select(quick=True)}
    assert set(cases.GROUPS) - quick == {"large-sparse", "flat-loss"}  # these have no small case
    chosen = cases.select(["path-cv-wide"], ["colon"])
    assert [case.name for case in chosen] == ["logistic-colon-path", "logistic-colon-cv"]


def test_a_case_can_give_its_penalty_as_c():
    (case,) = cases.select(patterns=["multinomial-zipf-l2-C1e9"])
    problem = build(case, None)
    assert not problem.l1
    assert problem.Cs == pytest.approx([1e9])


@pytest.mark.parametrize(
    ("loss", "l1"),
    [("lasso", True), ("logistic", True), ("logistic", False), ("multinomial", True)],
)
def test_scikit_learn_minimises_the_harness_objective(loss, l1):
    problem = small_problem(loss, l1)
    coefs, intercepts = solve(problem)
    best = problem.objectives((coefs, intercepts))
    for factor in (0.999, 1.001):
        assert problem.objectives((coefs * factor, intercepts)) > best
        assert problem.objectives((coefs, intercepts * factor)) > best


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_scikit_learn_cross_validates_the_l1_model():
    problem = small_problem("logistic", alphas=[0.05])
    coef, _ = adapters.sklearn_logistic_cv("saga", problem, 1e-10)
    assert coef == pytest.approx(solve(problem)[0], abs=1e-6)
    assert 0 < np.count_nonzero(coef) < coef.size


def test_logistic_objective_of_sparse_data():
    dense = small_problem("logistic")
    problem = Problem(sparse.csr_matrix(dense.X), dense.y, "logistic", True, dense.alphas)
    w = np.array([1, -2, 0, 0, 0.5])
    expected = log_loss(dense.y, 1 / (1 + np.exp(-dense.X @ w - 0.3))) + 0.02 * 3.5
    assert problem.objectives((w, 0.3)) == pytest.approx([expected])


@pytest.mark.parametrize("loss", ["lasso", "logistic", "multinomial"])
def test_alpha_max_is_where_the_null_model_stops_being_best(loss):
    problem = small_problem(loss)
    above, below = (small_problem(loss, alphas=[f * problem.alpha_max()]) for f in (1.01, 0.97))
    assert not solve(above)[0].any()
    assert solve(below)[0].any()
    assert below.objectives(solve(below)) == pytest.approx([problem.null_objective()], rel=1e-2)


@pytest.mark.parametrize("loss", ["lasso", "logistic", "multinomial"])
def test_a_path_has_the_objectives_of_its_single_fits(loss):
    path = small_problem(loss, alphas=[0.1, 0.03, 0.01])
    singles = [small_problem(loss, alphas=[alpha]) for alpha in path.alphas]
    expected = [single.objectives(solve(single))[0] for single in singles]
    np.testing.assert_allclose(path.objectives(solve(path)), expected, rtol=1e-8)
    np.testing.assert_allclose(path.objectives(adapters.ours(path, 1e-10)), expected, rtol=1e-8)


def test_a_sparse_lasso_path_has_an_intercept():
    dense = small_problem("lasso", alphas=[0.1, 0.03, 0.01])
    solution = solve(replace(dense, X=sparse.csc_matrix(dense.X)))
    np.testing.assert_allclose(dense.objectives(solution), dense.objectives(solve(dense)))


def test_the_objective_of_many_targets_is_the_sum_of_theirs():
    first = small_problem("lasso")
    singles = first, replace(first, y=first.X[:, 2] + first.y**2)
    both = replace(first, y=np.column_stack([single.y for single in singles]))
    expected = sum(single.objectives(solve(single)) for single in singles)
    for solution in (solve(both), adapters.ours(both, 1e-10)):
        np.testing.assert_allclose(both.objectives(solution), expected)
    assert both.null_objective() == pytest.approx(sum(s.null_objective() for s in singles))


def test_the_limit_has_a_gradient_for_every_penalty_class_and_fold():
    path = small_problem("multinomial", alphas=[0.1, 0.01])
    ((product, count),) = path.certifying_products(cv=True)
    assert (product().shape, count) == ((5, 2 * 3), 4)
    _, (moments, count) = small_problem("lasso").certifying_products(cv=True)
    assert ([m.shape for m in moments()], count) == ([(5, 5), (5, 1)], 1)


def test_the_fold_loop_agrees_with_lasso_cv():
    def as_path(problem, tol):
        coefs, intercepts = adapters.sklearn_lasso(problem, tol)
        return np.atleast_2d(coefs), intercepts

    problem = small_problem("lasso", alphas=np.geomspace(1, 0.001, 12))
    expected = LassoCV(alphas=problem.alphas, cv=problem.folds(), tol=1e-10)
    coefs, _ = adapters.cross_validate(as_path, problem, 1e-10)
    np.testing.assert_allclose(coefs[0], expected.fit(problem.X, problem.y).coef_, atol=1e-7)


def climb(excess, seconds=0.001, trusted=True, timeout_from=99):
    """The ladder of a solver whose objective is `excess(digits)` above the optimum of 1."""
    rungs = []
    while True:
        yardstick = ladder.Yardstick(np.ones(1) if trusted else ladder.lowest(rungs), 2.0)
        if (digits := ladder.next_digits(rungs, yardstick, 1, trusted)) is None:
            hits = [yardstick.loosest(rungs, target) for target in ladder.TARGETS.values()]
            return [hit and hit["digits"] for hit in hits], len(rungs)
        fit = {"status": "ok", "seconds": seconds, "objectives": [1 + excess(digits)]}
        rungs.append(
            {"digits": digits, **(fit if digits < timeout_from else {"status": "timeout"})}
        )


@pytest.mark.parametrize("trusted", [True, False])
@pytest.mark.parametrize("seconds", [0.001, 1.0])
@pytest.mark.parametrize(("power", "expected"), [(1, [4, 8]), (2, [2, 4]), (3, [2, 3])])
def test_the_ladder_finds_the_loosest_tol(power, expected, seconds, trusted):
    assert climb(lambda d: 1.5 * 10.0 ** (-power * d), seconds, trusted)[0] == expected


def test_a_solver_that_has_not_moved_yet_is_not_taken_as_converged():
    assert climb(lambda d: 0.5 if d < 5 else 0.0, trusted=False)[0] == [5, 5]


def test_the_ladder_ends_on_a_timeout_or_a_plateau():
    assert climb(lambda d: 10.0**-d, timeout_from=6) == ([4, None], 6)
    assert climb(lambda d: 1e-6) == ([1, None], ladder.LAST_DIGITS)


def test_a_path_is_judged_by_its_worst_point():
    yardstick = ladder.Yardstick(np.array([1.0, 2.0]), 4.0)
    assert yardstick.accuracy({"objectives": [1.0, 2.2]}) == pytest.approx(0.05)


class ScriptedRunner:
    """Peers that stall 1e-6 above the optimum until tol is 1e-12; ours is always exact."""

    def __init__(self):
        self.fits = 0

    def version(self, name):
        return "1" if name in ("coordinate descent", "celer") else None

    def describe(self, case):
        return {"shape": [9, 2], "null": 1.0, "alpha_max": 1.0}

    def try_out(self, case, name, tol, cap):
        self.fits += 1
        excess = 0 if name == "skadmm" or tol <= 1e-12 else 1e-6
        return {"status": "ok", "seconds": 0.001, "objectives": [0.5 + excess]}


def test_calibration_is_cached_and_our_better_objective_reopens_it(tmp_path):
    store, runner = Store(tmp_path), ScriptedRunner()
    Calibration(CASE, runner, store, 1.0).run_peers()
    runner.fits = 0
    calibration = Calibration(CASE, runner, store, 1.0)
    calibration.run_peers()
    assert runner.fits == 0
    assert calibration.entry("celer", "1e-8")["tol"] == 0.1
    calibration.run_ours()
    assert not calibration.entry("celer", "1e-8")["reached"]
    calibration.run_peers()
    assert calibration.entry("celer", "1e-8")["tol"] == 1e-12


def test_the_cached_reference_spares_a_later_build_from_rerunning_peers(tmp_path):
    store, runner = Store(tmp_path), ScriptedRunner()
    calibration = Calibration(CASE, runner, store, 1.0)
    calibration.find_reference()
    calibration.run_peers()
    later = Calibration(CASE, runner, store, 1.0)
    assert later.entry("celer", "1e-8")["tol"] == 1e-12
    later.run_ours()
    runner.fits = 0
    later.run_peers()
    assert runner.fits == 0


def test_a_peer_whose_environment_made_other_data_is_refused(tmp_path):
    runner = ScriptedRunner()
    runner.try_out = lambda *_: {"status": "ok", "seconds": 0.001, "objectives": [0.4], "null": 0.9}
    with pytest.raises(RuntimeError, match="other data"):
        Calibration(CASE, runner, Store(tmp_path), 1.0).run_peers()


@pytest.mark.parametrize(("version", "has_it"), [("1.9.1", False), ("1.10.0", True)])
def test_newton_cd_needs_scikit_learn_1_10(version, has_it, tmp_path, monkeypatch):
    monkeypatch.setattr(runners, "_version", lambda library: version)
    with Runner(None, tmp_path / "log") as runner:
        assert runner.version("saga") == version
        assert runner.version("newton-cd") == (version if has_it else None)


def test_glmnet_is_left_out_without_r(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert glmnet.version() is None


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    if not glmnet.version():
        pytest.skip("no Rscript on PATH has glmnet")
    peer = glmnet.Glmnet(tmp_path_factory.mktemp("r") / "log")
    yield peer
    peer.close()


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("loss", "l1", "alphas", "lead_in"),
    [
        *((loss, True, [0.1, 0.03, 0.01], 0) for loss in ("lasso", "logistic", "multinomial")),
        *((loss, True, [0.02], 8) for loss in ("lasso", "multinomial")),
        *((loss, False, [0.02], 0) for loss in ("logistic", "multinomial")),
    ],
)
def test_glmnet_solves_the_same_problem(r, loss, l1, alphas, lead_in, storage):
    problem = small_problem(loss, l1, alphas)
    r.load(replace(problem, X=storage(problem.X)))
    r.fit(1e-14, lead_in=lead_in)
    expected = problem.objectives(solve(problem))
    np.testing.assert_allclose(problem.objectives(r.solution()), expected, rtol=1e-8)


def test_glmnet_is_stopped_at_the_cap_and_carries_on(r, tmp_path):
    endless = cases.Case("logistic-dense", "spambase", "logistic", 1e-6, "cv", scaled=False)
    with Runner(None, tmp_path / "log") as runner:
        assert runner.try_out(endless, "glmnet", 0.0, 0.05)["status"] == "timeout"
        reply = runner.try_out(CASE, "glmnet", 1e-16, 60)
    problem = build(CASE, None)
    np.testing.assert_allclose(reply["objectives"], problem.objectives(solve(problem)))


def test_the_worker_stops_a_fit_at_the_cap_and_carries_on(tmp_path):
    pytest.importorskip("resource", reason="the worker needs POSIX")
    endless = cases.Case("logistic-dense", "spambase", "logistic", 0.001, scaled=False)
    with Runner(None, tmp_path / "log") as runner:
        assert runner.try_out(endless, "saga", 0.0, 0.05)["status"] == "timeout"
        assert "tol" in runner.try_out(CASE, "coordinate descent", -1.0, 60)["error"]
        reply = runner.try_out(CASE, "coordinate descent", 1e-12, 60)
        assert runner.limit(CASE, None) > 0
    problem = build(CASE, None)
    np.testing.assert_allclose(reply["objectives"], problem.objectives(solve(problem)))


def entries(times):
    """A negative time stands for a miss at that cap."""
    return {name: {"seconds": abs(t), "reached": t > 0} for name, t in times.items()}


def record(name, times, baseline=None):
    return {
        "case": name,
        "group": "lasso-wide",
        "data": name.split("-")[1],
        "shape": [10, 20],
        "baseline": baseline,
        "limit": 0.5,
        "targets": dict.fromkeys(ladder.TARGETS, entries(times)),
        "defaults": {},
        "threads": None,
        "cap": 6.0,
        "versions": {"celer": "0.7", "adelie": None},
        "hardware": "Some CPU",
    }


def test_contenders_cover_every_published_ratio():
    times = {"adelie": 1, "glum": 3, "skglm": 5, "newton-cg": 9, "liblinear": 11, "lbfgs": 50}
    chosen = timing.contenders(entries({**times, "saga": -0.5}), "lbfgs")
    assert chosen == ["adelie", "skglm", "newton-cg", "lbfgs"]


def test_ratios_by_field():
    times = {"skadmm": 2, "adelie": 1, "skglm": 4, "glum": -0.25, "saga": -12}
    one = record("lasso-a-0.1", times, baseline="saga")
    found = [str(ratio(one, "1e-4", field)) for field in ("all", "drop-in", "baseline")]
    assert found == ["0.50", "2.00", "≥ 6.00"]
    other = record("lasso-b-0.1", {"skadmm": -1, "celer": 8})
    assert headline([one, other], "1e-8") == "≤ 2.00"
    assert ratio(other, "1e-8", "baseline") is None


def test_a_bound_from_a_cap_is_in_the_details_and_in_no_headline():
    done = record("lasso-a-0.1", {"skadmm": 1, "glmnet": 3, "saga": -12})
    capped = record("lasso-b-0.1", {"skadmm": 6, "glmnet": -12, "saga": -12})
    top, details = report.page([done, capped]).split("## Every case")
    row = next(line for line in top.splitlines() if line.startswith("| Lasso, wide"))
    cells = [cell.strip() for cell in row.split("|")[2:-1]]
    mean, limit = (f"{x} (1 of 2) / {x} (1 of 2)" for x in ("3.00", "6.00"))
    assert cells == ["2", mean, "–", "–", limit, "3.00 / 3.00"]
    assert "≥ 2.00 / ≥ 2.00" in details


def test_the_report_shows_losses_and_the_set_up(tmp_path):
    pytest.importorskip("matplotlib")
    win = record("lasso-a-0.1", {"skadmm": 0.01, "celer": 0.16})
    loss = record("lasso-b-0.1", {"skadmm": 0.04, "celer": 0.01})
    text, image = report.write([win, loss], tmp_path)
    lines = text.read_text(encoding="utf-8").splitlines()

    def first(start):
        return next(line for line in lines if line.startswith(start))

    assert sum(line.startswith("# ") for line in lines) == 1
    assert "2.00 / 2.00" in first("| Lasso, wide")
    assert "0.25 / 0.25" in first("| lasso-b-0.1")
    assert "Some CPU" in first("- Hardware")
    assert "adelie not installed" in first("- Versions")
    assert image.read_bytes().startswith(b"\x89PNG")


def test_a_timing_waits_for_other_threads_but_not_for_ever(monkeypatch):
    counts = [1, 1, 2, 3]
    monkeypatch.setattr(machine, "_n_running", counts.pop)
    monkeypatch.setattr(machine, "LONGEST_SPIN", 60)
    machine.wait_for_quiet()
    assert counts == [1]
    counts += [2, 2]
    monkeypatch.setattr(machine, "LONGEST_SPIN", 0)
    machine.wait_for_quiet()
    assert counts == [1, 2]
