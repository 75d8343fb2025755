"""The solvers, and the cases to which each applies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks.speed import adapters, family_adapters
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
    **dict.fromkeys(
        ["poisson-fremtpl2_pairs-0.03", "poisson-fremtpl2-path", "poisson-auscar-path"],
        ("glum (split)", "glmnet", "adelie"),
    ),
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
    family: Adapter | None = None  # in place of `solve`, on the families' cases
    family_cv: Adapter | None = None

    def adapter(self, case: Case) -> Adapter:
        if case.is_family:
            solve, solve_cv, loop = self.family, self.family_cv, family_adapters.cross_validate
        else:
            solve, solve_cv, loop = self.solve, self.solve_cv, adapters.cross_validate
        return solve if case.task != "cv" else solve_cv or partial(loop, solve)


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


def _sklearn(solver: str, applies: Callable[[Case], bool], order: str = "C", **more: Any) -> Solver:
    solve = partial(adapters.sklearn_logistic, solver)
    solve_cv = partial(adapters.sklearn_logistic_cv, solver)
    family = partial(family_adapters.sklearn_glm, solver)
    return Solver("scikit-learn", "sklearn", order, applies, solve, solve_cv, family=family, **more)


def _coxnet(lead_in: int) -> Solver:
    family = partial(family_adapters.coxnet, lead_in=lead_in)
    return Solver("scikit-survival", "sksurv.linear_model", "F", _never, family=family)


def _skglm(solve: Adapter) -> Solver:
    return Solver("skglm", "skglm", "F", _never, solve, compiles=True, absolute_tol=True)


# The likeliest winners come first, since a quick time shortens the cap of those that follow.
SOLVERS = {
    # Ours takes X as it is stored: by rows.
    OURS: Solver(
        "skadmm",
        "skadmm",
        "C",
        lambda c: True,
        adapters.ours,
        adapters.ours_cv,
        family=family_adapters.ours,
        family_cv=family_adapters.ours_cv,
    ),
    "newton-cg": _sklearn("newton-cg", _l2),
    "lbfgs": _sklearn("lbfgs", _l2),
    "newton-cholesky": _sklearn("newton-cholesky", lambda c: _l2(c) and _hessian_fits(c)),
    "adelie (short path)": Solver(
        "adelie",
        "adelie",
        "F",
        lambda c: _one_output(c) and _l1_fit(c),
        partial(adapters.adelie, lead_in=LEAD_IN),
        family=partial(family_adapters.adelie, lead_in=LEAD_IN),
    ),
    "glmnet (short path)": Solver("glmnet", "glmnet", "F", _l1_fit, lead_in=LEAD_IN),
    "skglm": Solver(
        "skglm",
        "skglm",
        "F",
        _one_output,
        adapters.skglm,
        compiles=True,
        absolute_tol=True,
        family=family_adapters.skglm,
    ),
    "liblinear": _sklearn("liblinear", lambda c: c.loss == "logistic"),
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
    "adelie": Solver(
        "adelie",
        "adelie",
        "F",
        lambda c: _one_output(c) or _l2(c),
        adapters.adelie,
        family=family_adapters.adelie,
    ),
    "glmnet": Solver("glmnet", "glmnet", "F", lambda c: True),
    "newton-cd": _sklearn("newton-cd", lambda c: not _lasso(c), "F", since=(1, 10)),
    "newton-cd-gram": _sklearn(
        "newton-cd-gram", lambda c: not _lasso(c) and _hessian_fits(c), since=(1, 10)
    ),
    "saga": _sklearn("saga", lambda c: not _lasso(c)),
    "glum": Solver(
        "glum",
        "glum",
        "F",
        lambda c: _one_output(c) and _hessian_fits(c),
        adapters.glum,
        absolute_tol=True,
        family=family_adapters.glum,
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
    # These take only the families' cases.
    "newton-cholesky (dense)": _sklearn("newton-cholesky", _never, "dense"),
    "newton-cd-gram (dense)": _sklearn("newton-cd-gram", _never, "dense", since=(1, 10)),
    "glum (split)": Solver(
        "glum", "glum", "split", _never, absolute_tol=True, family=family_adapters.glum
    ),
    "Coxnet": _coxnet(0),
    # It may leave a path after the sixth penalty.
    "Coxnet (short path)": _coxnet(5),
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


def _cox(case: Case) -> bool:
    return case.loss == "cox"


def _policies(case: Case) -> bool:
    """Tall, sparse tables with some full columns, on which other layouts pay."""
    return case.data.startswith(("fremtpl2", "auscar"))


def _adelie_family(case: Case) -> bool:
    return case.loss in ("poisson", "binomial", "cox")


def _skglm_family(case: Case) -> bool:
    """It takes neither weights nor start times."""
    unweighted = case.loss in ("poisson", "gamma", "cox") and case.data != "fremtpl2_rates"
    return unweighted and case.data != "flchain_entry"


def _coxnet_family(case: Case) -> bool:
    return _cox(case) and not case.efron and case.data != "flchain_entry"


# The same for the families' cases.
_FAMILY: dict[str, Callable[[Case], bool]] = {
    "newton-cholesky (dense)": _l2,
    "glum (split)": _policies,
    "newton-cd-gram (dense)": _policies,
    "adelie (short path)": lambda c: _adelie_family(c) and _l1_fit(c),
    "glmnet (short path)": _l1_fit,
    "Coxnet (short path)": lambda c: _coxnet_family(c) and _l1_fit(c),
    "glmnet": lambda c: True,
    "adelie": _adelie_family,
    "newton-cd-gram": lambda c: not _cox(c) and not _policies(c),
    "newton-cd": lambda c: not _cox(c),
    "newton-cg": _l2,
    "lbfgs": _l2,
    "liblinear": lambda c: c.loss == "binomial",
    "glum": lambda c: not _cox(c) and not _policies(c),
    "skglm": _skglm_family,
    "Coxnet": _coxnet_family,
}


def peers(case: Case) -> list[str]:
    if case.is_family:
        able = [name for name, applies in _FAMILY.items() if applies(case)]
        return [name for name in able if name in _ONLY.get(case.judged_on.name, able)]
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
