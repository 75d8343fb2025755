"""The text that several estimators' docstrings share."""

from inspect import cleandoc
from typing import TypeVar

Documented = TypeVar("Documented")

SHARED = {
    "shared_parameters": """
fit_intercept : bool, default=True
    Whether to fit an intercept. It is never penalised.
{solver_parameters}
""",
    "solver_parameters": """
tol : float, default=1e-4
    The fit ends when the duality gap is at most `tol` times the objective.
positive : bool, default=False
    Whether coefficients have a lower bound of zero.
penalty_factor : float, array-like of shape (n_features,), dict or Series, default=None
    Multipliers of the penalty, used as given. 0 leaves a feature unpenalised, and ``inf``
    excludes it. A dict or Series goes by column name, and may leave columns out.
lower_bounds, upper_bounds : as `penalty_factor`, default=None
    Limits on the coefficients, in the units of X.
standardize : bool, default=False
    Whether to penalise as if each feature had unit variance. Coefficients stay in the units
    of X, and no zero is filled in. A constant feature is penalised as it is.
structure : skadmm.penalties.Structure, default=None
    A norm to use in place of L1, on the coefficients times their `penalty_factor`. Groups span all
    targets or classes. For the multi-task classes, None is a group for each feature.
structure_ratio : float in [0, 1], default=1.0
    The structure's share of that term. The rest stays L1.
constraints : scipy.optimize.LinearConstraint or list of them, default=None
    Limits on combinations of each target's or class's coefficients, in the units of X.
sigma : float in [0, 1), default=0.3
    The relative error allowed in ADMM's inner solve. 0 asks for an exact one.
inertia : float in [0, 1), default=0.18966
    ADMM's extrapolation, the paper's alpha.
rho : float in (0, 2) or "auto", default="auto"
    ADMM's relaxation. "auto" is the largest value proven for `inertia`, up to 1.8.
c : float or "auto", default="auto"
    ADMM's penalty, on the problem scaled to unit diagonal. A solve that drags rebalances it.
    It changes the work and never the model: it is not logistic regression's ``C``.
method : {"working-set", "direct"}, default="working-set"
    Run ADMM on models of a few variables at a time, or on the whole problem as published.
verbose : int, default=0
    1 prints a line per round, or shows progress over a path or folds. 2 does both.
""",
    "regressor_parameters": """
max_iter : int, default=1000
    The most rounds in one fit.
precompute : bool, "auto" or array-like of shape (n_features, n_features)
    True forms the Gram matrix first, if it fits the memory cap. Anything else leaves that
    choice to the solver.
copy_X, random_state, selection
    Checked, and without effect. X is never written to.
""",
    "classifier_parameters": """
penalty : {"l1", "l2", "elasticnet", None}, optional
    Another way to choose the penalty. All but "elasticnet" override the share of L1.
class_weight : dict or "balanced", default=None
    Multipliers of the sample weights. "balanced" evens the classes' total weights.
max_iter : int, default=100
    The most rounds in one fit.
multi_class : {"auto", "multinomial", "ovr"}, optional
    From older scikit-learn. Two classes get the binary model and more the multinomial one;
    a value that asks otherwise is refused.
solver, dual, intercept_scaling, random_state
    Checked, and without effect.
""",
    "cv_parameters": """
cv : int, splitter or iterable of splits, default=None
    The folds. None is five, stratified for a classifier.
rule : {"min", "1se"}, default="min"
    Choose the best penalty, or the strongest within one standard error of the best.
n_jobs : int, default=None
    How many folds run at once, in threads that share X. None is as many as BLAS may use; -1 is
    one per core, which is the most. Small data uses one, which is faster. It has no effect on
    Dask input, where the folds share their passes.
""",
    "cv_attributes": """
cv_curve_ : dict
    For the best share of L1 or blend: the "grid" of the "parameter", strongest first; the
    "mean" and "standard_error" over folds of the "metric"; and the values that the rules
    "min" and "1se" choose.
at_grid_edge_ : bool
    Whether the choice is at an end of the grid, with the score still improving towards it. A
    better penalty may then lie beyond. False for no penalty, and for an empty model.
""",
    "regressor_attributes": """
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
n_iter_ : int or list of int
    The rounds taken, per target if there are several.
""",
    "classifier_attributes": """
classes_ : ndarray of shape (n_classes,)
    The labels.
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The coefficients: one row for two classes.
intercept_ : ndarray of shape (1,) or (n_classes,)
    The intercepts.
solver_ : str
    Always "admm", whatever `solver` is.
""",
    "shared_attributes": """
dual_gap_ : float
    A bound on how far the objective of `coef_` is above its minimum, converged or not. An
    array for several targets, unless a structure ties them.
converged_ : bool
    Whether every fit met `tol`.
n_admm_iter_, n_inner_iter_ : int
    ADMM's iterations, and the steps of its inner solves. Lists for several targets.
history_ : dict of ndarray
    Per round: "objective", "gap", "working_set_size", "n_admm_iter", "n_inner_iter" and "c".
    A list of these for several targets.
n_features_in_ : int
    The number of features.
feature_names_in_ : ndarray of shape (n_features,)
    The column names of X, if it had any.
""",
    "grid_parameters": """
{path_parameters}
n_alphas : int, optional
    Older scikit-learn's name for the size of the grid.
""",
    "path_parameters": """
alphas : int or array-like, default=100
    The grid, or the size of a geometric one that starts at the penalty that just zeroes
    every coefficient, or every difference that a structure penalises.
eps : float, default=1e-3
    The last penalty of a geometric grid, as a share of the first.
""",
    "multi_task_parameters": """
max_iter : int, default=1000
    The most rounds in one fit.
copy_X, random_state, selection
    Checked, and without effect. X is never written to.
""",
    "multi_task_attributes": """
coef_ : ndarray of shape (n_targets, n_features)
    The coefficients.
intercept_ : ndarray of shape (n_targets,)
    The intercepts.
n_iter_ : int
    The rounds taken.
eps_ : float
    The gap that `tol` allowed.
""",
    "max_features": """
max_features : int, optional
    End the path before the first point with more non-zero features than this.
""",
    "data_parameters": """
X : array-like, sparse matrix or Dask collection of shape (n_samples, n_features)
    The features.
y : array-like of shape (n_samples,)
    The target. Least squares also takes several columns, unless it cross-validates.
sample_weight : float or array-like of shape (n_samples,), default=None
    Weights that are not negative. A weight of 2 counts a row twice.
offset : array-like of shape (n_samples,), default=None
    A known part of each row's margin, such as the logarithm of its exposure. With three or more
    classes it has a column for each, and with several targets it may.
""",
    "survival_parameters": """
X : array-like or sparse matrix of shape (n_samples, n_features)
    The features.
y : array-like of shape (n_samples, 2) or (n_samples, 3), or structured array
    The columns (time, event) or (start, stop, event), where 1 is an event and 0 censoring. A
    row is at risk after its start, up to and at its stop. In a structured array, such as
    scikit-survival's, the boolean field is the event.
sample_weight : float or array-like of shape (n_samples,), default=None
    Weights that are not negative. With Breslow's ties, a weight of 2 counts a row twice.
offset : array-like of shape (n_samples,), default=None
    A known part of each row's log relative hazard.
strata : array-like of shape (n_samples,), default=None
    Labels of the groups that each have a baseline hazard of their own.
""",
    "family_parameters": """
alpha : float, default=1.0
    The strength of the penalty.
l1_ratio : float in [0, 1], default=0.0
    The share of L1 in the penalty. Above 0 it makes the model sparse.
max_iter : int, default=100
    The most rounds in one fit.
warm_start : bool, default=False
    Whether to start from the last fit, unless a fresh start is likely to be faster.
solver : str, default="auto"
    Checked, and without effect.
""",
    "family_attributes": """
coef_ : ndarray of shape (n_features,)
    The coefficients.
intercept_ : float
    The intercept.
n_iter_ : int
    The rounds taken.
solver_ : str
    Always "admm", whatever `solver` is.
""",
}


def documented(target: Documented) -> Documented:
    """Fill the ``{names}`` in a docstring from the shared text."""
    if target.__doc__:  # absent under python -OO
        text = cleandoc(target.__doc__)
        for name, shared in SHARED.items():
            text = text.replace(f"{{{name}}}", shared.strip())
        target.__doc__ = text
    return target
