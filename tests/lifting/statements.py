"""Models, data and CVXPY's statement of each documented objective, with no code of the library."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from scipy.special import xlogy
from scipy.stats import norm

import skadmm
from skadmm.penalties import Fused, Generalized, Groups, Sorted, Structure
from tests.family_references import family_data
from tests.references import make_data


class Largest(Structure):
    """The largest size of a coefficient."""

    def value(self, w):
        return np.abs(w).max()

    def prox(self, w, step):
        sizes = np.sort(np.abs(w))[::-1]
        cap = max(((sizes.cumsum() - step) / np.arange(1, w.size + 1)).max(), 0)
        return w.clip(-cap, cap)

    def dual_norm(self, v):
        return np.abs(v).sum()


CLASSES = {
    "squares": skadmm.InertialADMMElasticNet,
    "quantile": skadmm.InertialADMMQuantileRegressor,
    "binary": skadmm.InertialADMMLogisticRegression,
    "multinomial": skadmm.InertialADMMLogisticRegression,
    "poisson": skadmm.InertialADMMPoissonRegressor,
    "gamma": skadmm.InertialADMMGammaRegressor,
    "cox": skadmm.InertialADMMCoxRegression,
    "tasks": skadmm.InertialADMMMultiTaskElasticNet,
}
# Each takes the number of features.
STRUCTURES = {
    "chain": lambda p: Fused(),
    "l1": lambda p: None,
    "trend": lambda p: Fused(order=2),
    "graph": lambda p: Fused([(j, (3 * j + 1) % p) for j in range(p - 1)] + [(0, 2)]),
    "laplacian": lambda p: Fused([(j, (j + 1) % p) for j in range(p)] + [(0, 2)], order=2),
    "few rows": lambda p: Generalized(np.cos(np.outer([1, 2, 3], np.arange(p)))),
    "many rows": lambda p: Generalized(
        sparse.vstack([sparse.eye(p), sparse.eye(3, p, 1) - sparse.eye(3, p)])
    ),
    "sorted": lambda p: Sorted(),
    "overlap": lambda p: Groups([[0, 1, 2], [2, 3], [1, 4]]),
    "own": lambda p: Largest(),
}
CONSTRAINTS = {
    "free": lambda p: None,
    "zero sum": lambda p: [LinearConstraint(np.ones((1, p)), 0, 0)],
    "simplex": lambda p: [LinearConstraint(np.ones((1, p)), 1, 1), LinearConstraint(np.eye(p), 0)],
    "monotone": lambda p: [LinearConstraint(np.diff(np.eye(p), axis=0), 0)],
    "bands": lambda p: [LinearConstraint(np.sin(np.outer([1, 2], np.arange(p))), -0.1, 0.2)],
}


def data_for(loss, n_samples=50, n_features=6, seed=0):
    if loss in ("poisson", "gamma", "cox"):
        return family_data(loss, n_samples, n_features=n_features, seed=seed)[:2]
    X, y = make_data({"binary": 2, "multinomial": 3}.get(loss, 0), n_samples, n_features, seed)
    return X, np.c_[y, X[:, 1] - np.sin(y)] if loss == "tasks" else y


def model_for(loss, structure="l1", constraints="free", n_features=6, alpha=0.03, **options):
    """A classifier's `alpha` is on the mean loss of 50 rows."""
    cls = CLASSES[loss]
    given = {"C": 1 / (50 * alpha)} if hasattr(cls, "predict_proba") else {"alpha": alpha}
    given |= {"structure": STRUCTURES[structure](n_features), "l1_ratio": 1}
    given |= {"constraints": CONSTRAINTS[constraints](n_features)}
    given |= {"ties": "breslow"} if loss == "cox" else {}
    return cls(**given | options)


def structure_norm(structure, W):
    """W has a row for each output."""
    size = W.shape[1]
    if isinstance(structure, Groups):
        lists = structure.groups or []
        lists = lists + [[j] for j in range(size) if not any(j in one for one in lists)]
        return sum(len(one) ** 0.5 * cp.norm(W[:, one], "fro") for one in lists)
    if isinstance(structure, Sorted):
        weights = norm.ppf(1 - structure.q * np.arange(1, size + 1) / (2 * size))
        return sum(cp.dotsort(cp.abs(w), weights) for w in W)
    if isinstance(structure, Largest):
        return cp.sum(cp.max(cp.abs(W), axis=1))
    matrix = np.eye(size)
    if isinstance(structure, Generalized):
        matrix = sparse.csr_matrix(structure.matrix).toarray()
    elif isinstance(structure, Fused) and structure.edges is None:
        matrix = np.diff(matrix, structure.order, axis=0)
    elif isinstance(structure, Fused):
        steps = np.array([matrix[a] - matrix[b] for a, b in structure.edges])
        matrix = {1: steps, 2: steps.T @ steps}[structure.order]
    return cp.sum(cp.abs(W @ matrix.T))


def total_loss(loss, model, margins, y, weights):
    if loss == "tasks":
        return weights @ cp.sum(cp.square(y - margins), axis=1) / 2
    if loss == "multinomial":
        own = cp.sum(cp.multiply(np.eye(margins.shape[1])[y], margins), axis=1)
        return weights @ (cp.log_sum_exp(margins, axis=1) - own)
    m = margins[:, 0]
    if loss == "cox":
        times, died = y[:, 0], y[:, 1] * weights
        total = -died @ m
        for time in np.unique(times[died > 0]):
            count, rows = died[times == time].sum(), np.flatnonzero(times >= time)
            total += count * cp.log_sum_exp(m[rows] + np.log(weights[rows] / count))
        return total
    if loss == "quantile":
        return weights @ cp.maximum(model.quantile * (y - m), (model.quantile - 1) * (y - m))
    if loss == "binary":
        return weights @ cp.logistic(cp.multiply(1 - 2.0 * y, m))
    if loss == "poisson":
        return weights @ (cp.exp(m) - cp.multiply(y, m) + xlogy(y, y) - y)
    if loss == "gamma":
        return weights @ (cp.exp(np.log(y) - m) + m - np.log(y) - 1)
    return weights @ cp.square(y - m) / 2


class Statement:
    """CVXPY's variables are those of centred columns of unit size, or it would fail on some."""

    def __init__(self, loss, model, X, y, weights=None, offset=0, alpha=None):
        weights = np.ones(len(X)) if weights is None else weights
        n_outputs = {"multinomial": 3, "tasks": 2}.get(loss, 1)
        offset = np.broadcast_to(np.transpose(offset), (n_outputs, len(X))).T
        X, y, offset, weights = (one[weights > 0] for one in (X, y, offset, weights))
        if alpha is None:
            alpha = 1 / (model.C * weights.sum()) if hasattr(model, "C") else model.alpha
        weights, has_intercept = weights / weights.sum(), loss == "cox" or model.fit_intercept
        spreads = np.where(np.ptp(X, axis=0), np.sqrt(weights @ (X - weights @ X) ** 2), 1)
        self.means = weights @ X * has_intercept
        self.sizes = np.maximum(np.sqrt(weights @ (X - self.means) ** 2), 1)
        self.Z, self.b = cp.Variable((n_outputs, X.shape[1])), cp.Variable((1, n_outputs))
        self.has_intercept = has_intercept and loss != "cox"
        margins = ((X - self.means) / self.sizes) @ self.Z.T + offset
        margins += np.full((len(X), 1), float(self.has_intercept)) @ self.b

        factors = np.full(X.shape[1], 1.0 if model.penalty_factor is None else model.penalty_factor)
        self.lower = np.full(X.shape[1], 0 if model.positive else -np.inf)
        self.upper = np.full(
            X.shape[1], np.inf if model.upper_bounds is None else model.upper_bounds
        )
        excluded = factors == np.inf
        self.lower = np.where(excluded, 0, self.lower)
        factors[excluded] = self.upper[excluded] = 0
        units = spreads**model.standardize / self.sizes
        sized, share = self.Z @ np.diag(units * factors), model.structure_ratio
        structure = Groups() if loss == "tasks" and model.structure is None else model.structure
        kinks = share * structure_norm(structure, sized)
        if share < 1:
            kinks += (1 - share) * cp.sum(cp.abs(sized))
        self.total = total_loss(loss, model, margins, y, weights) + alpha * model.l1_ratio * kinks
        if model.l1_ratio < 1:
            ridge = cp.sum_squares(self.Z @ np.diag(units * factors**0.5)) / 2
            self.total += alpha * (1 - model.l1_ratio) * ridge

        rules = [
            *(model.constraints or []),
            LinearConstraint(np.eye(X.shape[1]), self.lower, self.upper),
        ]
        rows = np.vstack([sign * one.A for one in rules for sign in (-1, 1)])
        limits = np.concatenate([ends for one in rules for ends in (-one.lb, one.ub)])
        self.rows, self.limits = rows[limits < np.inf], limits[limits < np.inf]

    def __call__(self, coef, intercept):
        coef = np.atleast_2d(coef)
        self.Z.value, self.b.value = coef * self.sizes, (intercept + coef @ self.means)[None]
        return self.total.value

    def breach(self, coef):
        """Of the constraints and bounds, as a share of the largest coefficient."""
        excess = np.atleast_2d(coef) @ self.rows.T - self.limits
        return excess.max(initial=0) / (np.abs(coef).max() or 1)

    def minimum(self):
        """The objective at CVXPY's point: if that is poor, it is too high and blames nobody."""
        rows = self.rows / self.sizes
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        rules = [(rows / lengths) @ self.Z.T <= self.limits[:, None] / lengths] if rows.size else []
        problem = cp.Problem(cp.Minimize(self.total), rules)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it doubts the last digits, and says so
            try:
                problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
            except cp.SolverError:
                problem.solve("CLARABEL", max_step_fraction=0.7)
        self.Z.value = self.Z.value.clip(self.lower * self.sizes, self.upper * self.sizes)
        return self.total.value


def assert_proved(loss, model, X, y, weights=None, offset=0, least=None):
    """The gap of the fitted model is true. If it converged, it is feasible and meets `tol`."""
    statement = Statement(loss, model, X, y, weights, offset)
    found, gap = statement(model.coef_, getattr(model, "intercept_", 0)), np.sum(model.dual_gap_)
    least = statement.minimum() if least is None else least
    assert found - least <= gap + 2e-8 * least + 1e-9, "the gap is false"
    if model.converged_:
        assert statement.breach(model.coef_) < 1e-12, "it is infeasible"
        assert gap <= 1.001 * model.tol * found + 1e-11, "the gap is over tol"
    return found, least
