"""Our problem as the nearest one that a library without splits, variances or decimals can take."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .common import Problem, distances_of

RESOLUTION = 5000  # the dearest leg costs at least this many units: a scale of 100 on the usual benchmarks


class WholeNumbers:
    """Costs are multiplied by `cost_scale`. Times count from the depot's opening, multiplied by `time_scale`.

    The scales make the mean leg's time equal its cost, so a library's weights mean the same in any units.
    """

    def __init__(self, problem: Problem) -> None:
        self.capacity = int(problem["capacity"])
        self.opening = float(problem["ready"][0])
        self.delivery, self.pickup = problem["delivery"].tolist(), problem["pickup"].tolist()
        self.n = len(self.delivery) - 1
        self._full_loads = self._send_full_loads()

        distances = distances_of(problem)
        costs, times = distances * problem["travel_cost"], problem["travel_times"]
        times = distances * problem["time_per_distance"] if times is None else times
        self.cost_scale = 10.0 ** math.ceil(math.log10(RESOLUTION / costs.max())) if costs.any() else 100.0
        self.time_scale = self.cost_scale * (costs.mean() / times.mean() if costs.any() and times.any() else 1.0)
        self.costs, self.times = _whole(costs * self.cost_scale), _whole(times * self.time_scale)
        np.fill_diagonal(self.costs, 0)
        np.fill_diagonal(self.times, 0)
        self.fixed_cost = round(problem["fixed_cost"] * self.cost_scale)

        delivered = np.array(self.delivery) / np.maximum(problem["delivery"], 1)
        picked = np.array(self.pickup) / np.maximum(problem["pickup"], 1)
        delivered[(problem["delivery"] == 0) & (problem["pickup"] == 0)] = 1
        service = delivered * problem["delivery_time"] + picked * problem["pickup_time"]
        self.service = [0, *_whole(service[1:] * self.time_scale).tolist()]

        # A side of a window that is open, or free to miss, is None.
        self.ready = [self._moment(time) if problem["early_cost"] else None for time in problem["ready"]]
        self.due = [self._moment(time) if problem["late_cost"] else None for time in problem["due"]]
        self.closing = self._moment(problem["due"][0]) if problem["overtime_cost"] else None

    def routes(self, tours: Iterable[Sequence[int]]) -> list[Any]:
        """Plain routes from lists of customers. All leave at the opening, and get their best departures later."""
        visits = [[[node, self.delivery[node], self.pickup[node]] for node in tour] for tour in tours if tour]
        return [[self.opening, route] for route in visits + self._full_loads]

    def _send_full_loads(self) -> list[list[list[int]]]:
        """A customer who wants more than a vehicle holds gets trips of its own until the rest fits in one."""
        trips = []
        for node in range(1, self.n + 1):
            while max(self.delivery[node], self.pickup[node]) > self.capacity:
                delivery, pickup = min(self.delivery[node], self.capacity), min(self.pickup[node], self.capacity)
                trips.append([[node, delivery, pickup]])
                self.delivery[node] -= delivery
                self.pickup[node] -= pickup
        return trips

    def _moment(self, time: float) -> int | None:
        return max(0, round((time - self.opening) * self.time_scale)) if math.isfinite(time) else None


def _whole(values: NDArray) -> NDArray:
    return np.rint(values).astype(np.int64)
