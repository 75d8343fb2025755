"""`lasso_path` and `enet_path`, with scikit-learn's arguments."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from skadmm.estimators.lasso import InertialADMMElasticNet
from skadmm.estimators.tracing import trace_path
from skadmm.fitting.arguments import checked_alphas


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
    y : array-like of shape (n_samples,)
        The target. scikit-learn fits a multi-task model to several, which is refused here.
    l1_ratio : float in [0, 1], default=0.5
        The share of L1 in the penalty.
    eps : float, default=1e-3
        The last penalty of a geometric grid, as a share of the first.
    n_alphas, alphas : int or array-like, default=100
        The size of a geometric grid, or (`alphas` only) the grid itself.
    coef_init : array-like of shape (n_features,), default=None
        A start for the first fit.
    return_n_iter : bool, default=False
        Whether to return the rounds of each fit too.
    precompute, copy_X, verbose, positive
        As for `InertialADMMElasticNet`.
    Xy, check_input
        Without effect.
    **params
        ``sample_weight`` and ``max_features``, as for `InertialADMMElasticNet.path`, or any other
        argument of that class, such as ``tol``, ``penalty_factor`` or ``fit_intercept=True``.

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
    sample_weight = params.pop("sample_weight", None)
    max_features = params.pop("max_features", None)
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
    task, inputs = model.set_params(**params)._task(X, y, sample_weight)
    if not inputs.flat_target and np.shape(y)[1] > 1:
        raise ValueError(
            f"y must be one target; got shape {np.shape(y)}. The multi-task model is not "
            "supported; InertialADMMElasticNet().path fits each target on its own."
        )
    guess = None
    if coef_init is not None:
        coef = check_array(coef_init, ensure_2d=False, input_name="coef_init").reshape(1, -1)
        if coef.size != task.samples.n_features:
            raise ValueError(
                f"coef_init must have {task.samples.n_features} values; got {coef.size}."
            )
        guess = coef, np.zeros(1)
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
