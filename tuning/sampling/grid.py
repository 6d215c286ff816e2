"""A fixed grid as an Optuna study, with one trial for each cell."""

from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import TrialState

from ...experiments.jobs import Job
from ...experiments.runs import RunRecord
from .storage import OPTUNA_FILE, OUTAGES, Storage, journal, open_study, quietly, set_attributes, study_name

METRICS = ["mean cost", "mean CPU seconds"]


class GridStudy:
    """The cells are enqueued and asked for here, because `GridSampler` does not work with ask and tell."""

    def __init__(self, job: Job, cells: Sequence[Mapping[str, Any]], seeds: int) -> None:
        path, columns = job.folder / OPTUNA_FILE, {name: [cell[name] for cell in cells] for name in cells[0]}
        axes = {name: _distribution(values) for name, values in columns.items() if len(set(values)) > 1}
        self.location = {"storage": str(path), "study": study_name(job.id)}
        try:
            with quietly():
                self._study = open_study(journal(path), job.id, METRICS)
                if self._study.user_attrs.get("seeds") == seeds and not job.options.retry_failed:
                    return
                path.unlink()  # its results are of other runs, and a finished trial cannot be changed
                self._study = open_study(journal(path), job.id, METRICS)
                self._study.set_metric_names(METRICS)
                for cell in cells:
                    self._study.enqueue_trial({name: cell[name] for name in axes}, {"settings": dict(cell)})
                    self._study.ask(axes)
                set_attributes(self._study, {"job": job.id, "seeds": seeds})
        except OUTAGES as error:
            raise Storage().refusal(job.folder, error) from None

    def tell(self, cell: int, records: Sequence[RunRecord]) -> None:
        """A cell with a failed run has no mean that compares with the others'."""
        failed = any(record.error for record in records)
        means = [sum(getattr(each, name) for each in records) / len(records) for name in ("cost", "cpu_seconds")]
        with quietly():
            self._study.tell(
                cell, None if failed else means, TrialState.FAIL if failed else None, skip_if_finished=True
            )


def _distribution(values: Sequence[Any]) -> BaseDistribution:
    if all(isinstance(value, int) for value in values):
        return IntDistribution(min(values), max(values))
    return CategoricalDistribution(list(dict.fromkeys(values)))
