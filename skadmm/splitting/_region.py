"""The edge of the region of (inertia, rho) in which convergence needs no safeguard."""

from skadmm.core import inertia as edge
from skadmm.core.parameters import check_inertia, check_real


def max_relaxation(inertia: float) -> float:
    """Return the bound on `rho` that the convergence theorem sets for this inertia.

    Parameters
    ----------
    inertia : float in [0, 1)
        The extrapolation weight.

    Returns
    -------
    float
        ``2 (1 - inertia)**2 / (2 (1 - inertia)**2 + 3 inertia - 1)``. Every `rho` strictly
        below it is covered.

    See Also
    --------
    max_inertia : The inverse function.

    Examples
    --------
    >>> from skadmm.splitting import max_relaxation
    >>> round(max_relaxation(0.18976), 4)
    1.4882
    """
    return edge.max_relaxation(check_inertia(inertia))


def max_inertia(rho: float) -> float:
    """Return the bound on `inertia` that the convergence theorem sets for this relaxation.

    Parameters
    ----------
    rho : float in (0, 2]
        The relaxation.

    Returns
    -------
    float
        Every `inertia` strictly below it is covered.

    See Also
    --------
    max_relaxation : The inverse function.

    Examples
    --------
    >>> from skadmm.splitting import max_inertia
    >>> round(max_inertia(1.0), 4)
    0.3333
    """
    return edge.max_inertia(check_real("rho", rho, 0, 2, "(]"))
