"""Norms whose faces are spanned by a few simple directions, solved as a Lasso in those."""
