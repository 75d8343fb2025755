"""Penalties, constraints and losses that act on a linear map of the coefficients."""
