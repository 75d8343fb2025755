"""What a solver returns, and the rule that ends its rounds."""

from dataclasses import dataclass, field
from typing import Literal

from skadmm.core.model import Work
from skadmm.core.parameters import Settings
from skadmm.problem.design import Point
from skadmm.problem.problem import Certificate

Status = Literal["converged", "max_iter", "stalled", "separable"]


@dataclass(slots=True)
class Round:
    objective: float
    gap: float
    work: Work


@dataclass(slots=True)
class Outcome:
    """How a fit ended."""

    status: Status
    objective: float
    gap: float
    rounds: list[Round]


@dataclass(slots=True)
class Solution:
    point: Point
    outcome: Outcome


@dataclass(slots=True)
class Progress:
    """Keeps the best point and the history, and says when to stop."""

    settings: Settings
    point: Point
    certificate: Certificate
    patience: int  # rounds without gain that mean rounding has won
    provisional: bool = False  # the start is no answer, however small its gap
    rounds: list[Round] = field(default_factory=list)
    idle: int = 0

    def status(self) -> Status | None:
        if self.provisional and not self.rounds:
            return None
        if self.certificate.separated:
            return "separable"
        if self.certificate.meets(self.settings.tol):
            return "converged"
        if self.idle >= self.patience:
            return "stalled"
        return "max_iter" if len(self.rounds) >= self.settings.max_rounds else None

    def record(self, point: Point, certificate: Certificate, work: Work) -> None:
        best = self.certificate
        gain = best.objective - certificate.objective
        # Objectives that agree to rounding are told apart by their gaps.
        closer = gain >= -best.rounding and certificate.gap < best.gap
        self.idle += 1
        if gain > best.rounding or closer or certificate.meets(self.settings.tol):
            self.point, self.certificate, self.idle = point, certificate, 0
        self.rounds.append(Round(certificate.objective, certificate.gap, work))
        if self.settings.verbose:
            print(
                f"round {len(self.rounds):3d}  objective {certificate.objective:.8e}  "
                f"gap {certificate.gap:.2e}  variables {work.size}  "
                f"ADMM iterations {work.n_iterations}  c {work.c:.2g}"
            )

    def solution(self, status: Status) -> Solution:
        best = self.certificate
        return Solution(self.point, Outcome(status, best.objective, best.gap, self.rounds))
