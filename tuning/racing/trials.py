"""What a race is made of: trials, the runs they ask for, the objective and the budget."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..space import Candidate

TOLERATED_FAILURES = 2


@dataclass(frozen=True)
class Objective:
    """The "front" of cost against CPU time, the least "cost", or a whole "grid". `cap` bounds the mean CPU seconds."""

    kind: Literal["front", "cost", "grid"] = "front"
    cap: float | None = None


@dataclass(frozen=True)
class Budget:
    """The search ends at the first of these limits that it reaches."""

    trials: float = math.inf
    runs: float = math.inf
    cpu_seconds: float = math.inf

    @property
    def counts_work(self) -> bool:
        return math.isfinite(min(self.runs, self.cpu_seconds))


class Measurement(NamedTuple):
    cost: float
    cpu_seconds: float


@dataclass(eq=False)
class Trial:
    """One setting, with its runs by pair. Trial 0 is the start."""

    number: int
    candidate: Candidate
    asked: set[int] = field(default_factory=set)
    outcomes: dict[int, Measurement] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    dropped: str | None = None  # why

    @property
    def waiting(self) -> set[int]:
        return self.asked - self.outcomes.keys() - self.failures.keys()

    def has_failed(self, solved_pairs: set[int]) -> bool:
        """A pair on which every trial fails is the instance's fault, and is held against none."""
        if not self.failures:
            return False
        hopeless = len(self.failures) > max(TOLERATED_FAILURES, len(self.outcomes))
        return hopeless or not solved_pairs.isdisjoint(self.failures)


class Request(NamedTuple):
    trial: int
    pair: int
