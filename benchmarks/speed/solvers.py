"""The solvers, and the cases to which each applies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks.speed import adapters
from benchmarks.speed.adapters import Adapter
from benchmarks.speed.cases import Case

OURS = "skadmm"

# Libraries with an interface of their own; the rest are drop-ins for scikit-learn.
GLM_LIBRARIES = ("adelie", "glmnet", "glum")
LEAD_IN = 8  # penalties on a short path before the one that is wanted
# These trail far behind on every light path, so the heavy ones leave them out.
_SLOW_ON_PATHS = ("glum", "liblinear", "saga")
# The only peers of the heaviest cases.
_ONLY = {
    "logistic-tall-path": ("adelie", "glmnet"),
    "multinomial-mnist5k-path": ("glmnet",),
    "logistic-clicks-l2": ("newton-cg", "adelie", "glmnet"),
}


@dataclass(frozen=True)
class Solver:
    """One way to solve a case."""

    library: str  # the name of its distribution
    module: str
    order: str  # the layout of X that it is given
    applies: Callable[[Case], bool]
    solve: Adapter | None = None  # glmnet has none, as it is called from R
    solve_cv: Adapter | None = None
    compiles: bool = False
    absolute_tol: bool = False  # its `tol` is in the units of the gradient
    since: tuple[int, int] | None = None  # the first version of the library that has it
    lead_in: int = 0  # for glmnet

    def adapter(self, task: str) -> Adapter:
        if task != "cv":
            return self.solve
        return self.solve_cv or partial(adapters.cross_validate, self.solve)


def _lasso(case: Case) -> bool:
    return case.loss == "lasso"


def _l2(case: Case) -> bool:
    return not case.l1


def _one_output(case: Case) -> bool:
    return case.loss != "multinomial"


def _multi_task(case: Case) -> bool:
    return case.group == "multi-task"


def _spans_outputs(case: Case) -> bool:
    return _multi_task(case) or not _one_output(case)


def _never(case: Case) -> bool:
    return False


def _l1_fit(case: Case) -> bool:
    return not _l2(case) and case.task == "fit"


def _hessian_fits(case: Case) -> bool:
    """A dense Hessian takes 25 GB for news20's features, and 6 GB for brain's five classes."""
    return case.data not in ("news20", "brain", "clicks", "a9a_pairs")


def _is_worth_running(name: str, case: Case) -> bool:
    if case.group == "many-targets":
        return name.startswith(("coordinate descent", "celer"))  # the rest take one at a time
    if case.name in _ONLY:
        return name in _ONLY[case.name]
    if case.long_cap and case.task == "path":
        return name not in _SLOW_ON_PATHS
    return True


def _logistic(
    solver: str, applies: Callable[[Case], bool], order: str = "C", **more: Any
) -> Solver:
    solve = partial(adapters.sklearn_logistic, solver)
    solve_cv = partial(adapters.sklearn_logistic_cv, solver)
    return Solver("scikit-learn", "sklearn", order, applies, solve, solve_cv, **more)


def _skglm(solve: Adapter) -> Solver:
    return Solver("skglm", "skglm", "F", _never, solve, compiles=True, absolute_tol=True)


# The likeliest winners come first, since a quick time shortens the cap of those that follow.
SOLVERS = {
    # Ours takes X as it is stored: by rows.
    OURS: Solver("skadmm", "skadmm", "C", lambda c: True, adapters.ours, adapters.ours_cv),
    "newton-cg": _logistic("newton-cg", _l2),
    "lbfgs": _logistic("lbfgs", _l2),
    "newton-cholesky": _logistic("newton-cholesky", lambda c: _l2(c) and _hessian_fits(c)),
    "adelie (short path)": Solver(
        "adelie",
        "adelie",
        "F",
        lambda c: _one_output(c) and _l1_fit(c),
        partial(adapters.adelie, lead_in=LEAD_IN),
    ),
    "glmnet (short path)": Solver("glmnet", "glmnet", "F", _l1_fit, lead_in=LEAD_IN),
    "skglm": Solver(
        "skglm", "skglm", "F", _one_output, adapters.skglm, compiles=True, absolute_tol=True
    ),
    "liblinear": _logistic("liblinear", lambda c: c.loss == "logistic"),
    "coordinate descent": Solver(
        "scikit-learn", "sklearn", "F", _lasso, adapters.sklearn_lasso, adapters.sklearn_lasso_cv
    ),
    "coordinate descent (no Gram)": Solver(
        "scikit-learn",
        "sklearn",
        "F",
        lambda c: c.group in ("lasso-tall", "many-targets"),
        partial(adapters.sklearn_lasso, gram=False),
    ),
    # Its logistic model has no intercept.
    "celer": Solver("celer", "celer", "F", _lasso, adapters.celer),
    # Its multinomial penalty groups the classes, which is another model unless it is L2.
    "adelie": Solver("adelie", "adelie", "F", lambda c: _one_output(c) or _l2(c), adapters.adelie),
    "glmnet": Solver("glmnet", "glmnet", "F", lambda c: True),
    "newton-cd": _logistic("newton-cd", lambda c: not _lasso(c), "F", since=(1, 10)),
    "newton-cd-gram": _logistic(
        "newton-cd-gram", lambda c: not _lasso(c) and _hessian_fits(c), since=(1, 10)
    ),
    "saga": _logistic("saga", lambda c: not _lasso(c)),
    "glum": Solver(
        "glum",
        "glum",
        "F",
        lambda c: _one_output(c) and _hessian_fits(c),
        adapters.glum,
        absolute_tol=True,
    ),
    # These take only the structured cases.
    "MultiTaskLasso": Solver(
        "scikit-learn",
        "sklearn",
        "F",
        _never,
        adapters.sklearn_multi_task,
        adapters.sklearn_multi_task_cv,
    ),
    "celer (groups)": Solver("celer", "celer", "F", _never, adapters.celer_groups),
    "skglm (groups)": _skglm(adapters.skglm_groups),
    "skglm (groups, Newton)": _skglm(partial(adapters.skglm_groups, newton=True)),
    "skglm (multi-task)": _skglm(adapters.skglm_multi_task),
}

# The peers of the structured cases, again with the likeliest winners first.
_STRUCTURED: dict[str, Callable[[Case], bool]] = {
    "adelie (short path)": _l1_fit,
    "glmnet (short path)": lambda c: _spans_outputs(c) and _l1_fit(c),
    # Its groups are a feature's classes or targets, never several features.
    "glmnet": _spans_outputs,
    "adelie": lambda c: True,
    "MultiTaskLasso": _multi_task,
    "celer (groups)": _lasso,
    "skglm (groups, Newton)": lambda c: c.loss == "logistic",
    "skglm (groups)": lambda c: not _spans_outputs(c),
    "skglm (multi-task)": _multi_task,
}


def peers(case: Case) -> list[str]:
    if case.grouped:
        return [name for name, applies in _STRUCTURED.items() if applies(case)]
    able = (name for name, solver in SOLVERS.items() if name != OURS and solver.applies(case))
    return [name for name in able if _is_worth_running(name, case)]


def is_drop_in(name: str) -> bool:
    return SOLVERS[name].library not in GLM_LIBRARIES


def baseline(case: Case) -> str | None:
    """What a scikit-learn user would run, in the groups where it is reported by name."""
    if case.group.startswith("path-cv"):
        return "coordinate descent" if _lasso(case) else None
    return "lbfgs" if case.group == "logistic-l2" else None
