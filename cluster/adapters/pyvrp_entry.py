"""PyVRP's iterated local search on its nearest model: hard windows with waiting, and no splits or variances."""

import time
from collections.abc import Mapping
from typing import Any

from .common import Parameters, Problem, description, load_library, outcome, resolved, reuse
from .whole_numbers import WholeNumbers

__all__ = ["describe", "prepare", "resolve", "reuse", "run"]

PARAMETERS: Parameters = {
    "duration_share": {
        "kind": "real", "default": 0.7, "low": 0, "high": 1,
        "help": "Share of the travel cost, in tenths, that is charged on route duration. It stands in for earliness.",
    },
    "max_penalty": {
        "kind": "real", "default": 1e6, "low": 1, "high": 1e9,
        "help": "Cap on the penalties for excess load and lateness.",
    },
}  # fmt: skip
TENTHS = 10


def describe() -> dict[str, Any]:
    return description(PARAMETERS, needs_time_limit=True)


def resolve(preset: str, settings: Mapping[str, Any], *, time_limit: float | None = None, **_: Any) -> dict[str, Any]:
    return resolved(describe(), preset, settings, time_limit)


def prepare(notify: object = None) -> None:
    load_library("pyvrp", "pyvrp")


def run(problem: Problem, parameters: Mapping[str, Any], seed: int, *, time_limit: float, **_: Any) -> dict[str, Any]:
    """`setup_seconds` is the model and the first solution. It counts against the limit, as our own setup does."""
    import pyvrp

    began, searching = time.process_time(), None
    model = WholeNumbers(problem)

    def stop(best_cost: float) -> bool:
        nonlocal searching
        now = time.process_time()
        searching = searching or now
        return now - began >= time_limit

    options = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=parameters["max_penalty"]))
    data = _data(model, parameters["duration_share"])
    result = pyvrp.solve(data, stop, seed=seed % 2**32, collect_stats=False, params=options)
    tours = [[call.idx + 1 for call in route if call.is_client()] for route in result.best.routes()]
    return outcome(
        model.routes(tours),
        iterations=result.num_iterations,
        setup_seconds=(searching or began) - began,
        cpu_seconds=time.process_time() - (searching or began),
        best_departures=True,
    )


def _data(model: WholeNumbers, duration_share: float) -> Any:
    import pyvrp

    clients = []
    for node in range(1, model.n + 1):
        ready, due = model.ready[node] or 0, model.due[node]
        # A hard window that no vehicle can reach in time would leave PyVRP without any feasible solution.
        window: dict[str, Any] = {} if due is None else {"tw_late": max(due, ready, int(model.times[0, node]))}
        amounts = [model.delivery[node]], [model.pickup[node]]
        clients.append(pyvrp.Client(node, *amounts, service_duration=model.service[node], tw_early=ready, **window))
    on_duration = round(TENTHS * duration_share) if any(model.ready[1:]) else 0
    vehicles = pyvrp.VehicleType(
        num_available=model.n,
        capacity=[model.capacity],
        fixed_cost=TENTHS * model.fixed_cost,
        unit_distance_cost=TENTHS - on_duration,
        unit_duration_cost=on_duration,
    )
    places = [pyvrp.Location(0, 0) for _ in range(model.n + 1)]  # its search reads only the matrices
    return pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], [vehicles], [model.costs], [model.times])
