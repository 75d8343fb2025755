"""Non-negative deblurring of a star field, with the blur given only as a LinearOperator.

Minimise |blur(x) - observed|^2 / 2 + weight * sum(x) over images x >= 0.
"""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

from skadmm.splitting import admm, least_squares_procedure

SHAPE = (48, 48)
WEIGHT = 2e-4


def blur(pixels: np.ndarray) -> np.ndarray:
    return gaussian_filter(pixels.reshape(SHAPE), sigma=1.5, mode="wrap").ravel()


def prox(image: np.ndarray, step: float) -> np.ndarray:
    return np.maximum(image - step * WEIGHT, 0)


rng = np.random.default_rng(0)
stars = rng.uniform(0.3, 1, SHAPE) * (rng.random(SHAPE) < 0.02)
observed = blur(stars).reshape(SHAPE) + 5e-4 * rng.standard_normal(SHAPE)

# A symmetric kernel that wraps around is its own transpose.
A = LinearOperator((stars.size, stars.size), matvec=blur, rmatvec=blur, dtype=float)

# The blur's curvatures run from nearly 0 to 1, and c belongs well inside that range.
result = admm(least_squares_procedure(A, observed), prox, np.zeros(SHAPE), c=0.01)
restored = result.x

before, after = (np.linalg.norm(x - stars) / np.linalg.norm(stars) for x in (observed, restored))
print(f"{result.message} {result.nit} iterations, {result.ninner} CG steps.")
print(f"Relative error: {before:.3f} blurred, {after:.3f} restored.")

# At the optimum each pixel is zero with a non-negative slope, or positive with a zero slope.
slope = blur(blur(restored) - observed.ravel()) + WEIGHT
assert result.success
assert np.abs(np.minimum(restored.ravel(), slope)).max() < WEIGHT / 100
assert after < before / 5
