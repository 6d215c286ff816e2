"""Connects a race to a job: it keeps the workers supplied, through the search, the finals and the validation."""

import math
import time
from typing import NamedTuple

from ...experiments.jobs import Job
from ...experiments.runs import RunRecord
from ...solver.errors import InputError, VrptuneError
from ..racing import Journal, Measurement, Race, Request, Standings, Trial
from ..sampling import suggestion
from .definition import VALIDATION_SHARE, Study

PROGRESS_SECONDS = 0.25
VALIDATION_PAIRS = 16  # by default at least so many, with at least two seeds
MOST_VALIDATION_SEEDS = 20
SURVIVING_SHARE = 0.7  # of the runs that a trial could have; it serves only to estimate the time left


class Check(NamedTuple):
    """A validation run."""

    trial: int
    number: int


class Driver:
    def __init__(self, study: Study, job: Job) -> None:
        self._study, self._job = study, job
        stored = job.history.job(job.id).result
        self.journal = Journal(job.folder / "race.jsonl", stored["events"] if stored else [])
        past = list(self.journal.events)
        self.race = Race(
            study.space,
            study.pairs,
            study.objective,
            study.budget,
            suggestion,
            study.keys.seed,
            past,
            self.journal.write,
        )
        self._checks: dict[Check, RunRecord | None] = {}
        self._charged = self._shown_at = 0.0

    def search(self) -> Standings:
        job, race = self._job, self.race
        for earlier in sorted(race.ledger.requests, key=self._largest_first):
            self._submit(earlier)
        while job.pending:
            self._receive()
        while True:
            # Twice the workers: each finds its next run queued even while the models are being fitted.
            while job.executing < 2 * job.workers:
                if (request := race.ask()) is None:
                    self._fill_gap()
                    break
                reused = job.counts["reused"]
                self._submit(request)
                if job.counts["reused"] > reused:
                    break  # a stored run is back already, and the next choice should know it
            if not race.ledger.waiting and (request := race.ask()):
                self._submit(request)
            if race.ledger.waiting:
                self._receive()
            elif standings := Standings.of(race):
                return standings
            else:
                cause = next((cause for trial in race.ledger.trials for cause in trial.failures.values()), "none ran")
                raise VrptuneError(f"every trial failed. The first cause: {cause}. Mend that, and add --retry-failed")

    def validate(self, winner: Trial) -> list[tuple[RunRecord, RunRecord]]:
        """The start's and the winner's run on each validation pair."""
        count = self._validation_pairs()
        wanted = [Check(trial, number) for number in range(count) for trial in {0, winner.number}]
        for check in sorted(wanted, key=self._largest_check_first):
            self._submit_check(check)
        while self._job.pending:
            self._receive()
        records = {check: record for check, record in self._checks.items() if record}
        return [(records[Check(0, number)], records[Check(winner.number, number)]) for number in range(count)]

    def _largest_first(self, request: Request) -> tuple[int, float]:
        return request.pair, -self.race.ledger.trials[request.trial].candidate.workload

    def _largest_check_first(self, check: Check) -> tuple[int, int, float]:
        """Small instances come last, so that the workers finish together."""
        instance = self._study.validation[check.number % len(self._study.validation)]
        return -instance.n, check.number, -self.race.ledger.trials[check.trial].candidate.workload

    def _submit(self, request: Request) -> None:
        try:
            run = self._study.search_run(self.race.ledger.trials[request.trial].candidate.setting, request.pair)
        except InputError as error:  # the corners of the space were checked, but a formula may fail in between
            self.race.tell(request, str(error), 0.0)
        else:
            self._job.submit(run, request)

    def _submit_check(self, check: Check) -> None:
        if check not in self._checks:
            self._checks[check] = None
            setting = self.race.ledger.trials[check.trial].candidate.setting
            self._job.submit(self._study.validation_run(setting, check.number), check)

    def _fill_gap(self) -> None:
        """While the last runs of the finals are out, free workers begin the start's half of the validation."""
        if self.race.ledger.finals and self.race.ledger.waiting:
            checks = (Check(0, number) for number in range(self._validation_pairs()))
            for check in sorted(checks, key=self._largest_check_first):
                if self._job.executing <= self._job.workers:
                    self._submit_check(check)

    def _receive(self) -> None:
        ticket, record = self._job.next()
        charge, self._charged = self._job.cpu_seconds - self._charged, self._job.cpu_seconds
        if isinstance(ticket, Check):
            self._checks[ticket] = record
            if charge:
                self.journal.write({"validation_charge": charge})
        else:
            self.race.tell(ticket, record.error or Measurement(record.cost, record.cpu_seconds), charge)
        if time.monotonic() > self._shown_at + PROGRESS_SECONDS:
            self._shown_at = time.monotonic()
            self._show_progress()

    def _validation_pairs(self) -> int:
        """Under a budget of CPU time it rests on estimates, so it is decided once and kept with the finals."""
        given, instances = self._study.keys.budget, len(self._study.validation)
        if given.validation_seeds or not self._study.budget.counts_work:
            return instances * (given.validation_seeds or max(2, math.ceil(VALIDATION_PAIRS / instances)))
        for event in reversed(self.journal.events):
            if "validation_pairs" in event:
                return event["validation_pairs"]
            if "finals" in event:
                break
        count = float(MOST_VALIDATION_SEEDS * instances)
        if given.runs:
            count = min(count, (given.runs - self._study.budget.runs) / 2)
        if given.cpu_seconds:
            seconds = self.race.final_forecast().seconds
            winner = max((seconds[trial.number] for trial in self.race.ledger.finalists()), default=seconds[0])
            count = min(count, VALIDATION_SHARE * given.cpu_seconds / (seconds[0] + winner) / self._size_ratio())
        pairs = max(1, int(count)) if count < instances else int(count // instances) * instances
        self.journal.write({"validation_pairs": pairs})
        return pairs

    def _size_ratio(self) -> float:
        sizes = [sum(each.n for each in group) / len(group) for group in (self._study.validation, self._study.training)]
        return sizes[0] / sizes[1]

    def _show_progress(self) -> None:
        race, ledger, budget = self.race, self.race.ledger, self._study.budget
        checked = sum(record is not None for record in self._checks.values())
        runs = len(ledger.requests) - len(ledger.waiting)
        if ledger.finals and not ledger.waiting and self._checks:
            stage = "validation"
        elif ledger.finals:
            stage = f"finals of {len(ledger.finalists())} trials"
        else:
            stage = f"trial {len(ledger.trials)}" + (f" of {budget.trials}" if math.isfinite(budget.trials) else "")
        if ledger.finals:
            missing = sum(len(set(ledger.finals.pairs) - trial.asked) for trial in ledger.finalists())
            left: float = missing + 2 * self._validation_pairs() - checked
        elif budget.counts_work:
            share = max(race.share_spent(), len(ledger.trials) / budget.trials / 2, 1e-9)
            left = len(ledger.requests) * max(1 / share / (1 - VALIDATION_SHARE) - 1, 0)
        else:
            begun = sum(race.pairs.count - len(trial.asked) for trial in ledger.alive())
            untried = (budget.trials - len(ledger.trials)) * race.pairs.count * SURVIVING_SHARE
            left = begun + max(untried, 0) + 2 * self._validation_pairs()
        done = runs + checked
        self._job.watcher.progress(done, done + len(ledger.waiting) + left, f"{stage}, {done:,} runs")
