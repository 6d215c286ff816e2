"""The first stage of a race: what every budget shares, and the search under a budget of trials."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..space import Candidate
from . import choosing
from .judge import FEWEST_RUNS_TO_DROP, Judge
from .pairs import Pairs
from .proposals import Proposals, Source
from .trials import Budget, Objective, Request, Trial

HOPELESS_TRIALS = 8  # if so many fail and none works, the search gives up
WIDEST_FRONT = 12  # finalists. Few trials can be shown to lose in both cost and time, so the rest are set aside
UNSEEN_SHARE = 0.1  # of the trials may await results, however many workers there are
FEW_WAITING = 4  # runs, as on two workers


class Ending(NamedTuple):
    finalists: Sequence[Trial]
    pairs: Iterable[int]
    reason: str


@dataclass
class Search:
    source: Source
    judge: Judge
    proposals: Proposals
    pairs: Pairs
    objective: Objective
    budget: Budget
    random: np.random.Generator

    def __post_init__(self) -> None:
        self.ledger, self._has_begun = self.source.ledger, False

    def next(self) -> Request | Ending | None:
        """A run, the end of the search, or None until more results are told."""
        ledger, forecast = self.ledger, self.judge.forecast
        proposes = self.source.takes_proposals and len(ledger.trials) < self.budget.trials
        used_up = proposes and len(ledger.trials) > forecast.trials and not len(self.proposals.untried(forecast))
        if self.judge.is_due() or used_up or not self._has_begun:
            self._has_begun = True
            self.refresh(self.proposals.candidates(forecast) if proposes else [])
        if not ledger.solved_pairs and sum(map(ledger.has_failed, ledger.trials)) >= HOPELESS_TRIALS:
            return Ending([], [], "every trial failed")
        return self.step()

    def refresh(self, untried: Sequence[Candidate]) -> None:
        self.judge.update(untried)

    def step(self) -> Request | Ending | None:
        raise NotImplementedError

    def share_spent(self) -> float:
        raise NotImplementedError

    def first_runs(self, trial: Trial) -> int:
        """How many runs a trial gets before it competes for more, unless it is dropped sooner."""
        return self.pairs.block

    def entering(self) -> list[Trial]:
        """The trials that are still owed first runs. A failed run does not count as one."""
        alive, block = self.ledger.alive(), self.pairs.block
        few = (trial for trial in alive if len(trial.asked) < min(block + len(trial.failures), self.pairs.count))
        return [trial for trial in few if len(trial.asked) - len(trial.failures) < self.first_runs(trial)]

    def initial_design(self) -> int:
        """How many trials are spread over the space before the model chooses."""
        wanted = max(4, 2 * len(self.ledger.space.dimensions))
        return int(min(wanted, (self.budget.trials + 1) / 2, self.budget.runs / 6 + 1))

    def may_add_trials(self) -> bool:
        return len(self.ledger.trials) < self.budget.trials and not self.source.exhausted

    def newcomer(self) -> Trial | None:
        if not self.may_add_trials() or self.proposals.none_left():
            return None
        if not self.source.takes_proposals:
            return self.source.new_trial(None)
        is_early = len(self.ledger.trials) < self.initial_design()
        propose = self.proposals.far_from_the_others if is_early else self.proposals.most_promising
        proposal = propose(self.judge.forecast)
        return self.source.new_trial(proposal) if proposal else None

    def why_no_more_trials(self) -> str:
        if len(self.ledger.trials) >= self.budget.trials:
            return "the budget of trials"
        return "the end of the sampler's new settings" if self.source.exhausted else "the end of the space"

    def next_pairs(self, trial: Trial, open_pairs: int) -> NDArray:
        """The open pairs that the trial lacks, in the classes that it has seen least."""
        asked, classes = np.fromiter(trial.asked, int), self.pairs.class_of
        left = np.delete(np.arange(self.pairs.count), asked)
        left = left[: max(1, np.searchsorted(left, open_pairs))]
        seen = np.bincount(classes[asked], minlength=classes.max() + 1)[classes[left]]
        return left[seen == seen.min()]


class SearchByTrials(Search):
    """Each trial gets a block of pairs, unless it is dropped sooner. The finals do the rest."""

    def step(self) -> Request | Ending | None:
        entering, alive = self.entering(), self.ledger.alive()
        # Two runs at a time may be enough to drop a trial. It gets more only if workers would otherwise be idle.
        trial = next((each for each in entering if each.waiting < FEWEST_RUNS_TO_DROP), None)
        unseen = sum(each.waiting > 0 for each in alive) if len(self.ledger.waiting) >= FEW_WAITING else 0
        is_early = len(self.ledger.trials) < max(self.initial_design(), self.budget.trials / 3)
        has_room = is_early or unseen < max(2, math.ceil(UNSEEN_SHARE * self.budget.trials))
        if trial is None and has_room and (trial := self.newcomer()) is None and not entering:
            return self._ending(alive)
        if trial := trial or next(iter(entering), None):
            return self.ledger.ask(trial, int(self.next_pairs(trial, self.pairs.count)[0]))
        return None

    def share_spent(self) -> float:
        return min(len(self.ledger.trials) / self.budget.trials, 1.0)

    def _ending(self, field: list[Trial]) -> Ending | None:
        if self.objective.kind == "front" and len(field) > WIDEST_FRONT:
            if any(trial.waiting for trial in field):
                return None  # finalists are chosen by their results, so wait for those
            self.refresh([])
            field, forecast = self.ledger.alive(), self.judge.forecast
            gaps = choosing.gaps(forecast, forecast.rows(field), self.objective)
            nearest = sorted(zip(gaps, field, strict=True), key=lambda pair: (pair[1].number > 0, pair[0]))
            field = sorted((trial for _, trial in nearest[:WIDEST_FRONT]), key=lambda trial: trial.number)
        return Ending(field, range(self.pairs.count), self.why_no_more_trials())
