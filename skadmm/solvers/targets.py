"""Many least-squares targets at one strength. They share a Gram matrix, and one compiled run."""

from collections.abc import Iterator

import numpy as np

from skadmm.core.parameters import Settings
from skadmm.engine.gram_block import GramBlock
from skadmm.engine.walker import Walker
from skadmm.problem.design import Design
from skadmm.problem.gram_design import GramDesign, GramTargets
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import most_variables
from skadmm.problem.problem import Problem
from skadmm.solvers.path import FEW_VALUES, walk
from skadmm.solvers.stretch import Stretch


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
    count, offsets = len(designs), designs.offsets
    shared = GramDesign(designs.gram, designs.moments[0], designs.squares[0], designs.means, 0.0)
    shared.n_rows = designs.n_rows
    steps = np.tile([strength * l1_ratio, strength * (1 - l1_ratio), 0], (count, 1))
    walker = Walker(shared, penalty.table, settings)
    walker.use(GramBlock(shared.matrix, designs.moments, designs.squares))
    sizes = np.column_stack([np.sqrt(designs.squares), np.abs(offsets)])
    walker.plan(steps, shared.evaluate(shared.start()), settings, most_variables(), sizes)
    while (k := walker.position) < count:
        walker.run(min(FEW_VALUES // penalty.table.size or 1, count - k))
        run = walker.collect()
        if (end := walker.position) > k:
            stretch = Stretch.of_run(shared, penalty, steps[k:end, :2], *run)
            stretch.intercepts += offsets[k:end, None]
            yield stretch
        if walker.carried is not None:
            yield from walk(designs[end], penalty, [strength], l1_ratio, settings)
            walker.finish(walker.begin()[0])
