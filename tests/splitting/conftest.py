import numpy as np
import pytest

from skadmm.splitting import admm, douglas_rachford, proximal_projection


class Inclusion:
    """0 in M x + q + weight * d|x|_1 with a planted solution, posed for each algorithm.

    The inner solver halves its error at each draw, so inner solves are really inexact.
    """

    weight = 0.5

    def __init__(self, seed=0, skew=0.0, size=8):
        rng = np.random.default_rng(seed)
        root, twist = rng.normal(size=(2, size, size)) / np.sqrt(size)
        self.M = root @ root.T + 0.1 * np.eye(size) + skew * (twist - twist.T)
        self.solution = rng.normal(size=size) * (np.arange(size) % 2)
        inside = rng.uniform(-0.8, 0.8, size)
        self.p = self.weight * np.where(self.solution, np.sign(self.solution), inside)
        self.q = -self.M @ self.solution - self.p
        self.x0 = rng.normal(size=size)

    def prox(self, v, step):
        return v - v.clip(-step * self.weight, step * self.weight)

    def solve(self, w, gamma):
        return np.linalg.solve(np.eye(w.size) + gamma * self.M, w - gamma * self.q)

    def approach(self, w, gamma):
        exact = self.solve(w, gamma)
        error = w - exact
        for _ in range(70):  # by then only rounding is left
            error = error / 2
            yield exact + error, self.M @ (exact + error) + self.q

    def f_procedure(self, p, z, c, x_start):
        for x, gradient in self.approach(z - p / c, 1 / c):
            yield x, gradient + p + c * (x - z)

    def b_procedure(self, r, b, gamma, s_start, b_start):
        return self.approach(r + gamma * b, gamma)

    def splitting_resolvent(self, gamma):
        def resolvent(w):
            for s, b in self.approach(w, gamma):
                r = self.prox(s - gamma * b, gamma)
                yield r + gamma * b, s - r, 1.0

        return resolvent

    def run(self, algorithm, c=1.0, wrap=lambda procedure: procedure, x0=None, **options):
        x0 = self.x0 if x0 is None else x0
        if algorithm == "admm":
            return admm(wrap(self.f_procedure), self.prox, x0, c=c, **options)
        if algorithm == "douglas_rachford":
            return douglas_rachford(wrap(self.b_procedure), self.prox, x0, gamma=1 / c, **options)
        return proximal_projection(wrap(self.splitting_resolvent(1 / c)), x0, **options)

    def error(self, algorithm, result, c=1.0):
        """Proximal projection finds x - p / c rather than x."""
        shift = self.p / c if algorithm == "proximal_projection" else 0
        return np.abs(result.x + shift - self.solution).max()


@pytest.fixture(scope="session")
def inclusion():
    return Inclusion


@pytest.fixture(params=["admm", "douglas_rachford", "proximal_projection"])
def algorithm(request):
    return request.param
