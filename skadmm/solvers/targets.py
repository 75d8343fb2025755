"""Many least-squares targets at one strength. They share a Gram matrix, and compiled runs."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from sklearn import get_config

from skadmm.core.batch import Batch
from skadmm.core.parameters import Settings
from skadmm.core.threads import available_threads, map_in_threads
from skadmm.data.matrix import GRAM_COPIES
from skadmm.engine.gram_block import GramBlock
from skadmm.engine.targets import TargetWalker
from skadmm.problem.design import Design
from skadmm.problem.gram_design import GramDesign, GramTargets
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import most_variables
from skadmm.problem.problem import Problem
from skadmm.solvers.path import FEW_VALUES, walk
from skadmm.solvers.stretch import Stretch

# Nanoseconds for a target, for each entry of its Gram matrix, and that pay for a thread.
TARGET_COST, ENTRY_COST, THREAD_COST = 3000, 8, 1.5e6
# A batch has about this many variables, which stay in the cache, but at least so many targets.
BATCH_VARIABLES, LEAST_BATCH, FEWEST_IN_BATCH = 1000, 24, 4


def go_together(design: Design, penalty: Penalty, strength: float, settings: Settings) -> bool:
    """Whether targets like this one can. Each must start from zero, and have a plain proof."""
    if not isinstance(design, GramDesign) or settings.method == "direct" or settings.verbose:
        return False
    problem = Problem(design, penalty, strength, 0.0)
    return not (problem.has_free_features or penalty.table.excludes_zero)


def solve_targets(
    designs: GramTargets,
    penalty: Penalty,
    strength: float,
    l1_ratio: float,
    settings: Settings,
) -> Iterator[Stretch]:
    """As `walk`, but with a target for each point."""
    count = len(designs)
    cost = count * (TARGET_COST + ENTRY_COST * designs.gram.size)
    # Each thread has a factor and a matrix of its own.
    room = get_config()["working_memory"] * 2**20 // (GRAM_COPIES * designs.gram.nbytes)
    n_threads = int(min(available_threads(), count, cost // THREAD_COST, room)) or 1
    has_room = room >= 2 * n_threads  # for a batch's inverse too

    def solve_share(k: int) -> Iterator[Stretch]:
        share = range(count * k // n_threads, count * (k + 1) // n_threads)
        return _solve_some(designs, share, penalty, strength, l1_ratio, settings, has_room)

    if n_threads == 1:
        return solve_share(0)
    return chain(*map_in_threads(lambda k: list(solve_share(k)), range(n_threads), n_threads))


def _solve_some(
    designs: GramTargets,
    share: range,
    penalty: Penalty,
    strength: float,
    l1_ratio: float,
    settings: Settings,
    has_room: bool,
) -> Iterator[Stretch]:
    rows, count = slice(share.start, share.stop), len(share)
    moments, squares, offsets = designs.moments[rows], designs.squares[rows], designs.offsets[rows]
    shared = GramDesign(designs.gram, moments[0], squares[0], designs.means, 0.0)
    shared.n_rows = designs.n_rows
    steps = np.tile([strength * l1_ratio, strength * (1 - l1_ratio), 0], (count, 1))
    walker = TargetWalker(shared, penalty.table, settings)
    walker.use(GramBlock(shared.matrix, moments, squares))
    sizes = np.column_stack([np.sqrt(squares), np.abs(offsets)])
    walker.plan(steps, shared.evaluate(shared.start()), settings, most_variables())
    batch = None
    if has_room and count > FEWEST_IN_BATCH and penalty.table.separable and settings.polish:
        size = min(count - 1, max(BATCH_VARIABLES // penalty.table.size, LEAST_BATCH))
        batch = Batch(shared.matrix, size, penalty.table.prox(), settings)
    walker.aim(moments, sizes, batch)
    while (k := walker.position) < count:
        walker.run(min(FEW_VALUES // penalty.table.size or 1, count - k))
        run = walker.collect()
        if (end := walker.position) > k:
            stretch = Stretch.of_run(shared, penalty, steps[k:end, :2], *run)
            stretch.intercepts += offsets[k:end, None]
            yield stretch
        if walker.carried is not None:
            yield from walk(designs[share[end]], penalty, [strength], l1_ratio, settings)
            walker.finish(walker.begin()[0])
