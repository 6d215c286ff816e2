"""The end of a race: each trial's cost and time against the start, the front, and the winner."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import choosing
from .forecast import Forecast
from .race import Race
from .trials import Trial


@dataclass(frozen=True)
class Standings:
    """Arrays are by trial. `costs` are logarithms, relative to `reference`: the start, unless that failed."""

    race: Race
    forecast: Forecast
    costs: NDArray
    spreads: NDArray
    measured: set[int]  # the trials whose cost is a plain mean over the finals' pairs, and not the model's estimate
    reference: int
    front: list[int]
    winner: Trial

    @classmethod
    def of(cls, race: Race) -> "Standings | None":
        """None if every trial failed."""
        ledger, objective = race.ledger, race.objective
        sound = [trial for trial in ledger.trials if trial.outcomes and not ledger.has_failed(trial)]
        if not sound:
            return None
        forecast, reference = race.final_forecast(), sound[0]
        everyone = np.arange(len(ledger.trials))
        costs, spreads = (each[:, 0] for each in forecast.cost.differences(everyone, np.array([reference.number])))
        finalists = [trial for trial in ledger.finalists() if trial.outcomes]
        measured = set()
        if objective.kind != "cost":
            for trial in finalists:
                if trial.outcomes.keys() == reference.outcomes.keys():
                    ratios = [math.log(_ratio(trial, reference, pair)) for pair in sorted(trial.outcomes)]
                    costs[trial.number] = np.mean(ratios)
                    measured.add(trial.number)

        fits = ~forecast.over(objective.cap)
        best_known = [trial for trial in sound if not trial.dropped]
        fields = ([trial.number for trial in field if fits[trial.number]] for field in (finalists, best_known, sound))
        field = next(filter(None, fields), None) or [min((trial.number for trial in sound), key=forecast.seconds.item)]
        times = np.log(forecast.seconds)
        front = choosing.front(costs, times, np.array(field))
        winner = choosing.knee(costs, times, front, reference.number) if objective.kind == "front" else front[-1]
        return cls(race, forecast, costs, spreads, measured, reference.number, front, ledger.trials[winner])

    def rows(self) -> list[dict[str, Any]]:
        """The trials as plain data."""
        ledger, fits = self.race.ledger, ~self.forecast.over(self.race.objective.cap)
        finalists = ledger.finalists()
        rows = []
        for trial in ledger.trials:
            if ledger.has_failed(trial) or (trial.failures and not trial.outcomes):
                status, reason = "failed", next(iter(sorted(trial.failures.items())))[1]
            elif trial.dropped:
                status, reason = "dropped", trial.dropped
            else:
                status, reason = ("finalist", "") if trial in finalists else ("undecided", "set aside for the finals")
            known = bool(trial.outcomes) and status != "failed"
            rows.append(
                {
                    "trial": trial.number,
                    "settings": trial.candidate.setting,
                    "point": trial.candidate.point,
                    "status": status,
                    "reason": reason,
                    "runs": len(trial.asked),
                    "relative_cost": math.exp(self.costs[trial.number]) if known else None,
                    "measured": trial.number in self.measured,
                    "cpu_seconds": float(self.forecast.seconds[trial.number]) if known else None,
                    "within_cap": bool(fits[trial.number]),
                }
            )
        return rows


def _ratio(trial: Trial, reference: Trial, pair: int) -> float:
    return max(trial.outcomes[pair].cost, 1e-9) / max(reference.outcomes[pair].cost, 1e-9)
