"""`lasso_path` and `enet_path`, with scikit-learn's arguments."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from skadmm.core.parameters import check_flag
from skadmm.estimators.lasso import InertialADMMElasticNet
from skadmm.estimators.tracing import trace_path
from skadmm.fitting.arguments import checked_alphas
from skadmm.penalties import Groups

# They steer coordinate descent, and never change its answer.
SOLVER_SWITCHES = "do_screening", "early_stopping"


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> Any:
    """The elastic net along a grid of penalties. As in scikit-learn, it has no intercept.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask collection of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The target. Several get the multi-task model, as in scikit-learn.
    l1_ratio : float in [0, 1], default=0.5
        The share of L1 in the penalty.
    eps : float, default=1e-3
        The last penalty of a geometric grid, as a share of the first.
    n_alphas, alphas : int or array-like, default=100
        The size of a geometric grid, or (`alphas` only) the grid itself.
    coef_init : array-like of shape (n_features,) or (n_targets, n_features), default=None
        A start for the first fit.
    return_n_iter : bool, default=False
        Whether to return the rounds of each fit too.
    precompute, copy_X, verbose, positive
        As for `InertialADMMElasticNet`.
    Xy, check_input
        Without effect.
    **params
        ``sample_weight``, ``offset`` and ``max_features``, as for `InertialADMMElasticNet.path`, or
        any argument of that class, such as ``tol``, ``penalty_factor`` or ``fit_intercept=True``.

    Returns
    -------
    RegularizationPath or tuple
        It unpacks as ``alphas, coefs, dual_gaps``, and then ``n_iters`` if those were asked for.

    Examples
    --------
    >>> from skadmm import enet_path
    >>> alphas, coefs, gaps = enet_path([[-1.0], [1.0]], [-2.0, 2.0], alphas=[4, 1])
    >>> coefs.round(3)
    array([[0., 1.]])
    """
    points = checked_alphas(alphas, n_alphas)
    sample_weight, offset = params.pop("sample_weight", None), params.pop("offset", None)
    max_features = params.pop("max_features", None)
    for name in SOLVER_SWITCHES:
        check_flag(name, params.pop(name, True))
    model = InertialADMMElasticNet(
        l1_ratio=l1_ratio,
        fit_intercept=False,
        precompute=precompute,
        copy_X=copy_X,
        verbose=verbose,
        positive=positive,
    )
    if unknown := set(params) - (set(model.get_params()) - {"alpha", "warm_start"}):
        raise ValueError(f"Unexpected arguments for a path: {sorted(unknown)}.")
    shape = getattr(y, "shape", None) or np.shape(y)
    n_targets = shape[1] if len(shape) == 2 else 1
    if len(shape) == 2 and params.get("structure") is None:
        params["structure"] = Groups()
    task, inputs = model.set_params(**params)._task(X, y, sample_weight, offset)
    guess = None
    if coef_init is not None:
        coef = check_array(coef_init, ensure_2d=False, input_name="coef_init")
        if coef.size != (size := n_targets * task.samples.n_features):
            raise ValueError(f"coef_init must have {size} values; got {coef.size}.")
        guess = coef.reshape(n_targets, -1), np.zeros(n_targets)
    path = trace_path(task, inputs, "alpha", points, eps, model._l1_ratio(), max_features, guess)
    return (*path, path.n_iters.ravel().tolist()) if return_n_iter else path


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> Any:
    """The Lasso along a grid of penalties: `enet_path` with ``l1_ratio=1``.

    Examples
    --------
    >>> from skadmm import lasso_path
    >>> alphas, coefs, gaps = lasso_path([[-1.0], [1.0]], [-2.0, 2.0], alphas=3, eps=0.25)
    >>> alphas, coefs.round(3)
    (array([2. , 1. , 0.5]), array([[0. , 1. , 1.5]]))
    """
    if "l1_ratio" in params:
        raise ValueError(f"lasso_path has no l1_ratio; got {params['l1_ratio']!r}. Use enet_path.")
    return enet_path(
        X,
        y,
        l1_ratio=1.0,
        eps=eps,
        n_alphas=n_alphas,
        alphas=alphas,
        precompute=precompute,
        Xy=Xy,
        copy_X=copy_X,
        coef_init=coef_init,
        verbose=verbose,
        return_n_iter=return_n_iter,
        positive=positive,
        **params,
    )
