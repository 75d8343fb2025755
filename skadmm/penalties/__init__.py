"""Penalties, as functions of the coefficients."""

from skadmm.penalties.groups import Groups
from skadmm.penalties.maps import Fused, Generalized
from skadmm.penalties.slope import Sorted
from skadmm.penalties.structure import Structure

__all__ = ["Fused", "Generalized", "Groups", "Sorted", "Structure"]
