"""The list of cases: which model is fitted to which data, in which group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

GROUPS = {
    "lasso-wide": "Lasso, wide",
    "lasso-tall": "Lasso, tall",
    "lasso-sparse": "Lasso, sparse",
    "logistic-dense": "L1 logistic, dense",
    "logistic-sparse": "L1 logistic, sparse",
    "multinomial": "L1 multinomial, fits",
    "multinomial-path": "L1 multinomial, paths",
    "logistic-l2": "L2 logistic",
    "path-cv": "Path and CV",
    "path-cv-sparse": "Path and CV, sparse text",
}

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
)


@dataclass(frozen=True)
class Case:
    """One problem to time."""

    group: str
    data: str
    loss: str  # "lasso", "logistic" or "multinomial"
    ratio: float | None  # of the L1 penalty that zeroes every coefficient; None is L2 with C = 1
    task: str = "fit"  # or "path" or "cv", whose grids end at `ratio`
    scaled: bool = True

    @property
    def name(self) -> str:
        penalty = "l2" if self.ratio is None else f"{self.ratio:g}"
        data = self.data if self.scaled else f"{self.data}-unscaled"
        return f"{self.loss}-{data}-{penalty if self.task == 'fit' else self.task}"

    @property
    def judged_on(self) -> "Case":
        """The case that settles `tol`. CV classes hide their folds' fits, so it is their path."""
        return replace(self, task="path") if self.task == "cv" else self

    @property
    def cap(self) -> float:
        """Seconds after which a peer's fit is stopped."""
        return 12.0 if self.task != "fit" or self.loss == "multinomial" else 6.0


def _fits(group: str, loss: str, names: str, scaled: bool = True) -> Iterator[Case]:
    usual = (0.1, 0.01) if loss == "multinomial" else (0.1, 0.01, 0.001)
    for data in names.split():
        for ratio in _RATIOS.get(data, usual):
            yield Case(group, data, loss, ratio, scaled=scaled)


def _paths(loss: str, names: str, group: str = "path-cv") -> Iterator[Case]:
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
    *(Case("multinomial-path", d, "multinomial", 0.01, "path") for d in ("srbct", "brain")),
    *(Case("logistic-l2", d, "logistic", None) for d in ("prostate", "spambase", "a9a", "news20")),
    Case("logistic-l2", "mnist5k", "multinomial", None),
    *_paths("lasso", "prostate riboflavin gasoline arcene wheat california"),
    *_paths("logistic", "colon prostate arcene a9a"),
    *_paths("lasso", "basehock we8there", "path-cv-sparse"),
    *_paths("logistic", "basehock", "path-cv-sparse"),
)


def select(
    groups: Sequence[str] = (), patterns: Sequence[str] = (), quick: bool = False
) -> list[Case]:
    """The cases in `groups` whose names contain one of `patterns`. Empty means any."""
    return [
        case
        for case in CASES
        if (not groups or case.group in groups)
        and (not patterns or any(fnmatchcase(case.name, f"*{p}*") for p in patterns))
        and (not quick or case.name in _QUICK)
    ]
