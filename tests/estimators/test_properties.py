"""Random mixtures of every option, against CVXPY."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

from skadmm import InertialADMMElasticNet
from tests.estimators.subjects import METHODS, SINGLE, Logistic, assert_solves_at_defaults, each
from tests.references import Objective, make_data

N_FEATURES, INF = 6, np.inf
BOXES = [(-INF, INF), (0, INF), (-INF, 0), (-0.2, 0.3), (0.1, INF), (-INF, -0.1), (0.2, 0.2)]
quick = settings(
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def per_feature(choices):
    return st.lists(st.sampled_from(choices), min_size=N_FEATURES, max_size=N_FEATURES)


@st.composite
def model_options(draw):
    positive = draw(st.booleans())
    factors = np.array(draw(per_feature([1.0, 0.0, 0.1, 5.0, INF])))
    lower, upper = np.array(draw(per_feature(BOXES[:1]) | per_feature(BOXES))).T
    clash = (np.isinf(factors) & (lower > 0)) | ((np.isinf(factors) | positive) & (upper < 0))
    lower[clash], upper[clash] = -INF, INF
    return {
        "positive": positive,
        "penalty_factor": factors,
        "lower_bounds": lower,
        "upper_bounds": upper,
        "l1_ratio": draw(st.sampled_from([1.0, 0.0, 0.01, 0.5, 0.99])),
        "standardize": draw(st.booleans()),
        "fit_intercept": draw(st.booleans()),
    }


admm_options = st.fixed_dictionaries(
    {
        "sigma": st.sampled_from([0.3, 0.0, 0.9, 0.99]),
        "inertia": st.sampled_from([0.18966, 0.0, 0.33, 0.6, 0.99]),
        "rho": st.sampled_from(["auto", 0.1, 1.0, 1.99]),
        "c": st.sampled_from(["auto", 1e-4, 0.05, 1.0, 1e4]),
    }
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_classes", [0, 2, 3])
@quick
@given(
    options=model_options(),
    admm=admm_options,
    seed=st.integers(0, 10**6),
    strength=st.sampled_from([0.03, 1e-3, 0.5]),
    weighted=st.booleans(),
    store=st.sampled_from([np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]),
)
def test_mixed_options(n_classes, method, options, admm, seed, strength, weighted, store):
    if method == "direct" and admm["rho"] == "auto":
        admm["inertia"] = min(admm["inertia"], 0.6)  # beyond, it takes thousands of tiny steps
    X, y = make_data(n_classes, 60, N_FEATURES, seed)
    weights = np.random.default_rng(seed).choice([0, 0.5, 1, 1, 4], 60) if weighted else None
    if n_classes:
        model = Logistic(C=1 / (60 * strength), method=method, **options, **admm)
    else:
        model = InertialADMMElasticNet(strength, method=method, **options, **admm)
    model.fit(store(X), y, sample_weight=weights)
    objective = Objective(model, X, y, weights)
    value, minimum = objective(model.coef_, model.intercept_), objective.minimum()
    assert objective.feasible(model.coef_)
    assert value - minimum <= model.dual_gap_ + 1e-13
    assert model.dual_gap_ <= 1.001e-4 * value
    assert minimum <= value * (1 + 1e-6)  # or the reference proves nothing


@pytest.mark.parametrize("n_classes", [0, 2, 3])
@quick
@given(
    options=model_options(),
    seed=st.integers(0, 10**6),
    n_samples=st.sampled_from([40, 400]),
    shrinkage=st.sampled_from([1, 0.01]),
    store=st.sampled_from([np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]),
)
@pytest.mark.usefixtures("as_stored")
def test_mixed_options_with_many_features(n_classes, options, seed, n_samples, shrinkage, store):
    """Working sets then leave most variables out."""
    for name in ("penalty_factor", "lower_bounds", "upper_bounds"):
        options[name] = np.tile(options[name], 50) * shrinkage
    options["penalty_factor"][options["penalty_factor"] == 0] = 1  # or no optimum need exist
    X, y = make_data(n_classes, n_samples, 50 * N_FEATURES, seed)
    model = Logistic(**options) if n_classes else InertialADMMElasticNet(0.01, **options)
    model.set_params(tol=1e-12).fit(store(X), y)
    assert Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-5


@each(SINGLE)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "admm",
    [
        {"sigma": 0.0},
        {"sigma": 0.9999},
        {"inertia": 0.7},
        {"inertia": 0.9999, "rho": 1.0},
        {"inertia": 0.9999, "rho": 1.9999, "sigma": 0.9999},
        {"rho": 0.05},
        {"rho": 1.9999},
        {"c": 1e-12},
        {"c": 1e12},
    ],
    ids=lambda admm: ",".join(f"{name}={value:g}" for name, value in admm.items()),
)
def test_the_ends_of_each_range_converge(subject, method, admm):
    X, y = subject.data(n_samples=40, n_features=15)
    assert_solves_at_defaults(subject, X, y, method=method, **admm)


@each(SINGLE)
@pytest.mark.parametrize("admm", [{"inertia": 0.9999}, {"rho": 1e-8}], ids=str)
def test_working_sets_converge_with_next_to_no_relaxation(subject, admm):
    assert_solves_at_defaults(subject, *subject.data(n_samples=40, n_features=15), **admm)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("admm", [{"inertia": 0.99}, {"rho": 1e-4}], ids=str)
def test_a_round_is_bounded_however_small_the_relaxation(admm):
    """Or `max_iter` would not limit the time, which grows as 1 / rho."""
    model = InertialADMMElasticNet(0.1, method="direct", max_iter=1, **admm).fit(*make_data())
    assert model.n_admm_iter_ <= 20_000
