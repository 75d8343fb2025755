"""The three algorithms of Alves, Eckstein, Geremia and Melo, for your own problem."""

from skadmm.splitting._admm import admm
from skadmm.splitting._douglas_rachford import douglas_rachford
from skadmm.splitting._procedures import least_squares_procedure, smooth_procedure
from skadmm.splitting._proximal_projection import proximal_projection
from skadmm.splitting._region import max_inertia, max_relaxation

__all__ = [
    "admm",
    "douglas_rachford",
    "least_squares_procedure",
    "max_inertia",
    "max_relaxation",
    "proximal_projection",
    "smooth_procedure",
]
