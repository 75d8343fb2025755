"""Pictures of a path, a cross-validation and a fit's convergence. They need matplotlib."""

from skadmm.plot._display import Display
from skadmm.plot._fits import plot_convergence, plot_cv
from skadmm.plot._path import plot_path

__all__ = ["Display", "plot_convergence", "plot_cv", "plot_path"]
