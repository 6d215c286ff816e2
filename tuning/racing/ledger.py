"""The state of a race. Every change is an event, so replaying the events restores it, whatever their order was."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..space import Candidate, Space
from .trials import Measurement, Request, Trial

Event = dict[str, Any]


class Finals(NamedTuple):
    """The trials that end on the same pairs, the limits under which they were chosen, and why the search ended."""

    trials: list[int]
    pairs: list[int]
    limits: dict[str, float]
    reason: str


class Ledger:
    """Outcomes are no events: the history holds them, and they are told again after a replay."""

    def __init__(self, space: Space, past: Iterable[Event] = (), write: Callable[[Event], None] | None = None) -> None:
        self._space, self._write = space, write
        self.trials: list[Trial] = []
        self.requests: list[Request] = []
        self.waiting: set[Request] = set()
        self.solved_pairs: set[int] = set()
        self.cpu_seconds = 0.0  # spent on the search, in all calls
        self.leaders: list[tuple[float, int]] = []  # CPU seconds at which a trial took the lead
        self.finals: Finals | None = None
        self._past_limits: list[dict[str, float]] = []
        for event in past:
            self._apply(event)

    def add_trial(self, candidate: Candidate) -> Trial:
        self._record({"trial": candidate.point})
        return self.trials[-1]

    def ask(self, trial: Trial, pair: int) -> Request:
        self._record({"ask": [trial.number, pair]})
        return self.requests[-1]

    def tell(self, request: Request, outcome: Measurement | str, charge: float) -> None:
        """`outcome` is a text if the run failed. `charge` is the CPU time that the run really took from the budget."""
        trial = self.trials[request.trial]
        self.waiting.discard(request)
        if isinstance(outcome, str):
            trial.failures[request.pair] = outcome
        else:
            trial.outcomes[request.pair] = outcome
            self.solved_pairs.add(request.pair)
        if charge:
            self._record({"charge": charge})

    def drop(self, trial: Trial, reason: str) -> None:
        self._record({"drop": [trial.number, reason]})

    def lead(self, trial: Trial) -> None:
        if not self.leaders or self.leaders[-1][1] != trial.number:
            self._record({"lead": trial.number})

    def begin_finals(self, trials: Iterable[Trial], pairs: Iterable[int], limits: dict[str, float], why: str) -> None:
        self._record({"finals": [[trial.number for trial in trials], sorted(pairs), limits, why]})

    def has_spent(self, limits: dict[str, float]) -> bool:
        """True if the search has ended before under limits that were nowhere tighter."""
        return any(all(limits.get(name, math.inf) <= past[name] for name in past) for past in self._past_limits)

    def reopen(self) -> None:
        self._record({"finals": None})

    def has_failed(self, trial: Trial) -> bool:
        return trial.has_failed(self.solved_pairs)

    def alive(self) -> list[Trial]:
        return [trial for trial in self.trials if not trial.dropped and not self.has_failed(trial)]

    def finalists(self) -> list[Trial]:
        return [trial for trial in self.alive() if self.finals and trial.number in self.finals.trials]

    def _record(self, event: Event) -> None:
        self._apply(event)
        if self._write:
            self._write(event)

    def _apply(self, event: Event) -> None:
        match event:
            case {"trial": point}:
                self.trials.append(
                    Trial(len(self.trials), self._space.candidate(point) if self.trials else self._space.start)
                )
            case {"ask": [number, pair]}:
                self.trials[number].asked.add(pair)
                self.requests.append(Request(number, pair))
                self.waiting.add(self.requests[-1])
            case {"charge": seconds}:
                self.cpu_seconds += seconds
            case {"drop": [number, reason]}:
                self.trials[number].dropped = reason
            case {"lead": number}:
                self.leaders.append((self.cpu_seconds, number))
            case {"finals": finals}:
                self.finals = finals and Finals(*finals)
                self._past_limits += [self.finals.limits] if self.finals else []
