"""Careful rounds, for what the usual ones cannot solve or prove: near copies and huge entries.

They are Newton rounds like the others, but on the precise design. ADMM finds the signs, the
polish works on a root of the Hessian, and every round ends in a proof.
"""

import numpy as np

from skadmm.core.arrays import Indices
from skadmm.core.minimize import Minimizer
from skadmm.core.parameters import Settings
from skadmm.core.ranking import largest
from skadmm.core.records import Round, Status, Work
from skadmm.core.root import product
from skadmm.core.root_polish import RootPolish
from skadmm.engine.block import DesignBlock
from skadmm.engine.limits import FEW_VARIABLES, FORGIVEN
from skadmm.engine.objective import Assessment
from skadmm.engine.point import Point
from skadmm.engine.rounds import Engine
from skadmm.problem.gram_design import KnownCurvature
from skadmm.problem.problem import Problem
from skadmm.solvers.mending import Local, Proof
from skadmm.solvers.proof import Prover
from skadmm.solvers.solution import Progress, Solution

# The newcomers that a round always admits, and the share of its violation that ADMM leaves.
NEWCOMERS, REDUCTION = 30, 0.2
# Newton's method leaves little to a second try, so this many rounds without gain are the end.
PATIENCE = 3
# Separation is looked for again once the rounds have grown by this many.
SEARCH_INTERVAL = 8
# The probabilities that a last proof ignores, as a share of the gap that is allowed.
FAR_SHARE = 1e-6


def solve_carefully(
    problem: Problem, point: Point, progress: Progress, prover: Prover
) -> Solution | None:
    """None if there are too many variables, or none."""
    settings, rounds = progress.settings, progress.rounds
    best: tuple[Point, Proof] | None = None
    status: Status = "imprecise"
    work, held, idle, next_search = None, False, 0, len(rounds) + 1
    while 0 < (variables := _working_set(problem, point)).size <= prover.precise.cap:
        proof, local, seems = prover.examine(problem, point, variables)
        if not (proof.holds or problem.penalty.table.separable):
            proof = _mending_free_variables(problem, point, proof, prover)
        if work is not None:
            progress.log(Round(proof.objective, proof.gap, work), point.coef, problem.design)
        gain = np.inf if best is None else best[1].objective - proof.objective
        closer = best is not None and gain >= -seems.rounding and proof.gap < best[1].gap / 2
        # A row with a huge entry holds the step back for many rounds that gain next to nothing.
        escaping = gain >= -seems.rounding and proof.escape is not None
        idle += 1
        if proof.holds or not held and (gain > seems.rounding or closer or escaping):
            best, idle = (point, proof), 0
        out_of_rounds = len(rounds) >= progress.max_rounds
        last = out_of_rounds or proof.holds or idle >= PATIENCE
        due = len(rounds) >= next_search and (proof.settled or seems.separated)
        if (proof.escape is not None or proof.loose) and (due or last):
            next_search = len(rounds) + SEARCH_INTERVAL
            if columns := prover.separating(problem, point.coef, proof.escape):
                proof.columns = columns
                return Solution(problem, point, proof.outcome("separable", rounds))
            other = proof if proof.holds else _without_far_rows(problem, point, proof, prover)
            if other.holds:
                best = point, other
                break
        # The step is in hand, so one more round is cheap, and it keeps a path smooth.
        if held or proof.holds and (out_of_rounds or proof.gap <= FORGIVEN * proof.objective):
            break
        held = proof.holds
        if out_of_rounds or idle >= PATIENCE and not held:
            status = "max_iter" if out_of_rounds and not idle else "imprecise"
            break
        point, work = _step(problem, point, local, seems, settings)
    else:
        status = "stalled"
    if best is None:
        return None
    point, proof = best
    status = "converged" if proof.holds else status
    return Solution(problem, point, proof.outcome(status, rounds))


def _working_set(problem: Problem, point: Point) -> Indices:
    penalty = problem.penalty
    if penalty.n_movable <= FEW_VARIABLES:
        return penalty.movable
    survey = penalty.table.survey(point.coef, point.gradient, problem.l1, problem.l2, 0.0)
    size = survey.n_moving + NEWCOMERS + min(survey.n_violators, survey.n_moving // 2)
    return largest(survey.scores, min(size, penalty.n_movable))


def _mending_free_variables(problem: Problem, point: Point, proof: Proof, prover: Prover) -> Proof:
    """Groups can keep more variables than there are rows, and no step then mends them all.

    If none is free, this is shrinking alone, with the precise design's smaller rounding.
    """
    free = problem.free_variables()
    if free.size > prover.precise.cap:
        return proof
    other = prover.examine(problem, point, free)[0]
    return other if other.gap < proof.gap else proof


def _without_far_rows(problem: Problem, point: Point, proof: Proof, prover: Prover) -> Proof:
    """Rows with next to no loss may go on fleeing for longer than float64 can follow them."""
    prover = prover.ignoring(FAR_SHARE * proof.allowed)
    problem, point = prover.precisely(problem), prover.precise.evaluate(point.coef)
    return prover.examine(problem, point, _working_set(problem, point))[0]


def _step(
    problem: Problem, point: Point, local: Local, seems: Assessment, settings: Settings
) -> tuple[Point, Work]:
    hessian = np.ascontiguousarray(product(local.root.matrix.T, local.root.matrix))
    model = problem.model(point, local.variables, curvature=KnownCurvature(hessian))
    start, work = Minimizer(settings).minimize(model, REDUCTION, seems.survey.n_violators)
    target = point.coef.copy()
    target[local.variables], promised = start, work.decrease
    if problem.penalty.table.separable or not problem.l1:
        polish = RootPolish(model, local.root, local.rounding)
        target[local.variables], promised = polish.run(start)
    engine = Engine(problem.design, problem.penalty.table, settings)
    engine.use(DesignBlock(problem.design))
    return engine.step_towards(problem, point, seems, problem.centred(target), promised), work
