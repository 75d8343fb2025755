"""The page of results."""

from textwrap import fill

from benchmarks.out_of_core.cluster import N_WORKERS
from benchmarks.out_of_core.data import CORRELATION, N_RELEVANT, STRENGTH
from benchmarks.out_of_core.from_files import LOGISTIC, PATH, FromFiles
from benchmarks.out_of_core.overhead import PLACES, Overhead
from benchmarks.out_of_core.peer import ACCURACIES, DEFAULT_RHO, AgainstPeer, Times
from benchmarks.speed.machine import hardware, version
from benchmarks.speed.markdown import duration, megabytes, table

LIBRARIES = (
    "Python",
    "numpy",
    "scipy",
    "scikit-learn",
    "dask",
    "distributed",
    "pyarrow",
    "dask-glm",
)
BIG_ROWS, BIG_FEATURES, BIG_WORKERS, BIG_BLOCK_BYTES = 10**9, 1000, 100, 256e6


def page(*sections: list[str]) -> str:
    parts = [part for section in sections for part in section]
    return "\n\n".join(p if p[0] in "|#`" else fill(p, 100) for p in parts) + "\n"


def method(command: str) -> list[str]:
    versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return [
        "# Results on Dask",
        f"This page is written by `{command}`.",
        f"Hardware: {hardware()}. Versions: {versions}.",
        f"The cluster is {N_WORKERS} worker processes of one thread each on the same machine, so "
        "no network is measured. The data is synthetic and dense: Gaussian float64 features "
        f"correlated at {CORRELATION}, of which {N_RELEVANT} matter. The logistic fits have an L1 "
        f"penalty of {STRENGTH} on the mean loss. Each time is from one run.",
    ]


def from_files(result: FromFiles) -> list[str]:
    limit = N_WORKERS * result.memory_limit
    rows = [
        [
            name,
            duration(run.seconds),
            run.traffic.passes,
            f"{run.traffic.n_bytes / 1e3:,.0f} kB",
            megabytes(run.client_memory),
        ]
        for name, run in result.runs.items()
    ]
    return [
        "## From Parquet files",
        f"The data is {result.data}, in {result.data.n_blocks} uncompressed files of "
        f"{megabytes(result.file_bytes)} in all. That is {result.file_bytes / limit:.1f} times "
        f"the workers' combined memory limit of {megabytes(limit)}. The files had just been "
        "written, so the operating system's cache may have served them.",
        table(["Fit", "Time", "Passes", "Sent to the client", "Rise in client memory"], rows),
        "Passes include the first, which counts the rows and checks y. What is sent is the "
        "pickled size of the results. The client's process also holds the scheduler. The peak "
        f"resident memory of a worker was {megabytes(result.worker_memory)}, against its limit "
        f"of {megabytes(result.memory_limit)}. Workers restarted: {result.workers_lost}.",
    ]


def against_peer(result: AgainstPeer) -> list[str]:
    def cell(times: Times, accuracy: float) -> str:
        seconds = times.get(accuracy, result.budget)
        sign = "" if accuracy in times else "> "
        if times is result.ours or accuracy not in result.ours:
            return duration(seconds) if accuracy in times else "not reached"
        return f"{sign}{duration(seconds)} ({sign}{seconds / result.ours[accuracy]:.1f}×)"

    solvers = {"skadmm": result.ours}
    for rho, times in result.theirs.items():
        solvers[f"dask-glm, rho = {rho:g}" + " (default)" * (rho == DEFAULT_RHO)] = times
    rows = [[name, *(cell(times, a) for a in ACCURACIES)] for name, times in solvers.items()]
    for row, reached in zip(rows, ["", *(f"{error:.0e}" for error in result.reached.values())]):
        row.append(reached)
    header = ["Solver", *(f"Time to {a:.0e}" for a in ACCURACIES), "Accuracy when stopped"]
    return [
        "## Against dask-glm's ADMM",
        f"L1 logistic regression without an intercept, on {result.data} held in the workers' "
        f"memory in {result.data.n_blocks} blocks. Accuracy is the objective's relative distance "
        "from the optimum. dask-glm is stopped at its first iterate that is accurate enough, or "
        f"after {duration(result.budget)}; skadmm runs with the loosest power of ten as `tol` "
        "that is. The search for a good rho is not charged. In brackets is the time ÷ skadmm's.",
        table(header, rows),
    ]


def overhead(result: Overhead) -> list[str]:
    rows = [
        [
            name,
            duration(base),
            *(f"{duration(seconds)} ({seconds / base:.1f}×)" for seconds in others),
            f"{result.differences[name]:.0e}",
        ]
        for name, (base, *others) in result.seconds.items()
    ]
    return [
        "## On data that fits in memory",
        f"The data is {result.data}, as a NumPy array and as a Dask array of "
        f"{result.data.n_blocks} blocks that is already in memory. In brackets is the time ÷ that "
        "for the NumPy array.",
        table(["Fit", *PLACES, "Largest difference in a coefficient"], rows),
    ]


def estimate(files: FromFiles, per_block: float, gram_per_row: float) -> list[str]:
    n_blocks = 8 * BIG_ROWS * BIG_FEATURES / BIG_BLOCK_BYTES
    gram = gram_per_row * BIG_ROWS / BIG_WORKERS
    rows = []
    for name, extra in ((PATH, gram), (LOGISTIC, 0.0)):
        run = files.runs[name]
        passes = run.traffic.passes
        per_value = run.seconds * N_WORKERS / (passes * files.data.n_entries)
        reading = passes * per_value * BIG_ROWS * BIG_FEATURES / BIG_WORKERS
        parts = reading, extra, passes * per_block * n_blocks
        minutes = [f"{seconds / 60:.0f} min" for seconds in (*parts, sum(parts))]
        rows.append([name, f"{per_value * 1e9:.1f} ns", passes, *minutes])
    header = ["Fit", "Per value and pass", "Passes", "Blocks", "Gram", "Scheduling", "Estimate"]
    return [
        f"## An estimate for {BIG_ROWS / 1e9:g} billion rows",
        "This is an **estimate, not a measurement**: no fit of this size was run. It is for "
        f"{BIG_ROWS:,} rows × {BIG_FEATURES:,} features on {BIG_WORKERS} workers of one core "
        f"each, in {n_blocks:,.0f} blocks of {megabytes(BIG_BLOCK_BYTES)}.",
        table(header, rows),
        "The time per value and the passes are those measured from Parquet above, and the work "
        "on blocks is their product with the number of values, shared between the workers. The "
        f"Gram matrix of {BIG_FEATURES:,} features took one worker {gram_per_row * 1e6:.0f} µs a "
        f"row. A block of next to no rows took {duration(per_block)} a pass, which is counted as "
        "the scheduler's and so is not shared.",
        "It assumes that storage keeps up with every worker, that no worker lags, and that "
        "logistic regression needs as many rounds and as small a working set as it did here.",
    ]
