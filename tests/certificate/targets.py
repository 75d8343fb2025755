"""Kinds of counts, amounts, shares, survival times and offsets, which follow tame margins."""

import numpy as np
from scipy.special import expit

from tests.certificate.columns import CODES


def pick(rng, shares):
    chances = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(shares), p=chances / chances.sum())]


def offsets(rng, shape, kind):
    """An offset, and the part of it that y follows."""
    tame = rng.normal(size=shape) * rng.choice([0.3, 1, 3])
    if kind == "no":
        return None, 0 * tame
    if kind == "constant":
        return np.full(shape, rng.choice([0, -3, 20.0])), 0 * tame
    if kind == "far":
        return tame + rng.choice([-800, -30, 30, 800, 1e6]), tame
    offset = tame.copy()
    if kind == "one extreme":
        offset.flat[rng.integers(offset.size)] = rng.choice([-40, -15, 15, 40])
    return offset, tame * (kind != "unrelated")


def amounts(rng, margins, power):
    """For the Tweedie family, from Poisson's counts to the Gamma's sizes."""
    kind = pick(rng, {"noisy": 50, "scaled": 18, "nearly exact": 14, "exact": 7, "huge": 6})
    mean = np.exp(np.clip(margins, -12, 12) + rng.choice([-1.5, 0, 0, 2, 8]))
    if "exact" in kind:
        noise = 10.0 ** -rng.integers(3, 13) * (kind != "exact")
        return mean * np.exp(noise * rng.normal(size=len(mean))), kind
    if power == 2:
        shape = rng.choice([0.2, 1, 5, 100])
        y = mean * rng.gamma(shape, 1 / shape, len(mean))
    else:
        y = 1.0 * rng.poisson(mean)
        y = y if power == 1 else rng.gamma(2 * y, 0.5)
    if kind == "huge":
        y[rng.integers(len(y))] = abs(rng.choice(CODES))
    elif kind == "scaled":
        y *= 10.0 ** rng.choice([-30, -12, -9, -6, -3, 3, 6, 9, 12, 30])
    return y, kind


def shares(rng, margins):
    """With the trials behind them, if there are any."""
    kinds = {"noisy": 55, "all or none": 10, "nearly exact": 14, "exact": 7, "scaled": 12}
    kind = pick(rng, kinds)
    if "exact" in kind:
        noise = 10.0 ** -rng.integers(3, 13) * (kind != "exact")
        return expit(margins + noise * rng.normal(size=len(margins))), kind, None
    trials = rng.integers(1, 2 if kind == "all or none" else rng.choice([4, 30]), len(margins))
    y = rng.binomial(trials, expit(margins + rng.choice([0, 0, -2, 2]))) / trials
    if kind == "scaled":
        y *= 10.0 ** -rng.integers(3, 13)
        y = 1 - y if rng.random() < 0.3 else y
    return y, kind, 1.0 * trials


def survival(rng, margins):
    """Columns (time, event) or (start, stop, event)."""
    n, kind = len(margins), pick(rng, {"untied": 40, "tied": 35, "few times": 15, "scaled": 10})
    time = rng.exponential(size=n) * np.exp(-np.clip(margins, -12, 12))
    start = rng.exponential(np.median(time), n) * (rng.random(n) < 0.7)
    if kind in ("tied", "few times"):
        step = np.median(time) / (4 if kind == "tied" else 0.7)
        start, time = np.floor(start / step), np.minimum(np.ceil(time / step), 12)
    event = rng.random(n) < rng.choice([0.15, 0.6, 0.6, 1])
    times = [start, start + time] if rng.random() < 0.35 else [time]
    unit = 10.0 ** rng.integers(-12, 13) if kind == "scaled" else 1
    return np.column_stack([*(unit * t for t in times), event]), kind


def without_events(rng, quiet):
    """A level among the `quiet` rows, or one that just fails to be."""
    x = 1.0 * (quiet & (rng.random(len(quiet)) < 0.5))
    if rng.random() < 0.6:
        return "level without events", x
    x[quiet.argmin()] = rng.choice([1, -1]) * 10.0 ** -rng.integers(0, 9)
    return "level with a trace", x


def coded(rng, quiet):
    """A column whose missing-value code fell on a few of these rows, which it can then explain."""
    x = rng.normal(size=len(quiet))
    x[np.flatnonzero(quiet)[: rng.integers(1, 4)]] = rng.choice(CODES)
    return "code that foretells", x


def in_order(rng, times):
    """A score that ranks the times without error, or with one."""
    x = np.unique(times, return_inverse=True)[1] * rng.choice([1.0, -1.0])
    if rng.random() < 0.5:
        return "ranking score", x
    first, second = np.argsort(times, kind="stable")[:2]
    x[first] = x[second] + np.sign(x.sum()) * 10.0 ** -rng.integers(1, 9)
    return "bare overlap", x
