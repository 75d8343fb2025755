"""The one ADMM loop, its F-procedures, prox and polish, and the parameter rules. Internal."""

from skadmm.core.sizes import check_blas

check_blas()  # before any compiled module links to BLAS
