"""Runs a race as a job: it keeps the workers supplied, and tells Optuna and MLflow of each trial."""

import time

from ...experiments.jobs import Job
from ...solver.errors import InputError, VrptuneError
from ..racing import Journal, Ledger, Measurement, Race, Request, Standings, interim_row
from ..sampling import LiveStudy, make_sampler
from .definition import Study
from .progress import search_progress

PROGRESS_SECONDS = 0.25


class Driver:
    def __init__(self, study: Study, job: Job) -> None:
        self._study, self._job = study, job
        self.earlier = job.history.job(job.id).result or {}  # from the last time that the study finished
        self.journal = Journal(job.folder / "race.jsonl", self.earlier.get("events", []))
        ledger = Ledger(study.space, list(self.journal.events), self.journal.write)
        sampler = make_sampler(study.keys.sampler, study.keys.seed, len(ledger.trials))
        self.live = LiveStudy(ledger, study.objective, sampler, study.storage, job)
        self.race = Race(self.live, study.pairs, study.objective, study.budget, study.keys.seed)
        self._charged = self._shown_at = 0.0

    def search(self) -> Standings:
        ledger = self.race.ledger
        self._replay()
        self.live.catch_up()
        self.live.enqueue(self._study.keys.enqueue)
        self.live.take_guesses(at_once=True)
        while True:
            self._supply_workers()
            self._report_trials()
            if ledger.waiting:
                self._receive()
                self.live.take_guesses()
            elif not self.live.take_guesses(at_once=True):
                break
        if standings := Standings.of(self.race):
            return standings
        cause = next((cause for trial in ledger.trials for cause in trial.failures.values()), "none ran")
        self.live.close([interim_row(self.race, trial, last=True) for trial in ledger.trials], 0, {})
        raise VrptuneError(f"every trial failed. The first cause: {cause}. Mend that, and add --retry-failed")

    def _replay(self) -> None:
        """Ask again for the runs of earlier commands. The history has those that finished."""
        ledger = self.race.ledger
        for request in sorted(
            ledger.requests, key=lambda each: (each.pair, -ledger.trials[each.trial].candidate.workload)
        ):
            self._submit(request)
        while self._job.pending:
            self._receive()
        self.race.resume(row["trial"] for row in self.earlier.get("trials", ()) if row["status"] == "failed")

    def _supply_workers(self) -> None:
        """A few runs beyond the workers, so that none waits while the models are fitted."""
        job, race = self._job, self.race
        while job.executing < job.workers + max(2, job.workers // 4) or not race.ledger.waiting:
            if (request := race.ask()) is None:
                return
            reused = job.counts["reused"]
            self._submit(request)
            if job.counts["reused"] > reused:
                return  # a stored run is back already, and the next choice should know it

    def _submit(self, request: Request) -> None:
        setting = self.race.ledger.trials[request.trial].candidate.setting
        try:
            run = self._study.search_run(setting, request.pair)
        except InputError as error:  # the corners of the space were checked, but a formula may fail in between
            self.race.tell(request, str(error), 0.0)
        else:
            self._job.submit(run, request)
            self._job.log_trial(str(request.trial), setting, [run.key(self._job.id, self._job.repetition)])

    def _receive(self) -> None:
        job = self._job
        request, record = job.next()
        charge, self._charged = job.cpu_seconds - self._charged, job.cpu_seconds
        self.race.tell(request, record.error or Measurement(record.cost, record.cpu_seconds), charge)
        if time.monotonic() > self._shown_at + PROGRESS_SECONDS:
            self._shown_at = time.monotonic()
            seconds_left, text = search_progress(self._study, self.race)
            job.watcher.progress(job.cpu_seconds, job.cpu_seconds + max(seconds_left, 1e-9), text)

    def _report_trials(self) -> None:
        for row in self.live.tell_ready(self.race):
            setting = self.race.ledger.trials[row["trial"]].candidate.setting
            self._job.log_trial(str(row["trial"]), setting, [], row["relative_cost"])
