"""The results as Markdown."""

from collections.abc import Iterable
from pathlib import Path

from benchmarks.speed.calibration import Entry
from benchmarks.speed.cases import ALL_GROUPS
from benchmarks.speed.ladder import TARGETS
from benchmarks.speed.markdown import duration, megabytes, table
from benchmarks.speed.pages import Page
from benchmarks.speed.ratios import FIELDS, finished, headline, mean_ratio, ratio
from benchmarks.speed.solvers import OURS
from benchmarks.speed.store import Record

_HOW_TO_READ = """\
Each ratio is a peer's time divided by skadmm's, so above 1 skadmm is faster. Pairs are at accuracy
1e-4 / 1e-8. The drop-ins are scikit-learn, celer and skglm; the other peers are adelie, glmnet and
glum. The scikit-learn baseline is lbfgs for L2 logistic, and `lasso_path` or `LassoCV` for the
Lasso's paths and CV. "Fastest peer ÷ limit" is the ratio that a solver would have if it computed
only the matrix products of a certificate. Data named "synthetic" is made from a seed.

A group's figure is the geometric mean of the cases in which a peer reached the accuracy within its
time cap. It covers all of the group's cases unless it says otherwise, as in "(5 of 6)". The worst
case and the chart follow the same rule. A case that skadmm missed still counts, at its time cap,
and makes the figure an upper bound, marked `≤`."""

_BOUNDS = """\
`≥` marks a lower bound, which no group's figure includes: the peer missed the accuracy and counts
at its time cap. `≤` means that skadmm missed it, and `?` that both did."""

_ROUGH = "`≈` marks a time from the first, one-thread run; `>` a fit that missed the target."

_METHOD = """\
- **What is timed.** The call a user makes (`fit` or `path`, validation included), with an
  intercept. Only `tol` and the iteration cap are set on skadmm, which gets X stored by rows.
- **Accuracy** is the objective minus the best known one, divided by the objective of the
  intercept-only model. The harness computes it from the coefficients. Each solver is timed at the
  loosest power of ten for `tol` that reaches the target. A path is judged by its worst point, and
  CV runs at the `tol` that its path needs.
- **Cases.** Dense columns are standardised unless marked unscaled, and word counts become tf-idf.
  The number in a case's name is its penalty, as a share of the smallest one that zeroes every
  coefficient; `l1` and `l2` have C = 1 unless the name gives another. Paths have 100 points, and
  CV has 5 folds. They go down to 0.01, except on synthetic-tall (0.001), mice (0.05) and
  multinomial mnist5k (0.1), where the last two end early so that peers finish. Binary mnist5k and
  news20 set the first half of the classes against the rest. With many targets, each has a Lasso of
  its own at a common penalty, and the objective is their sum.
- **Made data.** In synthetic-tall, any two columns have correlation 0.5. synthetic-clicks one-hot
  encodes 15 Zipf(1.2) factors of 10,000 levels, and synthetic-zipf five Zipf(1.5) factors of 300
  levels, with 4 classes. synthetic-targets is Gaussian, with 3,000 targets; yeast has 18.
  a9a_pairs is a9a with the product of every pair of columns.
- **Peers** get their preferred memory layout, and skglm a warm compiler. adelie and glmnet never
  leave a path early, and reach a single L1 fit both straight and through 8 stronger penalties
  ("short path"). For CV, the harness loops the paths of celer, skglm, glum and adelie over the
  same folds, then refits.
- **scikit-learn** gets a Gram matrix on tall data, and liblinear a large `intercept_scaling`. Its
  logistic paths are loops of `fit` with `warm_start=True`. `newton-cd` and `newton-cd-gram` need
  version 1.10, so `make sklearn` gives it an environment of its own, on Python 3.12 or later.
  Where that exists, all of its solvers run there, and the version above is that environment's.
- **glmnet** is timed inside a warm R process, with the data loaded and garbage collected
  beforehand. It gets `standardize=FALSE`, `thresh` as its `tol`, and naive updates on wide data.
  CV is `cv.glmnet` on the same folds. For logistic CV its penalties are 5/4 of the path's, as the
  others hold C fixed across folds.
- **Peers left out.** celer's logistic model has no intercept. Only glmnet and scikit-learn solve
  the same L1 multinomial problem; adelie's penalty groups the classes. Solvers that form a dense
  Hessian (glum, newton-cholesky and newton-cd-gram) skip brain, news20 and synthetic-clicks, where
  it takes 6 GB or more, and a9a_pairs, where newton-cholesky's loosest fit took over 15 s. Many
  targets are fitted by scikit-learn and celer, as the others take one target per call.
- **Peers left out of heavy cases.** glum, liblinear and saga trail far behind on the light paths,
  and skip those on mice, mnist5k and news20. Only adelie and glmnet run the path on synthetic-tall,
  and only glmnet the multinomial one on mnist5k, as the others are several times slower on the
  other logistic and multinomial paths. L2 on synthetic-clicks leaves out lbfgs, liblinear, saga,
  newton-cd and skglm, none of which reached accuracy 1e-4 in 15 s on such data.
- **Cases left out.** glmnet did not finish a path on news20's 20 classes in 20 s, even down to
  0.3, so that case is a single fit. Unscaled mnist5k is binary, as on its 10 classes none of
  glmnet, newton-cd and skadmm gave a usable fit in 20 s.
- **Timing.** Every peer is first run on one thread, against CPU time. It is stopped at the cap, or
  earlier once it has taken twice as long as the best so far; a baseline is never stopped early.
  Those within twice the fastest peer or the fastest drop-in, and the baseline, are then
  interleaved with skadmm for three rounds against the clock, and the median counts. A fit that
  takes seconds gets one round. glmnet has no threads, so it always runs on one. Every timing
  against the clock first waits, for up to 0.2 s, until no other thread is running, as BLAS's
  threads spin on after the solver that woke them.
- **The limit** is the time of the matrix products that a certified answer needs. A certificate
  takes the gradient of every feature, so this is one product XᵀR, where R has a column for each
  penalty and each class or target; CV's training sets make it four. For the Lasso on tall, dense
  data it is XᵀX and XᵀY, once, if that is quicker. NumPy or SciPy computes it in double precision,
  in the better layout and on the better of one thread and the default. It allows nothing for
  validating the input or for finding the answer, so no solver is expected to reach it.
- **Memory** is the peak rise in resident memory during the call, at accuracy 1e-8. It is not
  measured for glmnet, where it would depend on when R collects garbage."""

_SHORT_INTRO = """\
Each ratio is a peer's time divided by skadmm's, so above 1 skadmm is faster. Pairs are at accuracy
1e-4 / 1e-8. A group's figure is the geometric mean of the cases in which a peer reached the
accuracy. [Speed against other libraries](speed.md) explains the columns and the timing."""


def by_group(records: list[Record]) -> dict[str, list[Record]]:
    """The records under their groups' titles."""
    found = {title: [r for r in records if r["group"] == key] for key, title in ALL_GROUPS.items()}
    return {title: members for title, members in found.items() if members}


def _pair(values: Iterable[object]) -> str:
    values = list(values)
    return " / ".join("–" if v is None else str(v) for v in values) if any(values) else "–"


def _time(entry: Entry | None) -> str:
    if entry is None:
        return "–"
    if entry.get("error"):
        return "failed"
    return ("" if entry["reached"] else "> ") + duration(entry["seconds"])


def _name(record: Record) -> str:
    return record["case"].replace(record["case"].split("-")[1], record["data"], 1)


def summary(records: list[Record]) -> str:
    """The geometric means of each group, and its worst case, where a peer finished."""
    rows = []
    for title, members in by_group(records).items():
        means = [_pair(headline(members, t, field) for t in TARGETS) for field in FIELDS]
        worst = [min(finished(members, t), key=lambda x: x.value, default=None) for t in TARGETS]
        rows.append([title, len(members), *means, _pair(worst)])
    return table(["Group", "Cases", *FIELDS.values(), "Worst case"], rows)


def progress_line(record: Record) -> str:
    """One case on one line, for the terminal."""
    parts = [f"{_name(record):<32}"]
    for target, entries in record["targets"].items():
        ours, best = entries[OURS], ratio(record, target)
        text = f"{target}: {_time(ours):>8} (tol {ours.get('tol', float('nan')):.0e})"
        if best:
            text += f" {best!s:>7}x {best.peer}"
        if drop_in := ratio(record, target, "drop-in"):
            text += f", drop-ins {drop_in}x"
        parts.append(f"{text:<76}")
    errors = {e[OURS]["error"] for e in record["targets"].values() if e[OURS].get("error")}
    return " ".join([*parts, *errors]).rstrip()


def _case_row(record: Record, fields: list[str]) -> list[str]:
    ours = [record["targets"][target][OURS] for target in TARGETS]
    best = [ratio(record, target) for target in TARGETS]
    rival = record["targets"][list(TARGETS)[-1]][best[-1].peer] if best[-1] else {}
    return [
        _name(record),
        "{} × {}".format(*record["shape"]),
        _pair(map(_time, ours)),
        _pair(dict.fromkeys(found and found.peer for found in best)),
        *(_pair(ratio(record, target, field) for target in TARGETS) for field in fields),
        _pair(megabytes(entry.get("memory")) for entry in (ours[-1], rival)),
    ]


def _cases(records: list[Record]) -> str:
    fields = [f for f in FIELDS if f != "baseline" or any(r["baseline"] for r in records)]
    header = ["Case", "Shape", "skadmm", "Which peer", *(FIELDS[field] for field in fields)]
    header += ["Memory, skadmm / peer"]
    return table(header, [_case_row(record, fields) for record in records])


def _peer_times(records: list[Record]) -> str:
    names = dict.fromkeys(name for r in records for e in r["targets"].values() for name in e)

    def cell(entry: Entry | None) -> str | None:
        is_rough = entry and entry["reached"] and not entry.get("timed")
        return entry and ("≈ " if is_rough else "") + _time(entry)

    rows = [
        [_name(r), *(_pair(cell(r["targets"][t].get(name)) for t in TARGETS) for name in names)]
        for r in records
    ]
    return table(["Case", *names], rows)


def _defaults(records: list[Record]) -> str:
    rows = []
    for record in records:
        ours, theirs = record["defaults"][OURS], record["defaults"][record["baseline"]]
        rows.append(
            [
                _name(record),
                *(_time(entry) for entry in (ours, theirs)),
                f"{theirs['seconds'] / ours['seconds']:.2f}",
                *(f"{e['accuracy']:.0e}" if "accuracy" in e else "–" for e in (ours, theirs)),
            ]
        )
    header = ["Case", "skadmm", "lbfgs", "Ratio", "skadmm's accuracy", "lbfgs's accuracy"]
    return table(header, rows)


def goals(side: Page, records: list[Record]) -> str:
    """Each of the page's groups beside its goal."""
    rows = []
    for title, members in by_group(records).items():
        if goal := side.goals.get(members[0]["group"]):
            found = [finished(members, target) for target in TARGETS]
            met = (
                bool(ratios)
                and mean_ratio(ratios).value >= least
                and all(r.value >= side.floor and not r.ours_missed for r in ratios)
                for ratios, least in zip(found, goal)
            )
            means = _pair(headline(members, target) for target in TARGETS)
            rows.append([title, means, _pair(goal), _pair("yes" if m else "no" for m in met)])
    return table(["Group", FIELDS["all"], "Goal", f"Met, with no case under {side.floor}"], rows)


def _set_up(records: list[Record], quick: bool, options: str = "") -> str:
    def distinct(values: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(values))

    one_thread = any(record["threads"] for record in records)
    command = f"python -m benchmarks.speed{' --quick' * quick}{' --one-thread' * one_thread}"
    threads = {
        1: "one for every solver",
        None: "the default for skadmm; the better of one and the default for peers",
    }
    versions = (
        ", ".join(f"{name} {version or 'not installed'}" for name, version in r["versions"].items())
        for r in records
    )
    caps = " or ".join(f"{cap:g} s" for cap in sorted({record["cap"] for record in records}))
    return "\n".join(
        [
            f"- Command: `{command}{options} --write`",
            f"- Hardware: {distinct(record['hardware'] for record in records)}",
            f"- Threads: {distinct(threads[record['threads']] for record in records)}",
            f"- Versions: {distinct(versions)}",
            f"- Time cap for a peer's fit: {caps}, by case",
        ]
    )


def page(records: list[Record], quick: bool = False) -> str:
    """The whole page."""
    groups = by_group(records)
    parts = ["# Speed against other libraries", _HOW_TO_READ, summary(records)]
    parts += ["![The fastest peer's time over skadmm's, for every case](../images/speed.png)"]
    parts += ["## Set-up", _set_up(records, quick), "## Method", _METHOD]
    parts += ["## Every case", _BOUNDS]
    for title, members in groups.items():
        parts += [f"### {title}", _cases(members)]
    if at_defaults := [record for record in records if record["defaults"]]:
        parts += ["## L2 logistic at default settings"]
        parts += ["Here `tol` and `max_iter` keep their defaults, so the accuracies differ."]
        parts += [_defaults(at_defaults)]
    parts += ["## Every solver's time", _ROUGH]
    for title, members in groups.items():
        parts += [f"### Times: {title}", _peer_times(members)]
    return "\n\n".join(parts) + "\n"


def write_page(side: Page, records: list[Record], docs: Path, quick: bool = False) -> Path:
    """Write one of the other pages under `docs`, and return its path."""
    groups = by_group(records)
    parts = [f"# {side.title}", _SHORT_INTRO, summary(records), goals(side, records)]
    parts += ["## Set-up", _set_up(records, quick, f" --groups {' '.join(side.goals)}")]
    parts += ["## Method", side.method, "## Every case", _BOUNDS]
    for title, members in groups.items():
        parts += [f"### {title}", _cases(members)]
    parts += ["## Every solver's time", _ROUGH]
    for title, members in groups.items():
        parts += [f"### Times: {title}", _peer_times(members)]
    path = docs / "results" / side.file
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return path


def write(records: list[Record], docs: Path, quick: bool = False) -> list[Path]:
    """Write the page and its chart under `docs`, and return their paths."""
    from benchmarks.speed import chart  # only this step needs matplotlib

    text, image = docs / "results" / "speed.md", docs / "images" / "speed.png"
    for path in (text, image):
        path.parent.mkdir(parents=True, exist_ok=True)
    text.write_text(page(records, quick), encoding="utf-8")
    chart.draw(by_group(records)).savefig(image, dpi=130)
    return [text, image]
