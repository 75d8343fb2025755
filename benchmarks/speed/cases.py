"""The list of cases: which model is fitted to which data, in which group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

GROUPS = {
    "path-cv-wide": "Path and CV, dense wide",
    "path-cv-tall": "Path and CV, tall",
    "path-cv-sparse": "Path and CV, sparse",
    "multinomial": "L1 multinomial, fits and paths",
    "lasso-wide": "Lasso, wide",
    "lasso-tall": "Lasso, tall",
    "lasso-sparse": "Lasso, sparse",
    "logistic-dense": "L1 logistic, dense",
    "logistic-sparse": "L1 logistic, sparse",
    "logistic-l2": "L2 logistic",
    "large-sparse": "Large sparse",
    "many-targets": "Many targets",
    "flat-loss": "Flat loss",
}

# The rest run only when asked for, and have pages of their own.
STRUCTURED_GROUPS = {
    "group-fits": "Groups, single fits",
    "group-paths": "Groups, paths and CV",
    "multi-task": "Multi-task",
}
FAMILY_GROUPS = {
    "family-fits": "Families, single fits",
    "family-paths": "Families, paths and CV",
}
ALL_GROUPS = GROUPS | STRUCTURED_GROUPS | FAMILY_GROUPS

_RATIOS = {
    "mice": (0.3, 0.1),
    **dict.fromkeys(["basehock", "we8there", "news20"], (0.1, 0.01, 0.003)),
}

_QUICK = (
    "lasso-colon-0.01",
    "lasso-riboflavin-0.1",
    "lasso-eyedata-0.01",
    "lasso-california-0.01",
    "lasso-spambase-0.01",
    "lasso-basehock-0.1",
    "logistic-colon-0.01",
    "logistic-basehock-0.1",
    "multinomial-srbct-0.1",
    "multinomial-srbct-path",
    "logistic-spambase-l2",
    "lasso-california-path",
    "lasso-california-cv",
    "lasso-we8there-path",
    "logistic-colon-path",
    "lasso-yeast-0.1",
    "group_lasso-bardet-0.01",
    "group_lasso-birthwt-cv",
    "multitask-yeast-0.01",
    "gamma-autoclaims-0.01",
    "cox-sorlie-0.1",
    "poisson-congress109-path",
)


@dataclass(frozen=True)
class Case:
    """One problem to time."""

    group: str
    data: str
    loss: str  # "lasso", "logistic", "multinomial", or a family such as "poisson" or "cox"
    ratio: float | None  # of the L1 penalty that zeroes every coefficient; if None, `C` applies
    task: str = "fit"  # or "path" or "cv", whose grids end at `ratio`
    scaled: bool = True
    l1: bool = True  # or L2
    C: float = 1.0
    long_cap: float | None = None  # for a heavy case, in place of the usual cap
    alpha: float | None = None  # the penalty on the mean loss, in place of `C`
    efron: bool = False  # or Breslow's ties

    @property
    def is_family(self) -> bool:
        """Whether the loss is a deviance of counts, costs, shares or survival times."""
        return self.group in FAMILY_GROUPS

    @property
    def grouped(self) -> bool:
        """Whether the norms of groups take the place of the L1 norm."""
        return self.group in STRUCTURED_GROUPS

    @property
    def name(self) -> str:
        if self.ratio is None:
            penalty = "l1" if self.l1 else "l2"
            penalty += "" if self.C == 1 else f"-C{self.C:g}".replace("+0", "")
        else:
            penalty = f"{self.ratio:g}"
        data = self.data if self.scaled else f"{self.data}-unscaled"
        model = f"group_{self.loss}" if self.grouped else self.loss
        model = "multitask" if self.group == "multi-task" else model
        model += "_efron" * self.efron
        return f"{model}-{data}-{penalty if self.task == 'fit' else self.task}"

    @property
    def judged_on(self) -> "Case":
        """The case that settles `tol`. CV classes hide their folds' fits, so it is their path."""
        return replace(self, task="path") if self.task == "cv" else self

    @property
    def cap(self) -> float:
        """Seconds after which a peer's fit is stopped."""
        return self.long_cap or (12.0 if self.task != "fit" or self.loss == "multinomial" else 6.0)


def _fits(group: str, loss: str, names: str, scaled: bool = True) -> Iterator[Case]:
    usual = (0.1, 0.01) if loss == "multinomial" else (0.1, 0.01, 0.001)
    for data in names.split():
        for ratio in _RATIOS.get(data, usual):
            yield Case(group, data, loss, ratio, scaled=scaled)


def _l2_fits(group: str, loss: str, names: str, **more: float) -> Iterator[Case]:
    for data in names.split():
        yield Case(group, data, loss, None, l1=False, **more)


def _paths(group: str, loss: str, names: str) -> Iterator[Case]:
    for data in names.split():
        for task in ("path", "cv"):
            yield Case(group, data, loss, 0.01, task)


CASES = (
    *_fits("lasso-wide", "lasso", "colon leukemia prostate riboflavin gasoline eyedata"),
    *_fits("lasso-wide", "lasso", "arcene mug32 wheat mice"),
    *_fits("lasso-tall", "lasso", "california spambase mnist5k"),
    *_fits("lasso-tall", "lasso", "california spambase", scaled=False),
    *_fits("lasso-sparse", "lasso", "basehock we8there news20"),
    *_fits("logistic-dense", "logistic", "colon prostate arcene spambase mnist5k"),
    *_fits("logistic-sparse", "logistic", "basehock a9a news20"),
    *_fits("multinomial", "multinomial", "srbct brain mnist5k"),
    *(Case("multinomial", d, "multinomial", 0.01, "path") for d in ("srbct", "brain")),
    Case("multinomial", "mnist5k", "multinomial", 0.1, "path", long_cap=30),
    Case("multinomial", "news20", "multinomial", 0.1, long_cap=20),
    *_l2_fits("logistic-l2", "logistic", "prostate spambase a9a news20"),
    *_l2_fits("logistic-l2", "multinomial", "mnist5k"),
    *_paths("path-cv-wide", "lasso", "prostate riboflavin gasoline arcene wheat"),
    *_paths("path-cv-wide", "logistic", "colon prostate arcene"),
    Case("path-cv-wide", "mice", "lasso", 0.05, "path", long_cap=20),
    *_paths("path-cv-tall", "lasso", "california"),
    *_paths("path-cv-tall", "logistic", "a9a"),
    Case("path-cv-tall", "mnist5k", "logistic", 0.01, "path", long_cap=15),
    Case("path-cv-tall", "tall", "logistic", 0.001, "path", long_cap=45),
    *_paths("path-cv-sparse", "lasso", "basehock we8there"),
    *_paths("path-cv-sparse", "logistic", "basehock"),
    Case("path-cv-sparse", "news20", "logistic", 0.01, "path", long_cap=15),
    Case("large-sparse", "clicks", "logistic", None, C=0.1, long_cap=15),
    Case("large-sparse", "a9a_pairs", "logistic", None, C=0.1, long_cap=15),
    *_l2_fits("large-sparse", "logistic", "clicks", long_cap=30),
    *_l2_fits("large-sparse", "logistic", "a9a_pairs", long_cap=15),
    *(Case("many-targets", d, "lasso", r) for d in ("targets", "yeast") for r in (0.1, 0.01)),
    *_l2_fits("flat-loss", "multinomial", "zipf", C=1e9),
    Case("flat-loss", "mnist5k", "logistic", None, scaled=False, long_cap=15),
)

STRUCTURED_CASES = (
    Case("group-fits", "birthwt", "lasso", 0.01),
    Case("group-fits", "bardet", "lasso", 0.01),
    Case("group-fits", "riboflavin_splines", "lasso", 0.01),
    Case("group-fits", "splice", "logistic", 0.01),
    Case("group-fits", "prostate_splines", "logistic", 0.01),
    Case("group-fits", "srbct", "multinomial", 0.01),
    Case("group-fits", "brain", "multinomial", 0.1),
    Case("group-fits", "mnist5k", "multinomial", 0.3, long_cap=8),
    Case("group-paths", "birthwt", "lasso", 0.01, "cv"),
    Case("group-paths", "bardet", "lasso", 0.01, "path"),
    Case("group-paths", "eyedata_splines", "lasso", 0.05, "cv"),
    Case("group-paths", "riboflavin_splines", "lasso", 0.01, "path", long_cap=6),
    Case("group-paths", "splice", "logistic", 0.01, "cv"),
    Case("group-paths", "colon_splines", "logistic", 0.01, "path", long_cap=6),
    Case("group-paths", "srbct", "multinomial", 0.01, "path", long_cap=6),
    Case("multi-task", "yeast", "lasso", 0.01),
    Case("multi-task", "yeast", "lasso", 0.01, "cv"),
    Case("multi-task", "eyedata_tasks", "lasso", 0.05, "path", long_cap=6),
    Case("multi-task", "riboflavin_tasks", "lasso", 0.1),
    Case("multi-task", "mice_tasks", "lasso", 0.3),
)

FAMILY_CASES = (
    Case("family-fits", "fremtpl2", "poisson", 0.01),
    Case("family-fits", "fremtpl2", "poisson", 1e-5, scaled=False),
    Case("family-fits", "fremtpl2_pairs", "poisson", 0.03, long_cap=20),
    Case("family-fits", "fremtpl2_rates", "poisson", None, l1=False, alpha=1e-4),
    Case("family-fits", "congress109", "poisson", 0.01),
    Case("family-fits", "auscar_cost", "tweedie", 0.1),
    Case("family-fits", "autoclaims", "gamma", 0.01),
    Case("family-fits", "esoph", "binomial", 0.01),
    Case("family-fits", "flchain", "cox", 0.01),
    Case("family-fits", "flchain_entry", "cox", 0.01, efron=True),
    Case("family-fits", "beer", "cox", 0.1),
    Case("family-fits", "sorlie", "cox", 0.1),
    Case("family-paths", "fremtpl2", "poisson", 0.01, "path", long_cap=30),
    Case("family-paths", "auscar", "poisson", 0.01, "cv"),
    Case("family-paths", "congress109", "poisson", 0.01, "path", long_cap=6),
    Case("family-paths", "auscar_cost", "tweedie", 0.01, "path", long_cap=6),
    Case("family-paths", "autoclaims", "gamma", 0.01, "cv", long_cap=6),
    Case("family-paths", "flchain", "cox", 0.01, "path", long_cap=6, efron=True),
    Case("family-paths", "beer", "cox", 0.05, "path", long_cap=6),
    Case("family-paths", "sorlie", "cox", 0.1, "cv", long_cap=6),
)


def select(
    groups: Sequence[str] = (), patterns: Sequence[str] = (), quick: bool = False
) -> list[Case]:
    """The cases in `groups` whose names contain one of `patterns`. Empty means any.

    Cases outside `GROUPS` are included only by naming their groups.
    """
    return [
        case
        for case in (*CASES, *STRUCTURED_CASES, *FAMILY_CASES)
        if case.group in (groups or GROUPS)
        and (not patterns or any(fnmatchcase(case.name, f"*{p}*") for p in patterns))
        and (not quick or case.name in _QUICK)
    ]
