"""A two-player zero-sum game by Douglas-Rachford splitting.

The row player picks a mixed strategy u to minimise u @ payoff @ v; the column player picks v to
maximise it. An equilibrium (u, v) is a zero of A + B, where A is the normal cone of the two
simplices and B(u, v) = (payoff @ v, -payoff.T @ u). B is monotone but is not a gradient.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from skadmm.splitting import douglas_rachford

ROWS, COLUMNS = 10, 15
payoff = np.random.default_rng(0).uniform(-1, 1, (ROWS, COLUMNS))


def B(s: np.ndarray) -> np.ndarray:
    return np.concatenate([payoff @ s[ROWS:], -payoff.T @ s[:ROWS]])


def b_procedure(
    r: np.ndarray, b: np.ndarray, gamma: float, s_start: np.ndarray, b_start: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Solve s + gamma B(s) = r + gamma b by steps along the residual, each of the best length."""
    s, b_s = s_start, B(s_start)
    while True:
        residual = r + gamma * b - s - gamma * b_s
        turned = B(residual)
        image = residual + gamma * turned
        length = (residual @ image) / (image @ image) if image.any() else 0
        s, b_s = s + length * residual, b_s + length * turned
        yield s, b_s


def onto_simplex(point: np.ndarray) -> np.ndarray:
    shifts = (np.cumsum(np.sort(point)[::-1]) - 1) / np.arange(1, point.size + 1)
    return np.maximum(point - shifts.max(), 0)


def resolvent(point: np.ndarray, gamma: float) -> np.ndarray:
    return np.concatenate([onto_simplex(point[:ROWS]), onto_simplex(point[ROWS:])])


# The iterates of a game spiral in, and inertia and over-relaxation only widen the spiral.
start = np.zeros(ROWS + COLUMNS)
result = douglas_rachford(b_procedure, resolvent, start, gamma=0.5, inertia=0, rho=1)
u, v = result.x[:ROWS], result.x[ROWS:]

# What each strategy guarantees against the best reply. The two meet at an equilibrium.
lower, upper = (payoff @ v).min(), (u @ payoff).max()
print(f"{result.message} {result.nit} iterations, {result.ninner} inner steps.")
print(f"The value of the game is between {lower:.7f} and {upper:.7f}.")

# The same value from a linear program, on payoffs shifted to be positive.
program = linprog(-np.ones(ROWS), A_ub=payoff.T + 2, b_ub=np.ones(COLUMNS))
value = -1 / program.fun - 2
print(f"Linear programming gives {value:.7f}.")
assert result.success
assert lower - 1e-9 <= value <= upper + 1e-9 and upper - lower < 1e-5
