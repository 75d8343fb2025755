"""Makes a small, awkward problem from a seed alone."""

from dataclasses import replace

import numpy as np

from tests.certificate import columns, targets
from tests.certificate.integers import rank
from tests.certificate.problem import Problem
from tests.certificate.structures import CONSTRAINTS, STRUCTURES, constrained
from tests.certificate.targets import pick

FAMILIES = {"poisson": 20, "gamma": 10, "tweedie": 13, "binomial": 13, "cox": 26, "": 18}
OFFSETS = {"tame": 50, "unrelated": 15, "far": 15, "one extreme": 12, "constant": 8}
# Bounds and offsets may force margins this far apart. Much more, and the loss overflows float64.
WIDEST = 100


def generate(seed, families=False, groups=False, lifted=False, short=False, covariates=False):
    """Least squares or classes. `families` is a second series: the other losses, and offsets.

    A `short` fit ends far from the optimum, where a gap that is too small shows most.
    With `covariates` it is a path, on which about half of the features are unpenalised.
    """
    rng = np.random.default_rng([seed, 1] if families else seed)
    family = pick(rng, FAMILIES) if families else ""
    n_classes = 0 if family else pick(rng, {0: 45, 2: 35, 3: 17, 4: 3})
    call = pick(rng, {"fit": 88, "path": 7, "cv": 5})
    while True:
        problem = _family_data(rng, family) if family else _data(rng, n_classes, families)
        problem.seed, problem.call = seed, call
        problem.storage = pick(rng, {"C": 45, "F": 22, "csr": 15, "csc": 15, "dask": 3})
        problem.options |= _options(rng, problem)
        if covariates:
            _free_some(rng, problem)
        if family == "cox":
            del problem.options["fit_intercept"]
            problem.storage = problem.storage.replace("dask", "C")
        if _has_targets(problem) and _has_clear_rank(problem) and _fits_in_floats(problem):
            problem.values = _values(rng, problem)
            problem = _grouped(problem) if groups else problem
            problem = _lifted(problem) if lifted else problem
            if short:
                problem.options |= {"max_iter": 1 + seed % 3, "tol": 0.1}
            return problem


def _free_some(rng, problem):
    problem.call = "path"
    problem.options["penalty_factor"] = (1.0 * (rng.random(problem.X.shape[1]) < 0.5)).tolist()
    problem.options["tol"] = pick(rng, {0.1: 2, 1e-2: 2, 1e-4: 4, 1e-8: 2})


def _grouped(problem):
    """The same problem with a group penalty, and only such bounds as groups allow."""
    rng, width = np.random.default_rng([problem.seed, 2]), problem.X.shape[1]
    options = {**problem.options, "structure_ratio": pick(rng, {1.0: 7, 0.5: 2, 0.95: 1})}
    options["l1_ratio"] = options["l1_ratio"] or 1.0
    if options["method"] == "direct":
        options["max_iter"] = 3  # no careful rounds cut these fits short, so they can take minutes
    if "lower_bounds" in options:
        lower, upper = np.isfinite([options["lower_bounds"], options["upper_bounds"]])
        options["lower_bounds"] = np.where(lower, 0, -np.inf).tolist()
        options["upper_bounds"] = np.where(upper & ~lower, 0, np.inf).tolist()
    return replace(problem, options=options, groups=rng.integers(width // 2 + 1, size=width))


def _lifted(problem):
    """The same problem with another structure or a constraint, or as a quantile's."""
    rng, options = np.random.default_rng([problem.seed, 3]), dict(problem.options)
    problem = replace(problem, options=options)
    options["l1_ratio"] = options["l1_ratio"] or 1.0
    options["structure_ratio"] = pick(rng, {1.0: 7, 0.5: 3})
    if rng.random() < 0.8:  # zero is then allowed, and bounds seldom leave a penalty its atoms
        options.pop("lower_bounds", None)
        options.pop("upper_bounds", None)
    if options["method"] == "direct":
        options["max_iter"] = 3
    if not problem.can_separate and rng.random() < 0.35:
        problem.family, problem.storage = "quantile", problem.storage.replace("dask", "C")
        options["quantile"] = pick(rng, {0.5: 2, 0.9: 1, 0.05: 1})
    if problem.X.shape[1] > 2 and rng.random() < 0.75:
        problem.structure = pick(rng, dict.fromkeys(STRUCTURES, 1))
    if problem.can_separate and problem.structure not in ("sorted", "overlap"):
        options["structure_ratio"] = 0.5  # the test for separation knows only free features
    chance = 0.2 if problem.structure or problem.family == "quantile" else 1
    if constrained(problem).size > 1 and "lower_bounds" not in options and rng.random() < chance:
        problem.constraint = pick(rng, dict.fromkeys(CONSTRAINTS, 1))
    problem.traits += tuple(filter(None, [problem.structure, problem.constraint, problem.family]))
    return problem


def _features(rng, n_classes):
    """Columns, their kinds, and margins that follow them."""
    wide = rng.random() < 0.08
    n = rng.integers(5, 9) if wide else int(8 * 7.6 ** rng.random())
    width = rng.integers(n, 11) if wide else rng.integers(1, 9 if n_classes < 3 else 6)
    block, kinds, signals = [], [], []
    while len(block) < width:
        plain = rng.random() < (0.55 if block else 0.1)
        make = columns.ordinary if plain else columns.AWKWARD[rng.integers(len(columns.AWKWARD))]
        made, signal = make(rng, n)
        if len(block) + len(made) <= max(width, 8):
            block += made
            kinds += [make.__name__.replace("_", " ")] * len(made)
            signals.append((signal - signal.mean()) / (signal.std() or 1))
    effects = rng.normal(size=(len(signals), max(n_classes, 1)))
    return block, kinds, np.transpose(signals) @ (effects * (rng.random((len(signals), 1)) < 0.8))


def _shuffled(rng, block, kinds):
    order = rng.permutation(len(block))
    X = np.column_stack(block)[:, order].astype(pick(rng, {"float64": 88, "float32": 12}))
    return X, tuple(kinds[j] for j in order)


def _data(rng, n_classes, with_offset):
    block, kinds, margins = _features(rng, n_classes)
    offset, traits = None, ()
    if with_offset:
        shape, kind = margins.shape if n_classes > 2 else len(margins), pick(rng, OFFSETS)
        offset, followed = targets.offsets(rng, shape, kind)
        margins[:, int(n_classes == 2) :] += followed.reshape(len(margins), -1)
        traits = f"{n_classes} classes" if n_classes else "least squares", f"{kind} offset"
    if n_classes:
        sharpness = pick(rng, {0.3: 4, 1: 5, 4: 1})
        y, target = (sharpness * margins + rng.gumbel(size=margins.shape)).argmax(axis=1), "labels"
        if rng.random() < 0.15:
            kind, column = columns.separating(rng, y)
            kinds, block = [*kinds, kind], [*block, column]
    else:
        y, target = _target(rng, margins[:, 0], block)
    weights, weighting = _weights(rng, y, n_classes)
    X, names = _shuffled(rng, block, kinds)
    traits += target, weighting
    return Problem(X, y, n_classes, weights=weights, columns=names, traits=traits, offset=offset)


def _family_data(rng, family):
    block, kinds, margins = _features(rng, 0)
    n, offset_kind = len(margins), pick(rng, {"no": 120, **OFFSETS})
    offset, followed = targets.offsets(rng, n, offset_kind)
    margins = pick(rng, {0.3: 5, 1: 4, 3: 1}) * margins[:, 0] + followed
    problem, trials = Problem(None, None, family=family, offset=offset), None
    if family == "cox":
        y, target = targets.survival(rng, margins)
        problem.options["ties"] = pick(rng, {"efron": 3, "breslow": 2})
        problem.strata = rng.integers(rng.choice([2, 3, 8]), size=n) if rng.random() < 0.3 else None
        problem.traits += ("strata",) * (problem.strata is not None)
        problem.traits += ("start and stop",) * (y.shape[1] == 3)
    elif family == "binomial":
        y, target, trials = targets.shares(rng, margins)
    else:
        if family == "tweedie":
            problem.options["power"] = pick(rng, {1.5: 5, 1.2: 2, 1.8: 2, 1.01: 1, 1.99: 1})
        y, target = targets.amounts(rng, margins, problem.power)
    if family != "gamma" and rng.random() < 0.2:
        if family == "cox" and rng.random() < 0.35:
            kind, column = targets.in_order(rng, y[:, -2])
        else:
            level = rng.integers(2) if family == "binomial" else 0
            kind, column = targets.without_events(rng, y.reshape(n, -1)[:, -1] == level)
        kinds, block = [*kinds, kind], [*block, column]
    if family != "gamma" and rng.random() < 0.15:
        early = y[:, -2] <= np.sort(y[:, -2])[2] if family == "cox" else y == 0
        kind, column = targets.coded(rng, early)
        kinds, block = [*kinds, kind], [*block, column]
    weights, weighting = _weights(rng, y, 0)
    if weights is None and trials is not None:
        weights, weighting = trials, "trials as weights"
    problem.X, problem.columns = _shuffled(rng, block, kinds)
    problem.y, problem.weights = y, weights
    problem.traits += family, f"{target} y", f"{offset_kind} offset", weighting
    return problem


def _target(rng, signal, block):
    kind = pick(rng, {"noisy": 55, "nearly exact": 20, "huge": 9, "offset": 8, "scaled": 8})
    noise = 10.0 ** -rng.integers(3, 13) if kind == "nearly exact" else rng.choice([0.1, 0.3, 1])
    y = signal + rng.choice([0, 1, 10]) + noise * rng.normal(size=len(signal))
    if kind == "huge":
        # Often in the row where a column has its own code.
        y[np.abs(block[rng.integers(len(block))]).argmax()] = rng.choice(columns.CODES)
    elif kind == "offset":
        y += 10.0 ** rng.integers(3, 10)
    elif kind == "scaled":
        y *= 10.0 ** rng.integers(-9, 10)
    return y, f"{kind} y"


def _weights(rng, y, n_classes):
    n = len(y)
    shares = {"no": 62, "mild": 10, "some zero": 9, "one extreme": 7, "spread": 7, "scaled": 4}
    kind = pick(rng, {**shares, "absent class": 4 * (n_classes > 2)})
    weights = rng.uniform(0.5, 2, n)
    if kind == "some zero":
        weights *= rng.random(n) < 0.75
    elif kind == "one extreme":
        weights[rng.integers(n)] = rng.choice([1e-12, 1e-6, 1e6, 1e12])
    elif kind == "spread":
        weights = 10 ** (rng.uniform(-1, 1, n) * rng.choice([3, 6, 12]))
    elif kind == "scaled":
        weights *= rng.choice([1e-12, 1e-6, 1e6, 1e12])
    elif kind == "absent class":
        weights *= y != rng.choice(y)
    return None if kind == "no" else weights, f"{kind} weights"


def _options(rng, problem):
    width = problem.X.shape[1]
    options = {
        "l1_ratio": pick(rng, {1.0: 42, 0.0: 30, 0.5: 18, 0.05: 5, 0.95: 5}),
        "fit_intercept": rng.random() < 0.8,
        "standardize": rng.random() < 0.2,
        "tol": pick(rng, {1e-4: 70, 1e-8: 18, 1e-10: 12}),
        "method": pick(rng, {"working-set": 9, "direct": 1}),
    }
    if options["method"] == "direct" and problem.storage == "dask":
        options["max_iter"] = 3  # every inner step is a pass, so a whole fit can take minutes
    if rng.random() < 0.3:
        factors = {0.0: 40, 1.0: 40, 0.1: 8, 5.0: 8, np.inf: 4}
        options["penalty_factor"] = [pick(rng, factors) for _ in range(width)]
    limits = pick(rng, {None: 78, "positive": 9, "bounds": 13})
    if limits == "positive":
        options["positive"] = True
    elif limits == "bounds":
        inf = np.inf
        boxes = [(-inf, inf), (0, inf), (-inf, 0), (-0.3, 0.3), (-inf, 0.1), (-1, inf), (0.1, 2)]
        units = 1 / _typical(problem.X) if rng.random() < 0.6 else 1
        bounds = np.array(boxes)[rng.integers(len(boxes), size=width)].T * units
        # The library refuses to exclude a feature whose bounds rule out zero.
        bounds[0, np.isinf(options.get("penalty_factor", np.ones(width)))] = -inf
        options["lower_bounds"], options["upper_bounds"] = bounds.tolist()
    return options


def _values(rng, problem):
    single = problem.call == "fit"
    kind = pick(rng, {"usual": 40, "relative": 32, "none": 28 * single, "grid": 30 * (not single)})
    if kind == "grid":
        return ()
    if kind == "none":
        return (np.inf if problem.n_classes else 0.0,)
    X, y, weights = problem.weighted_rows()
    if kind == "usual":
        usual = [0.01, 0.1, 1, 1, 1, 10, 100, 1e4, 1e9], [1, 1, 0.1, 0.1, 0.01, 1e-3, 1e-4, 1e-8]
        value = rng.choice(usual[not problem.n_classes])
    else:
        y, shares = 1.0 * (y == y[0]) if problem.n_classes else y, weights / weights.sum()
        if problem.family == "cox":
            y = y[:, -1] * (y[:, -2] <= np.median(y[:, -2]))
        elif problem.power:
            y = y * (shares @ y) ** (1 - problem.power)
        X = X - shares @ X * problem.option("fit_intercept")
        slopes = np.abs((shares * (y - shares @ y)) @ X)
        if problem.option("standardize"):
            slopes /= np.sqrt(shares @ X**2) + 1e-300
        slope = slopes.max() if rng.random() < 0.5 else rng.choice(slopes)
        alpha = (slope or 1) * 10 ** rng.uniform(-5, 0.1)
        value = 1 / (alpha * weights.sum()) if problem.n_classes else alpha
        # Two digits, so that a machine's rounding does not change the problem.
        value = float(f"{value:.1e}")
    factor = 5.0 if problem.n_classes else 0.2
    return tuple(float(value) * factor**k for k in range(1 if single else 4))


def _typical(X):
    return np.array([np.median(np.abs(x[x != 0])) if x.any() else 1 for x in X.T], dtype=float)


def _has_targets(problem):
    """Whether there is something to fit, in every fold too."""
    if problem.n_classes and len(set(problem.y)) < problem.n_classes:
        return False
    parts = [problem]
    if problem.call == "cv":
        parts, tests = zip(*problem.folds())
        if not all(test.weights.any() for test in tests):
            return False
    if problem.family == "cox":
        ordered = np.all(problem.y[:, 0] < problem.y[:, 1]) or problem.y.shape[1] == 2
        return ordered and all(part.weighted_rows()[1][:, -1].any() for part in parts)
    return all(len(set(part.weighted_rows()[1])) > 1 for part in parts)


def _fits_in_floats(problem):
    """Whether the feasible model nearest to zero has a loss of a size that float64 can hold."""
    if not problem.power:
        return True
    X, offset = problem.weighted_rows()[0], problem.weighted(problem.offset)
    margins = X @ np.clip(0, *problem.limits()[1:]) + offset
    return (np.ptp(margins) if problem.option("fit_intercept") else np.abs(margins).max()) < WIDEST


def _has_clear_rank(problem):
    """Whether each dependence is exact. One that holds up to rounding has no agreed answer."""
    X = problem.weighted_rows()[0]
    constant = problem.option("fit_intercept") or problem.family == "cox"
    X = np.column_stack([X, np.ones((len(X), int(constant)))])
    # Rounding is relative to each entry, so a huge row must not hide the others.
    scaled = X / _typical(X)
    scaled /= np.maximum(np.abs(scaled).max(axis=1, keepdims=True), 1)
    scaled /= np.linalg.norm(scaled, axis=0) + 1e-300
    clear = np.sum(np.linalg.svd(scaled, compute_uv=False) > 1e-13)
    return clear == min(X.shape) or clear == rank(X)
