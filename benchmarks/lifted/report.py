"""The page of results."""

import statistics

from scipy import sparse

from benchmarks.lifted.cases import Case
from benchmarks.lifted.measure import CAP, LARGE_CAP, LONG_CAP, ROUNDS, Time, Times
from benchmarks.lifted.solvers import MOST_REPEATS, REPEATS, SHORT
from benchmarks.speed.ladder import TARGETS
from benchmarks.speed.machine import hardware
from benchmarks.speed.markdown import duration, megabytes, table
from benchmarks.speed.ratios import Ratio

# The title, the group of cases, the peers, and the goal at each accuracy.
GOALS = (
    ("Quantile, 10,000 rows or more", "tall", ("quantreg",), (2, 1)),
    ("Quantile, 10,000 rows or more", "tall", ("scikit-learn",), (100, 30)),
    ("Quantile, wide or small", "small", ("scikit-learn",), (2, 1)),
    ("Fused, generalised or constrained, one fit", "fit", ("clarabel", "osqp"), (10, 10)),
    ("Fused or constrained, a path", "path", ("clarabel", "osqp"), (30, 30)),
    ("SLOPE", "slope", ("sortedl1", "skglm"), (1.5, 3)),
)
LEAST = {"small": 0.5}  # a goal for every single case

INTRODUCTION = """# Quantile, fused, constrained and sorted models

Written by `make bench-lifted ARGS=--write`. A ratio is the fastest peer's time over skadmm's, so
**under 1 is a loss**. A solver that did not reach an accuracy gives a bound: ≥ marks a peer's
miss, ≤ ours, and ? both."""

METHOD = f"""## Method

- Accuracy is the objective above the best found, as a share of the intercept-only model's, at the
  worst point of a path. The benchmark evaluates it, at a feasible point nearby. A constraint must
  also hold to that accuracy.
- Each solver runs on one thread, at the loosest power of ten of its tolerance that is accurate
  enough. A fit under {SHORT:g} s is the median of {REPEATS} to {MOST_REPEATS} more,
  as many as take that long again ({REPEATS} in R). Others run once.
- All that is done {ROUNDS} times, the solvers taking turns, and the median counts.
- A fit is stopped at {CAP:g} s, or {LONG_CAP:g} s for scikit-learn and quantreg.
- y and the columns are standardised, except that scd14 has centred log(1 + count). cps1988 loses
  one redundant column. Only the quantile models fit an intercept. Paths have 20 points.
- scikit-learn has the faster of `highs` and `highs-ipm`, which have no `tol`. quantreg has the
  fastest of `br`, `fnb`, `pfn` and `pfnb`, timed inside R. A setting that crashes R is left out.
- Clarabel and OSQP report their own time on a sparse quadratic program, whose assembly is free.
  OSQP polishes, and warm-starts a path. The other times cover all of `fit` or `path`, without
  skglm's compilation."""


def _ratio(times: Times, peers: list[str], target: str) -> Ratio:
    peer, ours = min(times[name][target] for name in peers), times["skadmm"][target]
    return Ratio(peer.seconds / ours.seconds, peer.missed, ours.missed)


def _summary(ratios: list[Ratio], goal: float, least: float) -> list[object]:
    misses = any(r.peer_missed for r in ratios), any(r.ours_missed for r in ratios)
    mean = Ratio(statistics.geometric_mean(r.value for r in ratios), *misses)
    worst = min(ratios, key=lambda r: r.value)
    met = mean.value >= goal and worst.value >= least and not mean.ours_missed
    return [mean, worst, f"{goal:g}: {'met' if met else '**not met**'}"]


def _time(time: Time, library: str) -> str:
    method = "" if time.method.lower() == library else f" ({time.method})"
    return f"{'> ' * time.missed}{duration(time.seconds)}{method}"


def _describe(case: Case) -> list[str]:
    ends = dict.fromkeys(f"{alpha:g}" for alpha in case.alphas[[0, -1]])
    return [case.name, "{:,} × {:,}".format(*case.X.shape), " to ".join(ends)]


def _large(case: Case, outcome: tuple | None) -> list[str]:
    X = case.X
    arrays = [case.y, *((X.data, X.indices, X.indptr) if sparse.issparse(X) else [X])]
    seconds, memory, converged = outcome or (LARGE_CAP, None, False)
    sizes = megabytes(sum(array.nbytes for array in arrays)), megabytes(memory)
    time = f"{'' if outcome else '> '}{duration(seconds)}"
    return [*_describe(case), time, "yes" if converged else "**no**", *sizes]


def page(results: list[tuple[Case, Times]], large: list[tuple], versions: dict) -> str:
    summary, sections, start = [], [], ["Case", "Shape", "alpha"]
    for title, group, wanted, goals in GOALS:
        if not (found := [(case, times) for case, times in results if case.group == group]):
            continue
        peers = [name for name in wanted if name in found[0][1]]
        names, rows = ["skadmm", *peers], []
        for target, goal in zip(TARGETS, goals):
            ratios = [_ratio(times, peers, target) if peers else "–" for _, times in found]
            for (case, times), ratio in zip(found, ratios):
                cells = [_time(times[name][target], name) for name in names]
                rows.append([*_describe(case), target, *cells, ratio])
            if peers:
                cells = _summary(ratios, goal, LEAST.get(group, 0))
                summary.append([title, ", ".join(peers), target, *cells])
        if peers or "quantreg" not in wanted:
            heading = f"## {title}" + f": {' and '.join(peers)}" * bool(peers)
            sections += [heading, table([*start, "Accuracy", *names, "Ratio"], rows)]
    if summary:
        header = ["Problem", "Peers", "Accuracy", "Geometric mean", "Worst case", "Goal"]
        floor = f"Wide or small quantiles also need every case at {LEAST['small']:g} or more."
        sections = [table(header, summary), floor, *sections]
    if large:
        header = [*start, "Time", "Converged", "Input", "Peak memory added"]
        sections += ["## Large problems", "skadmm alone at its defaults, on data made from a seed."]
        sections.append(table(header, [_large(*row) for row in large]))
    used = ", ".join(f"{name} {version or 'left out'}" for name, version in versions.items())
    return "\n\n".join([INTRODUCTION, *sections, METHOD, f"{hardware()}. {used}."]) + "\n"
