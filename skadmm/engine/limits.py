"""The rounding that the certificate allows for, where compiled and Python code must agree."""

from skadmm.core.arrays import EPSILON

# The stated rounding: a gap may understate the distance by this share of the objective.
FORGIVEN = 1e-10
# The rounding of a margin, as a share of the terms that it sums.
MARGIN_ROUNDING = 2 * EPSILON
# A fit is exact if it is off by this share of those terms.
EXACT = 1024 * EPSILON
# A mean this many times a column's spread costs too many digits to subtract after a product.
FAR_MEAN = 30.0
# Careful rounds may factor so many variables whatever the memory cap: they take about a megabyte.
FEW_VARIABLES = 200
# Rounding to levels moves a curvature by up to this share, so a Hessian needs that much slack.
LEVEL_SLACK = 1 / 32
# A lifted problem's gap need not be a smaller share of its objective.
LIFTED_TOL = 1e-13
# Terms past this many margins excuse no more rounding there.
MOST_CANCELLATION = 100
