"""Random mixtures of losses, structures, constraints and options, against CVXPY."""

import warnings

import numpy as np
import pytest
from cvxpy import SolverError
from hypothesis import HealthCheck, Phase, given, reject, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skadmm.lifting import solver
from skadmm.penalties import Groups
from tests.lifting.statements import (
    CLASSES,
    CONSTRAINTS,
    STRUCTURES,
    assert_proved,
    data_for,
    model_for,
)

# Each takes a generator and a plain column.
COLUMNS = {
    "timestamp": lambda rng, x: 1.7e9 + np.sort(rng.uniform(0, 3e7, x.size)).round(),
    "year": lambda rng, x: 1.0 * rng.integers(2015, 2025, x.size),
    "ratio": lambda rng, x: rng.lognormal(size=x.size) / rng.uniform(1e-4, 1, x.size) ** 2,
    "missing code": lambda rng, x: np.where(
        np.arange(x.size) % 17 == 3, -99999, rng.normal(size=x.size)
    ),
    "rare level": lambda rng, x: 1.0 * (np.arange(x.size) == 4),
    "near copy": lambda rng, x: x.astype(np.float32),
    "copy": lambda rng, x: x,
    "trace": lambda rng, x: 1e-6 * rng.lognormal(x),
    "constant": lambda rng, x: 0 * x + 3,
    "empty": lambda rng, x: 0 * x,
}


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def random_fit(seed, loss, awkward=False, **fixed):
    """A fitted model, then its X, y, weights and offset. It must warn unless it converged."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n, p = pick((50, 6), (50, 6), (14, 16) if loss in ("squares", "quantile") else (40, 8))
    X, y = data_for(loss, n, p, seed)
    if loss == "quantile" and pick(True, False):  # many rows then lie on the fit
        X, y = X.round(), y.round()
    columns = [pick(*COLUMNS) for _ in range(awkward * pick(1, 2))]
    for j, name in zip(rng.permutation(p - 1) + 1, columns):
        X[:, j] = COLUMNS[name](rng, X[:, 0])
    structure = pick(*STRUCTURES)
    # CVXPY's small breaches of the others would buy much, on a column of large numbers.
    kinds = ["free", "zero sum"] if awkward else list(CONSTRAINTS)
    constraints = pick(*kinds[1:] if structure == "l1" and loss != "quantile" else ["free", *kinds])
    options = {
        "alpha": pick(0.01, 0.05, 0.5),
        "l1_ratio": pick(1, 1, 0.7),
        "structure_ratio": pick(1, 1, 0.6),
        "standardize": pick(False, True),
        "positive": pick(False, False, False, True),
        "penalty_factor": pick(
            None, None, np.resize([1, 0.5, 2], p), np.r_[np.inf, 0, np.ones(p - 2)]
        ),
        "upper_bounds": pick(None, None, None, 0.3),
        "tol": pick(1e-4, 1e-8),
    }
    options |= {} if loss == "cox" else {"fit_intercept": pick(True, True, False)}
    options |= {"quantile": pick(0.5, 0.9, 0.05)} if loss == "quantile" else {}
    model = model_for(loss, structure, constraints, p, **options | fixed)
    weights = pick(None, rng.integers(0, 4, n) / 2 + (np.arange(n) < 9))
    offset = pick(
        None, None, rng.normal(0, 0.3, {"multinomial": (n, 3), "tasks": (n, 2)}.get(loss, n))
    )
    stored = pick(np.asarray, sparse.csr_array, sparse.csc_matrix)(X)
    print(f"{structure}, {constraints}, {X.shape} {type(stored).__name__} {columns}, {options}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model.fit(stored, y, weights, offset=offset)
    assert any(one.category is ConvergenceWarning for one in caught) != model.converged_
    return model, X, y, weights, 0 if offset is None else offset


def seeds(test):
    """Hypothesis favours a few seeds, so each loss has a stream of its own."""
    return pytest.mark.parametrize("loss", CLASSES)(given(seed=st.integers(0, 10**6))(test))


def own(seed, loss):
    return 10 * seed + list(CLASSES).index(loss)


@seeds
@examples(5)
def test_a_fit_is_optimal(loss, seed):
    model, *data = random_fit(own(seed, loss), loss)
    assert model.converged_
    assert_proved(loss, model, *data)


def test_a_quantile_with_a_users_structure_converges():
    assert random_fit(161, "quantile")[0].converged_


@seeds
@examples(3)
def test_the_gap_of_a_fit_cut_short_is_true(loss, seed):
    method = ["working-set", "direct"][seed // 2 % 2]
    fit = random_fit(own(seed + 1, loss), loss, max_iter=1 + seed % 2, tol=1e-12, method=method)
    assert_proved(loss, *fit)


@seeds
@examples(3)
def test_awkward_columns_are_solved_or_warned_of(loss, seed):
    fit = random_fit(own(seed + 2, loss), loss, awkward=True)
    try:
        assert_proved(loss, *fit)
    except SolverError:  # CVXPY cannot solve them all
        reject()


def fit_and_cut_short(loss, model, X, y, weights=None, store=np.asarray):
    model.set_params(tol=1e-8).fit(store(X), y, weights)
    _, least = assert_proved(loss, model, X, y, weights)
    sizes = model.history_["working_set_size"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for max_iter in 1, 2:
            model.set_params(max_iter=max_iter).fit(store(X), y, weights)
            assert_proved(loss, model, X, y, weights, least=least)
    return sizes


@pytest.mark.parametrize(
    ("loss", "structure", "constraints", "options"),
    [
        ("squares", "l1", "zero sum", {}),
        ("squares", "sorted", "free", {"structure_ratio": 0.5}),
        ("binary", "sorted", "free", {"positive": True}),
        ("multinomial", "l1", "bands", {"l1_ratio": 0.8}),
        ("quantile", "l1", "free", {"standardize": True}),
        ("quantile", "l1", "zero sum", {"quantile": 0.7}),
    ],
)
def test_a_working_set_of_columns(loss, structure, constraints, options):
    X, y = data_for(loss, 40, 70)
    model = model_for(loss, structure, constraints, 70, alpha=0.04, **options)
    store = sparse.csc_array if "l1" in structure else np.asarray
    sizes = fit_and_cut_short(loss, model, X, y, store=store)
    assert sizes[0] < model.coef_.size


@pytest.mark.parametrize("structure", ["chain", "overlap"])
def test_a_wide_problem_with_no_working_set(structure):
    X, y = data_for("squares", 30, 70)
    fit_and_cut_short("squares", model_for("squares", structure, "free", 70, alpha=0.1), X, y)


def pathways(rng, size):
    """Sliding windows, random sets, or groups that do not overlap."""
    if (kind := rng.integers(3)) == 1:
        return Groups([rng.choice(size, 8, replace=False).tolist() for _ in range(25)])
    return Groups([list(range(j, j + 6)) for j in range(0, size - 5, 6 if kind else 3)])


def random_wide_groups(seed, size=90):
    rng = np.random.default_rng(seed)
    loss = rng.choice(["squares", "binary", "multinomial", "quantile", "poisson", "tasks"])
    factors = rng.choice([0, 0.3, 1, np.inf], size, p=[0.01, 0.2, 0.75, 0.04])
    model = model_for(loss, "l1", rng.choice(["free", "zero sum", "bands"]), size)
    model.set_params(
        structure=pathways(rng, size),
        structure_ratio=rng.choice([1, 0.5]),
        l1_ratio=rng.choice([1, 0.8]),
        positive=rng.random() < 0.2,
        standardize=rng.random() < 0.3,
        penalty_factor=factors if rng.random() < 0.4 else None,
    )
    return loss, model, *data_for(loss, 40, size, seed)


@given(seed=st.integers(0, 10**6))
@examples(12)
def test_a_working_set_of_groups(seed, monkeypatch):
    monkeypatch.setattr(solver, "FEW_GROUPED", 0)
    fit_and_cut_short(*random_wide_groups(seed))


@pytest.mark.parametrize("ratio", [1, 0.5])
def test_a_working_set_of_groups_finds_the_top_of_the_grid(ratio):
    (X, y), groups = data_for("squares", 30, 300), pathways(np.random.default_rng(1), 300)
    model = model_for("squares", structure_ratio=ratio, tol=1e-9).set_params(structure=groups)
    assert list(np.sign(model.path(X, y, alphas=2, eps=0.999).n_nonzero)) == [0, 1]
    assert model.set_params(alpha=0.3).fit(X, y).history_["working_set_size"].max() < 150


@pytest.mark.parametrize("kind", ["plain", "ties and a rare level", "weighted tail"])
def test_a_working_set_of_rows(kind):
    X, y = data_for("quantile", 2400, 4)
    model, weights, store = model_for("quantile", alpha=0), None, np.asarray
    if kind == "weighted tail":
        model = model_for("quantile", "chain", "zero sum", 4, alpha=0.002, quantile=0.97)
        weights = np.random.default_rng(0).lognormal(0, 1.5, 2400) * (np.arange(2400) % 7 > 0)
    elif kind != "plain":
        X[:, 3] = np.arange(2400) % 700 == 0
        X, y, store = X.round(), (y + 50 * X[:, 3]).round(), sparse.csr_array
    fit_and_cut_short("quantile", model, X, y, weights, store)
