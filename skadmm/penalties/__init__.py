"""Penalties, as functions of the coefficients."""

from skadmm.penalties.groups import Groups

__all__ = ["Groups"]
