"""Penalties, as functions of the coefficients."""
