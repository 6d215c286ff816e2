"""The tuner. It asks for runs and is told their cost and CPU time, in any order, however they were made.

First it searches: each run goes to the setting, tried or new, that the model expects to learn most from. Then come the
finals, in which the best trials are brought to the same pairs. Throughout, a trial shown to be worse is dropped.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from ..space import Candidate, Space
from . import choosing
from .finals import plan_finals, work_to_level
from .forecast import Forecast, Forecaster
from .ledger import Event, Ledger
from .nominating import Nominator, Suggest
from .pairs import Pairs
from .trials import Budget, Measurement, Objective, Request, Trial

LARGEST_GRID = 2000
FEWEST_RUNS_TO_DROP = 2
RUNS_TO_OPEN_A_PAIR = 8
FINALS_SHARE = 0.3  # of the budget, at most
FINALISTS = {"cost": 2, "front": 5}  # under a budget of runs or CPU time
WIDEST_FRONT = 12  # under a budget of trials; few can be shown to lose in both cost and time, so the rest wait
NOVELTY_HURDLE = 1.2  # a new setting must promise this much more than another run of a tried one
HOPELESS_TRIALS = 8


class Race:
    def __init__(
        self,
        space: Space,
        pairs: Pairs,
        objective: Objective,
        budget: Budget,
        suggest: Suggest,
        seed: int = 0,
        past: Iterable[Event] = (),
        write: Callable[[Event], None] | None = None,
    ) -> None:
        """After a `past`, tell the outcomes of `ledger.requests` before asking for more."""
        self.ledger = ledger = Ledger(space, past, write)
        self._limits = {name: limit for name, limit in vars(budget).items() if limit < math.inf} | {
            "pairs": pairs.count
        }
        used = [*(request.pair for request in ledger.requests), *(ledger.finals.pairs if ledger.finals else ())]
        pairs = pairs.covering(max(used, default=0))
        self.space, self.pairs, self.objective, self.budget = space, pairs, objective, budget
        self._random = np.random.default_rng([seed, len(ledger.requests)])
        self._forecaster, self._nominator = Forecaster(space, pairs), Nominator(space, objective, self._random, suggest)
        self._forecast: Forecast | None = None
        self._unknown: set[Request] = set()  # runs that the forecast has not seen
        self._told = self._trials_at_forecast = 0
        self._reserve = 0.0  # the share of the budget that the finals will need
        self._due: deque[tuple[Trial, int]] = deque()
        if not ledger.trials:
            ledger.add_trial(space.start)
        if ledger.finals and not ledger.has_spent(self._limits):
            ledger.reopen()

    def ask(self) -> Request | None:
        """The next run, or None if there is none until more are told. With none waiting either, the race is over."""
        if self.objective.kind == "grid":
            self._enter_grid()
        else:
            self._refresh()
        request = None if self.ledger.finals else self._search()
        if request is None and self.ledger.finals:
            request = self._level_finalists()
        if request is not None:
            self._unknown.add(request)
        return request

    def tell(self, request: Request, outcome: Measurement | str, charge: float) -> None:
        self.ledger.tell(request, outcome, charge)
        self._told += 1

    @property
    def forecast(self) -> Forecast:
        assert self._forecast is not None
        return self._forecast

    def final_forecast(self) -> Forecast:
        """From fresh models, so that it depends on the runs alone and not on the order in which they came."""
        return Forecaster(self.space, self.pairs).forecast(self.ledger.trials)

    def share_spent(self) -> float:
        """Of the runs or the CPU time, with what the waiting runs will take."""
        ledger, seconds = self.ledger, self.ledger.cpu_seconds
        if self._forecast and self._forecast.runs:
            seconds += sum(self._seconds(ledger.trials[number].candidate, pair) for number, pair in ledger.waiting)
        return max(len(ledger.requests) / self.budget.runs, seconds / self.budget.cpu_seconds)

    def _refresh(self) -> None:
        """Fit the models again once enough is new, drop whom they condemn, and note who leads."""
        ledger, last = self.ledger, self._forecast
        used_up = last and len(last.candidates) == len(ledger.trials) > self._trials_at_forecast
        if last and not used_up and self._told <= last.runs // (100 if ledger.finals else 25):
            return
        nominees: list[Candidate] = []
        if not ledger.finals and len(ledger.trials) < self.budget.trials:
            leaders = choosing.ranking(last, self._open_rows(), self.objective) if last and last.runs else []
            nominees = self._nominator.nominate(ledger.trials, last, leaders)
        self._forecast = forecast = self._forecaster.forecast(ledger.trials, nominees)
        self._unknown, self._told, self._trials_at_forecast = set(ledger.waiting), 0, len(ledger.trials)
        field = ledger.finalists() if ledger.finals else ledger.alive()
        judged = np.array([trial.number for trial in field if len(trial.outcomes) >= FEWEST_RUNS_TO_DROP], dtype=int)
        if not len(judged):
            return
        for number, judge in choosing.losers(forecast, judged, self.objective).items():
            trial = ledger.trials[number]
            is_level = ledger.finals and trial.asked.issuperset(ledger.finals.pairs)
            if not is_level and (number or self.objective.kind == "cost"):  # a front is drawn around the start
                ledger.drop(trial, "over the cap" if judge is None else f"worse than trial {judge}")
        rows = np.array([number for number in judged if not ledger.trials[number].dropped], dtype=int)
        if len(rows):
            ledger.lead(ledger.trials[choosing.ranking(forecast, rows, self.objective)[0]])
        if self.budget.counts_work and not ledger.finals:
            work = work_to_level(self._best_candidates(), range(self._open_pairs()), self._asked_of, self._seconds)
            self._reserve = min(FINALS_SHARE, max(work.runs / self.budget.runs, work.seconds / self.budget.cpu_seconds))

    def _search(self) -> Request | None:
        ledger = self.ledger
        if len(ledger.trials) >= HOPELESS_TRIALS and all(map(ledger.has_failed, ledger.trials)):
            self._begin_finals([], [], "every trial failed")
            return None
        if not self.budget.counts_work:
            return self._search_by_trials()
        if not self.forecast.runs and len(ledger.waiting) >= 2 * self.pairs.block:
            return None  # nothing tells yet how much of the budget a run takes
        if self.share_spent() >= 1 - self._reserve:
            by_runs = len(ledger.requests) / self.budget.runs >= self.share_spent()
            self._finals_within_budget("the budget of runs" if by_runs else "the budget of CPU time")
            return None
        young = [trial for trial in ledger.alive()[: self._opening()] if len(trial.asked) < min(2, self.pairs.count)]
        if young and len(ledger.trials) <= self._opening():
            return self._run(young[0])
        if len(ledger.trials) < self._opening() and (candidate := self._newcomer()):
            return self._run(ledger.add_trial(candidate))
        if trial := self._most_informative():
            return self._run(trial)
        if not ledger.waiting:
            self._finals_within_budget(self._why_no_more_trials())
        return None

    def _search_by_trials(self) -> Request | None:
        """With only trials counted, each gets a block of pairs unless it is dropped sooner. The rest is the finals."""
        ledger = self.ledger
        entering = [trial for trial in ledger.alive() if len(trial.asked) < self.pairs.block]
        if ready := [trial for trial in entering if len(trial.waiting) < FEWEST_RUNS_TO_DROP]:
            return self._run(ready[0])
        if candidate := self._newcomer():
            return self._run(ledger.add_trial(candidate))
        field = ledger.alive()
        if self.objective.kind == "front":
            gaps = choosing.gaps_to_front(self.forecast, self._rows(field))
            nearest = sorted(zip(gaps, field, strict=True), key=lambda pair: (pair[1].number > 0, pair[0]))
            field = sorted((trial for _, trial in nearest[:WIDEST_FRONT]), key=lambda trial: trial.number)
        self._begin_finals(field, range(self.pairs.count), self._why_no_more_trials())
        return None

    def _why_no_more_trials(self) -> str:
        return "the budget of trials" if len(self.ledger.trials) >= self.budget.trials else "the end of the space"

    def _opening(self) -> int:
        """How many trials spread over the space before the model is asked."""
        return int(min(max(4, 2 * len(self.space.dimensions)), (self.budget.trials + 1) / 2, self.budget.runs / 6 + 1))

    def _untried_rows(self) -> np.ndarray:
        if len(self.ledger.trials) >= self.budget.trials:
            return np.array([], dtype=int)
        untried = np.ones(len(self.forecast.candidates), dtype=bool)
        untried[self._rows(self.ledger.trials)] = False
        return np.flatnonzero(untried)

    def _rows(self, trials: Iterable[Trial]) -> np.ndarray:
        return np.array([self.forecast.row(trial.candidate) for trial in trials], dtype=int)

    def _open_rows(self) -> np.ndarray:
        return np.concatenate([self._rows(self.ledger.alive()), self._untried_rows()])

    def _newcomer(self) -> Candidate | None:
        forecast, untried = self.forecast, self._untried_rows()
        if not len(untried):
            return None
        known = self._rows(trial for trial in self.ledger.alive() if trial.outcomes)
        if len(self.ledger.trials) < self._opening() or len(known) < 2:
            if self.objective.cap is not None and forecast.runs:
                untried = choosing.in_play(forecast, untried, self.objective, self._random)
            few = self._random.permutation(untried)[:8]
            return forecast.candidates[few[np.argmin(self._likeness(few, self.ledger.trials).max(axis=1))]]
        rows = choosing.in_play(forecast, np.concatenate([known, untried]), self.objective, self._random)
        rivals, new = np.intersect1d(rows, known), np.intersect1d(rows, untried)
        rivals, new = (rivals if len(rivals) else known), (new if len(new) else untried)
        promise = choosing.promise(forecast, new, rivals[np.argmin(forecast.cost.mean[rivals])])
        unheard = [trial for trial in self.ledger.trials if not trial.outcomes or self.ledger.has_failed(trial)]
        return forecast.candidates[new[np.argmax(promise * (1 - self._likeness(new, unheard)).prod(axis=1))]]

    def _likeness(self, rows: np.ndarray, trials: Iterable[Trial]) -> np.ndarray:
        kernel, features = self.forecast.cost.fit.kernel, self.forecast.features
        return (kernel.parts(features[rows], features[self._rows(trials)])[1] / kernel.smooth) ** 4

    def _most_informative(self) -> Trial | None:
        ledger, forecast = self.ledger, self.forecast
        by_row = dict(zip(self._rows(alive := ledger.alive()).tolist(), alive, strict=True))
        unfinished = [row for row, trial in by_row.items() if len(trial.asked) < self.pairs.count]
        # New settings come ever more seldom, which keeps the model small and gives the good ones their repeats.
        welcome = len(ledger.trials) < 4 * len(ledger.requests) ** 0.6 or not unfinished
        runnable = np.array([*unfinished, *(self._untried_rows() if welcome else ())], dtype=int)
        if not len(runnable):
            return None
        rows = choosing.in_play(forecast, np.union1d(runnable, list(by_row)).astype(int), self.objective, self._random)
        unknown = self._rows(ledger.trials[number] for number, _ in self._unknown)
        contenders, worth = choosing.worth_of_a_run(forecast, rows, unknown)
        if math.isfinite(self.budget.cpu_seconds):
            worth /= forecast.seconds[contenders]
        new = ~np.isin(contenders, list(by_row))
        worth[new] /= NOVELTY_HURDLE
        if failed := [trial for trial in ledger.trials if ledger.has_failed(trial)]:
            worth[new] *= (1 - self._likeness(contenders[new], failed)).prod(axis=1)
        possible = np.isin(contenders, runnable)
        if possible.any():
            row = contenders[possible][np.argmax(worth[possible])]
        else:
            near = choosing.in_play(forecast, runnable, self.objective, self._random)
            row = near[np.argmax(choosing.promise(forecast, near, contenders[0]))]
        return by_row.get(int(row)) or ledger.add_trial(forecast.candidates[row])

    def _open_pairs(self) -> int:
        """Pairs open block by block, so that each is shared by many trials and yet every instance has its turn."""
        runs, block = len(self.ledger.requests), self.pairs.block
        on_schedule = min(len(self.pairs.cases) * min(1.0, 2 * self.share_spent()), runs / 3)
        return min(self.pairs.count, block * (1 + int(max(runs / RUNS_TO_OPEN_A_PAIR, on_schedule - 1) // block)))

    def _run(self, trial: Trial) -> Request:
        """On a pair of a class that the trial has seen least, where similar settings have run least, for the time."""
        ledger, pairs = self.ledger, self.pairs
        left = np.array([pair for pair in range(pairs.count) if pair not in trial.asked])
        left = left[: max(1, np.searchsorted(left, self._open_pairs()))]
        seen = np.bincount(pairs.class_of[list(trial.asked)], minlength=pairs.class_of.max() + 1)[pairs.class_of[left]]
        left = left[seen == seen.min()]
        if not self.budget.counts_work:
            return ledger.ask(trial, int(left[0]))
        numbers, asked = np.array(ledger.requests, dtype=int).reshape(-1, 2).T
        likeness = self._likeness(self._rows([trial]), ledger.trials)[0]
        crowding = 1 + np.bincount(asked, likeness[numbers], pairs.count)[left]
        return ledger.ask(
            trial, int(left[np.argmin(crowding * self.forecast.case_seconds[pairs.case_of[left]] ** 0.5)])
        )

    def _seconds(self, candidate: Candidate, pair: int) -> float:
        return self.forecast.run_seconds(candidate, self.pairs.case_of[pair])

    def _asked_of(self, candidate: Candidate) -> set[int]:
        trial = self._trial_of(candidate)
        return trial.asked if trial else set()

    def _trial_of(self, candidate: Candidate) -> Trial | None:
        return next((trial for trial in self.ledger.trials if trial.candidate.features == candidate.features), None)

    def _best_candidates(self) -> list[Candidate]:
        rows = self._rows(trial for trial in self.ledger.alive() if trial.outcomes)
        ranked = choosing.ranking(self.forecast, rows, self.objective) if len(rows) else []
        if self.objective.kind == "front" and ranked and not self.ledger.has_failed(self.ledger.trials[0]):
            ranked = list(dict.fromkeys([ranked[0], 0, *ranked]))
        return [self.forecast.candidates[row] for row in ranked[: FINALISTS[self.objective.kind]]]

    def _finals_within_budget(self, reason: str) -> None:
        ledger, best = self.ledger, self._best_candidates()
        if not best and ledger.waiting:
            return None
        waiting = sum(self._seconds(ledger.trials[number].candidate, pair) for number, pair in ledger.waiting)
        left = self.budget.runs - len(ledger.requests), self.budget.cpu_seconds - ledger.cpu_seconds - waiting
        chosen, pairs = plan_finals(best, self._open_pairs(), self._asked_of, self._seconds, *left)
        return self._begin_finals(filter(None, map(self._trial_of, chosen)), pairs, reason)

    def _begin_finals(self, trials: Iterable[Trial], pairs: Iterable[int], reason: str) -> None:
        self.ledger.begin_finals(trials, pairs, self._limits, reason)

    def _enter_grid(self) -> None:
        if not self.ledger.finals:
            tried = {trial.candidate.features for trial in self.ledger.trials}
            for candidate in self.space.grid(LARGEST_GRID) or ():
                if candidate.features not in tried:
                    self.ledger.add_trial(candidate)
            self._begin_finals(self.ledger.trials, range(self.pairs.count), "the end of the grid")

    def _level_finalists(self) -> Request | None:
        """Pair by pair, and on each the largest budget first, so that smaller ones can be read from it."""
        ledger = self.ledger
        assert ledger.finals
        if not self._due:
            finalists = sorted(ledger.finalists(), key=lambda trial: -trial.candidate.workload)
            self._due.extend(
                (each, pair) for pair in ledger.finals.pairs for each in finalists if pair not in each.asked
            )
        while self._due:
            trial, pair = self._due.popleft()
            if not trial.dropped and not ledger.has_failed(trial):
                return ledger.ask(trial, pair)
        return None
