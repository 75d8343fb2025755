"""Checks of the constructor arguments that describe a model."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.class_weight import compute_class_weight

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import check_choice, check_flag, check_integer, check_real, is_auto
from skadmm.fitting.report import warn
from skadmm.fitting.versions import GRID_OF_ALPHAS

DEFAULT_FOLDS = 5
NEWTON_SOLVERS = ("newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky")
SOLVERS = ("auto", "lbfgs", "liblinear", *NEWTON_SOLVERS, "sag", "saga")
PENALTIES = ("l1", "l2", "elasticnet", None, "deprecated")
DEFAULT_POINTS = 100
DEFAULT_LOGISTIC_POINTS = 10
MULTI_CLASS = ("auto", "multinomial", "ovr", "deprecated")


def real_numbers(name: str, value: Any) -> Floats:
    try:
        values = np.asarray(value)
        if values.dtype.kind in "fiubO":
            values = values.astype(np.float64)
            if not np.count_nonzero(np.isnan(values)):
                return values
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must hold real numbers and no NaN; got {value!r}.")


def checked_sequence(name: str, value: Any, low: float, high: float, ends: str = "[)") -> Floats:
    """One or more numbers in an interval."""
    values = np.atleast_1d(real_numbers(name, value))
    if values.ndim != 1 or not values.size:
        raise ValueError(f"{name} must be a flat list of at least one number; got {value!r}.")
    for place in (values.argmin(), values.argmax()):
        check_real(f"Each of {name}", values.item(place), low, high, ends)
    return values


def checked_grid(name: str, value: Any, ends: str) -> int | Floats:
    """A number of points, or the points themselves."""
    if isinstance(value, Integral):
        return check_integer(name, value, 1)
    if np.isscalar(value):
        raise ValueError(f"{name} must be a number of points or a list of them; got {value!r}.")
    return checked_sequence(name, value, 0, np.inf, ends)


def checked_alphas(alphas: Any, n_alphas: Any) -> int | Floats:
    """The grid from `alphas`, unless that is a default and the older `n_alphas` is given."""
    if is_unset(n_alphas):
        return checked_grid("alphas", DEFAULT_POINTS if is_unset(alphas) else alphas, "[)")
    size = check_integer("n_alphas", n_alphas, 1)
    points = checked_alphas(alphas, None)
    return size if isinstance(points, int) and points == DEFAULT_POINTS else points


def is_unset(value: Any) -> bool:
    """Whether `value` is one of scikit-learn's marks for an argument that was not given."""
    return value is None or (isinstance(value, str) and value in ("warn", "deprecated"))


def or_default(value: Any, default: Any) -> Any:
    """`default` in place of the words that scikit-learn has for a default that is changing."""
    return default if value is not None and is_unset(value) else value


def checked_c(C: Any, alpha: Any) -> float:
    """Logistic regression's C, from whichever of its two spellings is not at its default."""
    C = check_real("C", or_default(C, 1.0), 0, np.inf, "(]")
    alpha = check_real("alpha", alpha, 0, np.inf, "[)")
    if alpha == 1:
        return C
    if C != 1:
        raise ValueError(f"Give alpha or C = 1 / alpha, not both; got alpha={alpha} and C={C}.")
    return float(reciprocal(alpha))


def logistic_grids(Cs: Any, alphas: Any) -> tuple[Floats, Floats, bool]:
    """The grid as values of C and of alpha, and whether alpha is the one that defines it."""
    c_points = checked_grid("Cs", or_default(Cs, DEFAULT_LOGISTIC_POINTS), "(]")
    alpha_points = checked_grid("alphas", alphas, "[)")
    has_cs, has_alphas = (
        not isinstance(points, int) or points != DEFAULT_LOGISTIC_POINTS
        for points in (c_points, alpha_points)
    )
    if has_cs and has_alphas:
        raise ValueError(f"Give alphas or Cs, not both; got alphas={alphas!r} and Cs={Cs!r}.")
    if has_alphas or (GRID_OF_ALPHAS and not has_cs):
        grid = np.logspace(4, -4, alpha_points) if isinstance(alpha_points, int) else alpha_points
        return reciprocal(grid), grid, True
    grid = np.logspace(-4, 4, c_points) if isinstance(c_points, int) else c_points
    return grid, reciprocal(grid), False


def reciprocal(values: Any) -> Any:
    """C from alpha, or alpha from C. No penalty is an alpha of 0 and an infinite C."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.abs(values)  # so that -0.0 is no penalty too


def default_stratified_folds(class_sizes: Indices) -> int:
    """Stratified folds cannot outnumber the rows of the largest class."""
    return int(np.clip(class_sizes.max(), 2, DEFAULT_FOLDS))


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")


def _check_seed(random_state: Any) -> None:
    try:
        if not (isinstance(random_state, Integral) and 0 <= int(random_state) < 2**32):
            check_random_state(random_state)
    except ValueError:
        raise ValueError(
            "random_state must be None, an integer in [0, 2**32) or a RandomState; "
            f"got {random_state!r}."
        ) from None


def check_unused_by_regressor(estimator: Any) -> None:
    check_flag("copy_X", estimator.copy_X)
    check_choice("selection", estimator.selection, ("cyclic", "random"))
    _check_seed(estimator.random_state)


def check_unused_by_classifier(estimator: Any) -> None:
    check_flag("dual", or_default(estimator.dual, False))
    check_choice("solver", estimator.solver, SOLVERS)
    check_real("intercept_scaling", or_default(estimator.intercept_scaling, 1), 0, np.inf, "()")
    check_jobs(estimator.n_jobs)
    _check_seed(estimator.random_state)


def check_multi_class(multi_class: Any, n_classes: int) -> None:
    """Older scikit-learn has this argument. Refuse the values that name another model."""
    check_choice("multi_class", multi_class, MULTI_CLASS)
    if multi_class == "ovr" and n_classes > 2:
        raise ValueError(
            f"multi_class='ovr' is not supported for {n_classes} classes; "
            "wrap the estimator in sklearn.multiclass.OneVsRestClassifier."
        )
    if multi_class == "multinomial" and n_classes == 2:
        raise ValueError(
            "multi_class='multinomial' is not supported for two classes; leave it out. "
            "With an L2 penalty, doubling C then gives the same probabilities."
        )


def asks_for_gram(precompute: Any, n_features: int) -> bool:
    """Whether to form X'X first. A given one is not trusted: the certificate is about X."""
    if isinstance(precompute, bool | np.bool_):
        return bool(precompute)
    if is_auto(precompute) or np.shape(precompute) == (n_features, n_features):
        return False
    found = f"shape {precompute.shape}" if hasattr(precompute, "shape") else repr(precompute)
    raise ValueError(
        "precompute must be True, False, 'auto' or a Gram matrix of shape "
        f"{(n_features, n_features)}; got {found}."
    )


def l1_ratios_of(penalty: Any, name: str, ratios: Floats | None) -> Floats:
    """The shares of L1 that logistic regression's `penalty` and its ratios ask for together."""
    check_choice("penalty", penalty, PENALTIES)
    if penalty == "elasticnet" and ratios is None:
        raise ValueError(f"penalty='elasticnet' needs {name} in [0, 1]; got None.")
    if penalty in ("elasticnet", "deprecated") and ratios is not None:
        return ratios
    implied = float(penalty == "l1")
    if ratios is not None and ((ratios != 0) & (ratios != implied)).any():
        warn(f"{name} is ignored, because penalty={penalty!r}.")
    return np.array([implied])


def class_factors(class_weight: Any, classes: Any, totals: Floats) -> Floats:
    """The multiplier of each class, given the total weight of each."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        even = totals.sum() / np.count_nonzero(totals)
        return np.divide(even, totals, out=np.ones(totals.size), where=totals > 0)
    if not isinstance(class_weight, Mapping):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict; got {class_weight!r}.")
    checked_sequence("class_weight", [1, *class_weight.values()], 0, np.inf)
    try:
        return compute_class_weight(dict(class_weight), classes=classes, y=classes)
    except ValueError as error:
        raise ValueError(
            f"class_weight must have its keys among the classes {classes.tolist()}; "
            f"got {list(class_weight)}."
        ) from error
