"""Keep the forecast up to date, drop the trials that are unlikely to win, and note who leads."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..space import Candidate
from . import choosing
from .forecast import MODELLED, Forecaster
from .ledger import Ledger
from .pairs import Pairs
from .trials import Objective, Request, Trial

FEWEST_RUNS_TO_DROP = 2
MOST_ALIVE = MODELLED // 2  # with results. As many again may get their first before the next fit


class Judge:
    def __init__(self, ledger: Ledger, pairs: Pairs, objective: Objective) -> None:
        self._ledger, self._pairs, self._objective = ledger, pairs, objective
        self._forecaster = Forecaster(ledger, pairs)
        self.forecast = self._forecaster.forecast()
        self.new_results = 0  # since the forecast
        self.unseen_runs: Counter[int] = Counter()  # by trial: those asked for, but not in the forecast
        self.waiting_seconds = 0.0  # what the runs without a result are expected to take

    def seconds(self, candidate: Candidate, pair: int) -> float:
        return self.forecast.run_seconds(candidate, self._pairs.case_of[pair]) if self.forecast.runs else 0.0

    def asked(self, request: Request) -> None:
        self.unseen_runs[request.trial] += 1
        self.waiting_seconds += self.seconds(self._ledger.trials[request.trial].candidate, request.pair)

    def told(self, request: Request) -> None:
        self.new_results += 1
        self.waiting_seconds -= self.seconds(self._ledger.trials[request.trial].candidate, request.pair)

    def is_due(self) -> bool:
        """A fit takes far longer than a choice, so it waits until a few per cent of the results are new."""
        share = 100 if self._ledger.finals else 25
        patience = min(self.forecast.runs // share, MOST_ALIVE - 1) if self._ledger.waiting else 0
        return self.new_results > patience

    def update(self, untried: Sequence[Candidate] = ()) -> None:
        ledger = self._ledger
        self.forecast = self._forecaster.forecast(untried)
        self.new_results, self.unseen_runs, self.waiting_seconds = 0, Counter(), 0.0
        for request in ledger.waiting:
            self.asked(request)
        field = ledger.finalists() if ledger.finals else ledger.alive()
        judged = [trial for trial in field if len(trial.outcomes) >= FEWEST_RUNS_TO_DROP]
        for number, rival in choosing.losers(self.forecast, self.forecast.rows(judged), self._objective).items():
            self._drop(ledger.trials[number], "over the cap" if rival is None else f"worse than trial {rival}")
        if len(rows := self.forecast.rows(trial for trial in judged if not trial.dropped)):
            ledger.lead(ledger.trials[choosing.ranking(self.forecast, rows, self._objective)[0]])
        rows = self.forecast.rows(trial for trial in field if trial.outcomes and not trial.dropped)
        if len(rows) > MOST_ALIVE:
            for number in rows[np.argsort(choosing.gaps(self.forecast, rows, self._objective))[MOST_ALIVE:]]:
                self._drop(ledger.trials[number], f"not among the best {MOST_ALIVE}")

    def _drop(self, trial: Trial, reason: str) -> None:
        finals = self._ledger.finals
        has_all_pairs = finals and trial.asked.issuperset(finals.pairs)
        is_reference = trial.number == 0 and self._objective.kind != "cost"  # a front is measured against the start
        if not (has_all_pairs or is_reference):
            self._ledger.drop(trial, reason)
