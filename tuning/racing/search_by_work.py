"""The search under a budget of runs or CPU time: each run goes where it is expected to improve the result most."""

import math
from collections.abc import Sequence

import numpy as np

from ..space import Candidate
from . import choosing
from .finals import plan_finals, work_to_level
from .search import FEW_WAITING, Ending, Search
from .trials import Request, Trial

RUNS_TO_OPEN_A_PAIR = 8
FINALS_SHARE = 0.3  # of the budget, at most
FINALISTS = {"cost": 2, "front": 5}
NOVELTY_HURDLE = 1.2  # a new setting must be worth this much more than another run of a tried one
WAITING_SHARE = 0.08  # of the budget may be under way, however many workers there are
SAMPLERS_SHARE = 0.75  # of the runs go to new trials, if an Optuna sampler chooses those


class SearchByWork(Search):
    _reserve = 0.0  # the share of the budget that the finals will need

    def share_spent(self) -> float:
        """With what the waiting runs will take."""
        ledger = self.ledger
        return self._share(len(ledger.requests), ledger.cpu_seconds + self.judge.waiting_seconds)

    def first_runs(self, trial: Trial) -> int:
        if trial.invited or not self.source.takes_proposals:
            return self.pairs.block
        return min(2, self.pairs.count) if trial.number < self.initial_design() else 1

    def refresh(self, untried: Sequence[Candidate]) -> None:
        super().refresh(untried)
        work = work_to_level(self._best(), range(self._open_pairs()), self._asked, self.judge.seconds)
        self._reserve = min(FINALS_SHARE, self._share(*work))

    def step(self) -> Request | Ending | None:
        ledger, waiting = self.ledger, len(self.ledger.waiting)
        if waiting >= FEW_WAITING and self._share(waiting, self.judge.waiting_seconds) > WAITING_SHARE:
            return None  # choices made without results are no better than random ones
        if not self.judge.forecast.runs and waiting >= 2 * self.pairs.block and math.isfinite(self.budget.cpu_seconds):
            return None  # nothing tells yet how much of the budget a run takes
        entering = self.entering()
        if self.share_spent() >= 1 - self._reserve and not any(trial.invited for trial in entering):
            by_runs = len(ledger.requests) / self.budget.runs >= self.share_spent()
            return self._ending("the budget of runs" if by_runs else "the budget of CPU time")
        trial = next((each for each in entering if each.invited), None) or next(iter(entering), None)
        if trial is None and self._wants_newcomer():
            trial = self.newcomer()
        if trial := trial or self._most_informative() or self.newcomer():
            return self._run(trial)
        return None if waiting else self._ending(self.why_no_more_trials())

    def _share(self, runs: int, seconds: float) -> float:
        return max(runs / self.budget.runs, seconds / self.budget.cpu_seconds)

    def _wants_newcomer(self) -> bool:
        ledger = self.ledger
        if len(ledger.trials) < self.initial_design():
            return True
        if self.source.takes_proposals:
            return False  # its proposals compete with the repeats
        first_runs = np.minimum(np.bincount(ledger.requested_trials), self.pairs.block).sum()
        return bool(first_runs <= SAMPLERS_SHARE * len(ledger.requests))

    def _most_informative(self) -> Trial | None:
        """By the knowledge gradient, for each CPU second if those are limited."""
        ledger, forecast = self.ledger, self.judge.forecast
        alive = [trial for trial in ledger.alive() if forecast.has(trial.candidate)]
        by_row = dict(zip(forecast.rows(alive).tolist(), alive, strict=True))
        unfinished = [
            row for row, trial in by_row.items() if len(trial.asked) < self.pairs.count and not trial.is_suspect
        ]
        # New settings come ever more seldom, so that the good ones get their repeats.
        welcome = self.may_add_trials() and (len(ledger.trials) < 4 * len(ledger.requests) ** 0.6 or not unfinished)
        runnable = np.array([*unfinished, *(self.proposals.untried(forecast) if welcome else ())], dtype=int)
        if not len(runnable):
            return None
        rows = np.union1d(runnable, list(by_row)).astype(int)
        rows = choosing.fast_enough(forecast, rows, self.objective, self.random)
        unseen = {row: self.judge.unseen_runs[trial.number] for row, trial in by_row.items()}
        contenders, worth = choosing.knowledge_gradient(forecast, rows, unseen)
        if math.isfinite(self.budget.cpu_seconds):
            worth /= forecast.seconds[contenders]
        new = np.array([row not in by_row for row in contenders.tolist()])
        worth[new] /= NOVELTY_HURDLE
        if (possible := np.isin(contenders, runnable)).any():
            row = contenders[possible][np.argmax(worth[possible])]
        else:
            near = choosing.fast_enough(forecast, runnable, self.objective, self.random)
            row = near[np.argmax(choosing.expected_improvement(forecast, near, contenders[0]))]
        return by_row.get(int(row)) or self.source.new_trial(forecast.candidates[row])

    def _open_pairs(self) -> int:
        """Pairs open block by block, so that many trials share each, and yet every instance is used."""
        runs, block = len(self.ledger.requests), self.pairs.block
        on_schedule = min(len(self.pairs.cases) * min(1.0, 2 * self.share_spent()), runs / 3)
        return min(self.pairs.count, block * (1 + int(max(runs / RUNS_TO_OPEN_A_PAIR, on_schedule - 1) // block)))

    def _run(self, trial: Trial) -> Request:
        """On the pair where similar settings have run least, preferring the quicker instances."""
        ledger, pairs, forecast = self.ledger, self.pairs, self.judge.forecast
        left = self.next_pairs(trial, self._open_pairs())
        similarity = forecast.similarity_to(trial.candidate, ledger.trials)
        crowding = 1 + np.bincount(ledger.requested_pairs, similarity[ledger.requested_trials], pairs.count)[left]
        return ledger.ask(trial, int(left[np.argmin(crowding * forecast.case_seconds[pairs.case_of[left]] ** 0.5)]))

    def _asked(self, candidate: Candidate) -> set[int]:
        trial = self.ledger.find(candidate)
        return trial.asked if trial else set()

    def _best(self) -> list[Candidate]:
        """The likely finalists, the best first."""
        ledger, forecast = self.ledger, self.judge.forecast
        rows = forecast.rows(trial for trial in ledger.alive() if trial.number in forecast.seen)
        ranked = choosing.ranking(forecast, rows, self.objective) if len(rows) else []
        if self.objective.kind == "front" and ranked and not ledger.has_failed(ledger.trials[0]):
            ranked = list(dict.fromkeys([ranked[0], 0, *ranked]))
        return [forecast.candidates[row] for row in ranked[: FINALISTS[self.objective.kind]]]

    def _ending(self, reason: str) -> Ending | None:
        ledger = self.ledger
        if len(ledger.waiting) >= max(FEW_WAITING, len(ledger.requests) / 100):
            return None  # finalists are chosen by their results, so wait for most of those
        if self.judge.new_results:
            self.refresh([])
        if not (best := self._best()) and ledger.waiting:
            return None
        runs_left = self.budget.runs - len(ledger.requests)
        seconds_left = self.budget.cpu_seconds - ledger.cpu_seconds - self.judge.waiting_seconds
        chosen, pairs = plan_finals(best, self._open_pairs(), self._asked, self.judge.seconds, runs_left, seconds_left)
        return Ending([trial for trial in map(ledger.find, chosen) if trial], pairs, reason)
