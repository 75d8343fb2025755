"""Turns solved variables into coefficients for X as given, and charges their gaps for that."""

import numpy as np

from skadmm.core.arrays import Floats, some
from skadmm.core.records import Outcome
from skadmm.engine.limits import MARGIN_ROUNDING
from skadmm.engine.objective import with_error
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.quantile_design import QuantileDesign
from skadmm.solvers.mending import blamed
from skadmm.solvers.nonzeros import nonzeros
from skadmm.solvers.stretch import Stretch, centred

# A charge under this share of a typical loss never undoes a proof.
SLIGHT = 1e-12

Pairs = list[tuple[float, float]]  # the strengths of L1 and L2


def handed(
    design: Design,
    penalty: Penalty,
    tol: float,
    pairs: Pairs,
    coefs: list[Floats],
    outcomes: list[Outcome],
) -> Stretch:
    table = np.array(coefs)  # it stands in for the slopes too, which only float32 needs
    outputs, features, values, slopes, intercepts, levels = nonzeros(design, None, table, table)
    if isinstance(design, QuantileDesign):  # its intercept is a move from the prior
        intercepts += design.prior * design.free_intercept
    if some(intercepts):
        terms = np.abs(values * design.means[features])
        blurs = MARGIN_ROUNDING * (terms.sum(axis=1) + np.abs(intercepts).max(axis=1))
        for outcome, blur, blame in zip(outcomes, blurs.tolist(), terms):
            if not _survives(outcome, design, blur, tol):
                outcome.status = "imprecise"
                outcome.columns = blamed(features, blame + 1e-300, design.norms.size)
    tables = values, slopes, centred(intercepts, design), levels
    return Stretch(design, penalty, np.array(pairs), outputs, features, *tables, outcomes)


def _survives(outcome: Outcome, design: Design, blur: float, tol: float) -> bool:
    """Add what it costs to round the intercept by `blur`, which a far column or y makes large."""
    allowed = max(outcome.gap, tol * outcome.objective)
    excused = 2 * MARGIN_ROUNDING * max(map(abs, design.prior.tolist()))  # y's own rounding
    if isinstance(design, QuantileDesign):
        outcome.gap += blur
        allowed += SLIGHT * design.unit + excused
    else:
        root = (design.family.scale + outcome.objective * (not design.quadratic)) ** 0.5
        outcome.gap = with_error(outcome.gap, root * blur)
        allowed += root**2 * (SLIGHT * design.unit**2 + excused**2)
    return outcome.status != "converged" or outcome.gap <= allowed
