"""From plain data to the records that kernels work on, and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import state as layout
from .chance import stream
from .compiler import records
from .parameters import OPERATORS, PARAMETERS
from .state import ACCEPTED, CHECKPOINTS, EMPTY_BLOCK, FORMER_NEIGHBOURS, INFINITY, MAX_DRAFTS, MAX_PIECES, NONE, Search

_NODE_COLUMNS = ("delivery", "pickup", "delivery_time", "pickup_time", "delivery_variance", "pickup_variance")


def allocate(problem: Mapping[str, Any], parameters: Mapping[str, Any]) -> Search:
    n = len(problem["delivery"]) - 1
    loads = np.maximum(-(-np.maximum(problem["delivery"], problem["pickup"])[1:] // problem["capacity"]), 1)
    visit_limit = 3 * int(loads.sum()) + 16
    most_visits = visit_limit + int(loads.sum()) + 2 * n + MAX_DRAFTS
    # Each size of block may once have held every visit, twice over, in the solution and in each checkpoint.
    # Pages that are never touched cost no memory.
    most_stops = 4 * most_visits * (CHECKPOINTS + 1) * (n + 2).bit_length()
    width = (
        n - 1 if parameters["move_neighbours"] == 0 else max(parameters["neighbours"], parameters["move_neighbours"])
    )
    operators = [number for number, name in enumerate(OPERATORS) if parameters[name]]

    def integers(*shape: int) -> Any:
        return np.zeros(shape, np.int64)

    return Search(
        model=_model(problem, visit_limit, len(operators)),
        settings=_settings(parameters),
        state=records(layout.State, 1)[0],
        nodes=_nodes(problem),
        distances=_matrix(problem["distances"]),
        travel_times=_matrix(problem["travel_times"]),
        travel_variances=_matrix(problem["travel_variances"]),
        neighbours=np.zeros((n + 1, FORMER_NEIGHBOURS + min(width, n - 1)), np.int32),
        stops=records(layout.Stop, most_stops),
        free_blocks=integers(64),
        routes=records(layout.Route, most_visits),
        first_visit=integers(n + 1),
        former_route=integers(n + 1),
        marks=integers(n + 1),
        checkpoints=records(layout.Checkpoint, CHECKPOINTS),
        log=records(layout.LogEntry, (CHECKPOINTS, most_visits)),
        logged_routes=integers(CHECKPOINTS, most_visits),
        moves=records(layout.Move, 2),
        drafts=records(layout.Draft, (2, MAX_DRAFTS)),
        pieces=records(layout.Piece, (2, MAX_DRAFTS, MAX_PIECES)),
        unserved=records(layout.Unserved, n + 1),
        barred=integers(2 * most_visits),
        options=records(layout.Insertion, most_visits),
        gaps=integers(2 * most_visits),
        shifts=np.zeros(2 * most_visits),
        bounds=np.zeros(2 * most_visits),
        operators=np.array(operators, np.int64),
        operator_list=integers(len(operators)),
        attention=records(layout.Attention, (len(operators), n + 1)),
        agenda=integers(len(operators), n + 1),
        agenda_length=integers(len(operators)),
    )


def _matrix(values: Any) -> Any:
    matrix = np.zeros((0, 0)) if values is None else np.ascontiguousarray(values, np.float64).view()
    matrix.flags.writeable = False  # as Ray delivers it: Numba would compile again for the other kind
    return matrix


def _settings(parameters: Mapping[str, Any]) -> Any:
    kinds = {"integer": int, "real": float, "boolean": bool}
    if parameters["move_neighbours"] == 0:  # no short cuts
        parameters = {**parameters, "bend_weight": 0.0, "focus": False}
    fields: dict[str, type] = {}
    values = []
    for name, parameter in PARAMETERS.items():
        if parameter.kind == "range":
            fields |= {f"{name}_low": int, f"{name}_high": int}
            values += parameters[name]
        elif name not in OPERATORS:
            fields[name] = kinds[parameter.kind]
            values.append(parameters[name])
    settings = records(type("Settings", (), {"__annotations__": fields}), 1)
    settings[0] = tuple(values)
    return settings[0]


def _model(problem: Mapping[str, Any], visit_limit: int, operators: int) -> Any:
    model = records(layout.Model, 1)[0]
    for name in ("capacity", "fixed_cost", "travel_cost", "early_cost", "late_cost", "time_per_distance"):
        model[name] = problem[name]
    model["travel_variance"], model["travel_variance_ratio"] = (
        problem["travel_variance"],
        problem["travel_variance_ratio"],
    )
    for name in ("distances", "travel_times", "travel_variances"):
        model[f"has_{name}"] = problem[name] is not None
    most = max(sum(problem["delivery"].tolist()), sum(problem["pickup"].tolist()))
    model["k_min"], model["customers"] = max(1, -(-most // problem["capacity"])), len(problem["delivery"]) - 1
    model["opening"], model["visit_limit"], model["timed"] = problem["ready"][0], visit_limit, _is_timed(problem)
    model["operators"] = operators
    return model


def _nodes(problem: Mapping[str, Any]) -> Any:
    nodes = records(layout.Node, len(problem["delivery"]))
    if problem["coordinates"] is not None:
        nodes["x"], nodes["y"] = np.transpose(problem["coordinates"])
    for name in _NODE_COLUMNS:
        nodes[name] = problem[name]
    nodes["ready"], nodes["due"] = np.maximum(problem["ready"], -INFINITY), np.minimum(problem["due"], INFINITY)
    nodes["early_cost"][1:], nodes["late_cost"][1:] = problem["early_cost"], problem["late_cost"]
    nodes["late_cost"][0] = problem["overtime_cost"]
    return nodes


def _lengths_from(problem: Mapping[str, Any], origin: int) -> Any:
    if problem["distances"] is not None:
        return problem["distances"][origin]
    return np.sqrt(((problem["coordinates"] - problem["coordinates"][origin]) ** 2).sum(axis=1))


def _times_from(problem: Mapping[str, Any], origin: int) -> Any:
    if problem["travel_times"] is not None:
        return problem["travel_times"][origin]
    return _lengths_from(problem, origin) * problem["time_per_distance"]


def _is_timed(problem: Mapping[str, Any]) -> bool:
    """Whether a sensible route can meet a penalty. Files often write "no window" as one from 0 to some vast time."""
    opening, n = problem["ready"][0], len(problem["delivery"]) - 1
    ready = problem["ready"][1:].max() if problem["early_cost"] else -math.inf
    due = problem["due"][1:].min() if problem["late_cost"] else math.inf
    due = min(due, problem["due"][0] if problem["overtime_cost"] else math.inf)
    if ready == -math.inf and due == math.inf:
        return False
    if ready > opening or problem["travel_variances"] is not None:
        return True
    # No route worth driving lasts much longer than one tour of everyone, each time to the nearest.
    tour, here, unvisited = float((problem["delivery_time"] + problem["pickup_time"]).sum()), 0, np.arange(1, n + 1)
    while len(unvisited):
        times = _times_from(problem, here)[unvisited]
        tour, here, unvisited = tour + times.min(), unvisited[times.argmin()], np.delete(unvisited, times.argmin())
        if opening + tour > due:
            return True
    tour = 1.25 * (tour + _times_from(problem, here)[0])
    variance = (problem["delivery_variance"] + problem["pickup_variance"]).sum() + (n + 1) * problem["travel_variance"]
    margin = 6 * math.sqrt(variance + problem["travel_variance_ratio"] * tour)
    return bool(opening + tour + margin > due or opening + _times_from(problem, 0)[1:].min() - margin < ready)


def reset(search: Any, seed: int, restart: int) -> None:
    """Empty the solution and forget the last restart, so that this one depends on its own stream alone."""
    state, n = search.state, int(search.model["customers"])
    scan = state["scan"]
    for name in state.dtype.names:
        state[name] = 0
    state["random"], state["scan"], state["stops_used"] = stream(seed, restart), scan, EMPTY_BLOCK + 4
    state["may_split"], state["unserved"] = True, n
    for array in (search.routes, search.checkpoints, search.log, search.attention, search.agenda_length):
        array[...] = 0
    search.routes["end"] = EMPTY_BLOCK + 1
    search.checkpoints["active"][ACCEPTED] = True
    search.free_blocks[:] = search.first_visit[:] = NONE
    search.neighbours[:, :FORMER_NEIGHBOURS] = 0
    waiting = search.unserved[:n]
    waiting["customer"], waiting["rank"], waiting["route"] = np.arange(1, n + 1), -INFINITY, NONE
    waiting["delivery"], waiting["pickup"] = search.nodes["delivery"][1:], search.nodes["pickup"][1:]


def plain_routes(search: Any) -> list[Any]:
    """The present solution, as `entry.run` returns it."""
    routes = search.routes[: search.state["route_slots"]]
    visits, departures = search.stops[["customer", "delivery", "pickup"]], search.stops["leave"]
    return [
        [float(departures[start]), visits[start + 1 : end].tolist()]
        for start, end in zip(routes["start"].tolist(), routes["end"].tolist(), strict=True)
        if start != EMPTY_BLOCK
    ]
