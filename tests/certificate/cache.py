"""Keeps the oracle's answers on disk."""

import hashlib
import json
import os
from decimal import Decimal
from pathlib import Path

from tests.certificate.oracle import Optimum, optimum_of

MODULES = "problem", "losses", "norms", "exact", "quadratic", "integers", "separation", "oracle"
MODULES += ("structures",)
SOURCE = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in MODULES)


def cached_optimum(folder, problem, value, start):
    if folder is None:
        return optimum_of(problem, value, start)
    # The seed is too weak a key: the library picks some penalties, and this code may change.
    arrays = *problem.weighted_rows(), *problem.limits()
    arrays += problem.weighted(problem.offset), problem.weighted(problem.strata)
    names = "fit_intercept", "standardize", "l1_ratio", "power", "ties", "structure_ratio"
    options = [problem.family, problem.groups, problem.structure, problem.constraint]
    options += [*map(problem.option, names), problem.option("quantile")]
    settings = repr([float(value), problem.n_classes, options]).encode()
    digest = hashlib.sha256(b"".join([SOURCE, settings, *(a.tobytes() for a in arrays)]))
    path = Path(folder) / f"{problem.seed}-{digest.hexdigest()[:16]}.json"
    if path.exists():
        minimum, error, *rest = json.loads(path.read_text())
        return Optimum(Decimal(minimum), Decimal(error), *rest)
    optimum = optimum_of(problem, value, start)
    path.parent.mkdir(parents=True, exist_ok=True)
    # An interrupted run must not leave half a file.
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(optimum, default=str))
    draft.replace(path)
    return optimum
