"""Paths in lockstep give the ordinary walk's models, in few passes."""

import tracemalloc
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context

from skadmm import InertialADMMLogisticRegression as Logistic
from skadmm.engine.row_block import RowCurvature
from skadmm.penalties import Groups
from skadmm.problem import chunks, row_design, sweep
from skadmm.problem.design import Design
from skadmm.problem.row_design import RowDesign
from skadmm.solvers import lockstep
from skadmm.solvers.hessians import Hessians
from tests.references import Objective

FORMS = {
    "C": np.asarray,
    "F": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "csr32": lambda X: sparse.csr_array(X.astype(np.float32)),
}
OPTIONS = [
    {"l1_ratio": 0.5},
    {"l1_ratio": 0},
    {"fit_intercept": False},
    {"lower_bounds": [0.05] + [-0.3] * 11, "upper_bounds": 0.4},
    {"standardize": True, "class_weight": "balanced"},
    {"penalty_factor": [np.inf, 0.1, 5] + [1] * 9},
    {"structure": Groups(np.arange(12) % 5)},
    {"structure": Groups(np.arange(12) // 3), "structure_ratio": 0.5, "positive": True},
]


def make_data(n_classes=2, n_rows=600, n_features=12):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_features)) + rng.normal(size=(n_rows, 1))
    X[rng.random(X.shape) < 0.4] = 0
    scores = X[:, :8] @ rng.normal(size=(8, n_classes)) / 2
    return X, (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)


@pytest.fixture
def counts(monkeypatch):
    """Lets small data go in lockstep, in several chunks, and counts the work."""
    counts, swept, block = Counter(), RowDesign.sweep, RowDesign.block

    def counted_sweep(design, coefs, variables, rough):
        counts.update(sweeps=1, points=len(coefs))
        counts["with Hessian"] += variables is not None
        return swept(design, coefs, variables, rough)

    def counted_curvature(design, *arguments):
        counts.update(hessians=1, rows=design.n_rows)
        return RowCurvature(block(design, False), *arguments)

    monkeypatch.setattr(RowDesign, "sweep", counted_sweep)
    monkeypatch.setattr(RowDesign, "curvature", counted_curvature)
    monkeypatch.setattr(RowDesign, "suits_sweeps", lambda *_: True)
    monkeypatch.setattr(RowDesign, "block", Design.block)  # so that ordinary rounds are counted
    monkeypatch.setattr("skadmm.core.team.LEAST_PART", 100.0)
    monkeypatch.setattr(sweep, "ENTRIES", 2**11)
    monkeypatch.setattr(sweep, "IN_PLACE", 1)
    return counts


def ordinary(model, X, y, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lockstep, "pays", lambda *_: False)
        return model.path(X, y, **options)


def assert_same_path(counts, X, y, Cs=30, sample_weight=None, **options):
    model = Logistic(**{"l1_ratio": 1, "tol": 1e-11, **options})
    arguments = {"Cs": Cs, "eps": 0.01, "sample_weight": sample_weight}
    theirs = ordinary(model, X, y, **arguments)
    counts.clear()
    ours = model.path(X, y, **arguments)
    assert ours.coefs.dtype == theirs.coefs.dtype
    assert_allclose(ours.coefs, theirs.coefs, atol=2e-5)
    assert_allclose(ours.intercepts, theirs.intercepts, atol=2e-5, rtol=1e-4)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("form", FORMS)
def test_every_storage_gives_the_same_models(counts, monkeypatch, form, n_classes):
    monkeypatch.setattr(chunks, "SLAB_SHARE", 2e-5)
    X, y = make_data(n_classes)
    X[:, 2] += 1e3
    weights = np.arange(y.size) % 4.0
    weights[100:350] = 0
    assert_same_path(counts, FORMS[form](X), y, sample_weight=weights)
    assert counts["points"] >= 30


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
def test_every_penalty_gives_the_same_models(counts, options, n_classes):
    assert_same_path(counts, *make_data(n_classes), **options)
    assert counts["points"] >= 30


def test_a_grid_may_repeat_and_end_without_a_penalty(counts):
    Cs = np.append(np.repeat(np.geomspace(1e-3, 0.1, 10), 3), np.inf)
    assert_same_path(counts, *make_data(), Cs=Cs)
    assert counts["points"] >= 30


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("Cs", [np.geomspace(1e-4, 1e4, 10), [1e-3, 1e-2, 1, 1e3]], ids=len)
def test_a_coarse_grid_shares_its_passes_too(counts, Cs, n_classes):
    assert_same_path(counts, *make_data(n_classes), Cs=Cs)
    assert counts["points"] > counts["sweeps"] > 0


@pytest.mark.parametrize("structure", [None, Groups(np.arange(60) // 7)], ids=["l1", "groups"])
def test_variables_may_join_on_the_way(counts, monkeypatch, structure):
    monkeypatch.setattr(lockstep, "FIRST_SIZE", 2)
    assert_same_path(counts, *make_data(n_features=60), structure=structure)
    assert counts["hessians"] <= counts["sweeps"] <= 30


def test_variables_still_join_together_in_a_hessian_near_its_cap(counts, monkeypatch):
    monkeypatch.setattr(row_design, "largest_gram", lambda *_: 420)
    Logistic(l1_ratio=1).path(*make_data(n_rows=3000, n_features=200), Cs=100)
    assert counts["hessians"] <= counts["sweeps"] <= 25


@pytest.mark.parametrize("seed", range(3))
def test_points_wait_for_their_neighbours_where_steps_fail(counts, seed):
    """Counts of words in few documents of uneven length, whose curvatures change fast."""
    rng = np.random.default_rng(seed)
    X = rng.poisson(rng.lognormal(2, 1.3, (400, 1)) / np.arange(5, 605)).astype(float)
    y = X @ rng.normal(size=600) + rng.logistic(size=400) > 0
    Logistic(l1_ratio=1).path(sparse.csr_array(X), y, Cs=100)
    assert counts["hessians"] <= counts["sweeps"] <= 58


def test_a_hessian_past_the_memory_cap_leaves_the_rest_to_ordinary_rounds(counts, monkeypatch):
    monkeypatch.setattr(row_design, "largest_gram", lambda *_: 40)
    assert_same_path(counts, *make_data(n_features=60))
    assert 0 < counts["sweeps"] < counts["hessians"]


@pytest.mark.parametrize("factor", [0.05, 20])
def test_wrong_hessians_cost_only_time(counts, monkeypatch, factor):
    at = Hessians.at
    monkeypatch.setattr(Hessians, "at", lambda *arguments: factor * at(*arguments))
    assert_same_path(counts, *make_data())
    assert 0 < counts["sweeps"] < counts["hessians"]


def test_its_rounds_count_with_the_ordinary_ones_that_follow(counts, monkeypatch):
    monkeypatch.setattr(lockstep, "MOST_ROUNDS", 2)
    path = Logistic(l1_ratio=1, tol=1e-10).path(*make_data(), Cs=30)
    ordinary_rounds = counts["hessians"] - counts["with Hessian"]
    assert ordinary_rounds and path.n_iters.sum() == counts["points"] - 1 + ordinary_rounds


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("options", [{"max_iter": 2}, {"method": "direct"}], ids=str)
def test_some_paths_are_left_alone(counts, options):
    Logistic(l1_ratio=1, **options).path(*make_data(), Cs=12, eps=0.1)
    assert not counts["sweeps"]


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_default_path_is_proved_smooth_and_cheap(counts, n_classes):
    X, y = make_data(n_classes, n_rows=3000)
    model = Logistic(l1_ratio=1)
    path = model.path(X, y, Cs=100)
    assert counts["hessians"] <= counts["sweeps"] <= 16
    assert path.n_iters.sum() == counts["points"] - 1 <= 230
    best = ordinary(Logistic(l1_ratio=1, tol=1e-12), X, y, Cs=path.Cs)
    for k, value in enumerate(path.Cs):
        objective = Objective(model, X, y, value=value)
        reached, least = (objective(p.coefs[..., k], p.intercepts[..., k]) for p in (path, best))
        assert reached - least - 1e-13 <= path.dual_gaps[k] <= 1.001e-4 * reached
    errors, steps = path.coefs - best.coefs, np.diff(best.coefs)
    assert np.abs(errors).max() < 0.02 * np.abs(steps).max()


@pytest.mark.parametrize("rare", [False, True])
def test_hessians_come_from_a_sample_unless_a_column_is_rare(counts, monkeypatch, rare):
    monkeypatch.setattr(sweep, "ENTRIES", 2**18)
    X, y = make_data(n_rows=50_000, n_features=20)
    if rare:
        X[3:, -1] = 0
    Logistic(l1_ratio=1).path(X, y, Cs=40, eps=0.01)
    assert counts["sweeps"] <= 14
    assert (counts["rows"] == counts["hessians"] * y.size) == rare


def test_tall_data_holds_no_array_of_points_by_rows(monkeypatch):
    X, y = make_data(n_rows=200_000, n_features=8)
    walks, walk = [], lockstep.walk_in_lockstep
    monkeypatch.setattr(lockstep, "walk_in_lockstep", lambda *a: walks.append(1) or walk(*a))
    tracemalloc.start()
    try:
        with config_context(working_memory=20):
            Logistic(l1_ratio=1).path(X, y, Cs=100)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert walks and peak < 20 * 2**20


def test_widened_hessians_keep_their_entries_and_stay_semidefinite():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 6)) + 3 * rng.normal(size=(50, 1))
    X[:, 2] = X[:, 0]
    some, hessians = np.array([0, 2, 5]), Hessians()
    small = X[:10, some].T @ X[:10, some]
    hessians.add(0.0, some, small)
    hessians.add(1.0, np.arange(6), X.T @ X)
    assert_allclose(hessians.at(0.0)[np.ix_(some, some)], small)
    assert np.linalg.eigvalsh(hessians.at(0.0)).min() > -1e-10
