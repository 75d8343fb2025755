"""Quantile, fused, constrained and sorted models against other solvers."""
