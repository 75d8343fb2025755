"""Kinds of column. Each maker returns columns, and a tame signal in them for y to follow."""

import numpy as np

CODES = [999999999, 999999999, -9999, 99999, 1e12, 1e15, -1e15]


def ordinary(rng, n):
    z = rng.normal(size=n)
    shapes = [z, 3 * z + 10, np.exp(z), np.round(2 * z), 1.0 * (z > 0), z * (rng.random(n) < 0.4)]
    x = shapes[rng.integers(len(shapes))]
    return [x], x


def huge_entry(rng, n):
    (x,), signal = ordinary(rng, n)
    x = x.copy()
    x[rng.choice(n, rng.choice([1, 1, 2, 3]))] = rng.choice(CODES)
    return [x], signal


def huge_row(rng, n):
    block = rng.normal(size=(rng.integers(2, 4), n))
    signal = rng.normal(size=len(block)) @ block
    block[:, rng.integers(n)] = rng.choice(CODES, rng.choice([1, len(block)]))
    return list(block), signal


def ratio(rng, n):
    above, below = rng.normal(size=n), rng.uniform(0.5, 2, n)
    signal = above / below
    below[rng.choice(n, 2)] *= 10 ** rng.uniform(-14, -3, 2)
    return [above / below], signal


def timestamps(rng, n):
    start = 1.6e9 + rng.integers(0, rng.choice([10**5, 3 * 10**8]), n)
    length = rng.integers(1, rng.choice([10, 100, 10**4]), n)
    unit = rng.choice([1, 1, 1000])
    return [unit * start, unit * (start + length)], length


def near_copy(rng, n):
    x, difference = rng.normal(rng.choice([0, 5]), 1, n), rng.normal(size=n)
    signal = x if rng.random() < 0.4 else difference
    return [x, x * (1 + 10.0 ** -rng.integers(3, 12) * difference)], signal


def exact_copy(rng, n):
    (x,), signal = ordinary(rng, n)
    return [x, x * rng.choice([1, 1, -1, 2])], signal


def dummies(rng, n):
    count = rng.integers(2, 5)
    levels = rng.integers(count, size=n)
    return [1.0 * (levels == k) for k in range(count)], rng.normal(size=count)[levels]


def offset(rng, n):
    x = rng.normal(size=n) if rng.random() < 0.5 else rng.integers(5, size=n)
    return [x + 10.0 ** rng.integers(3, 12)], x


def powers(rng, n):
    years = rng.integers(1990, 2021, n)
    block = [np.array([float(int(x) ** k) for x in years]) for k in range(1, rng.integers(3, 7))]
    return block, np.sin((years - 1990) / 4)


def rare_level(rng, n):
    x = 1.0 * np.isin(np.arange(n), rng.choice(n, rng.integers(1, 4)))
    return [x], x


def scale(rng, n):
    (x,), signal = ordinary(rng, n)
    return [x * 10.0 ** rng.integers(-12, 13)], signal


def constant(rng, n):
    return [np.full(n, rng.choice([0, 1, 0.1, 1e9]))], np.zeros(n)


def separating(rng, y):
    """A level within one class, or a score that splits it off, or one that just fails to."""
    inside = y == rng.choice(y)
    if rng.random() < 0.5:
        return "separating level", 1.0 * (inside & (rng.random(len(y)) < 0.5))
    x = np.where(inside, 1, -1) * rng.uniform(0.1, 2, len(y))
    if rng.random() < 0.4:
        return "separating score", x
    x[inside.argmax()], x[inside.argmin()] = 0, 10.0 ** -rng.integers(1, 9)
    return "bare overlap", x


AWKWARD = [huge_entry, huge_row, ratio, timestamps, near_copy, offset, powers] * 2
AWKWARD += [huge_entry, exact_copy, dummies, dummies, rare_level, scale, scale, constant]
