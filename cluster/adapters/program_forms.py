"""The forms in which an outside program may take an instance and give a solution."""

import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .common import Problem

NEVER = 10**9  # the due time of a customer that has none, in the forms that need a number


def _json(problem: Problem) -> str:
    """Everything, with null for the open side of a window."""
    plain = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in problem.items()}
    for side in ("ready", "due"):
        plain[side] = [time if math.isfinite(time) else None for time in plain[side]]
    return json.dumps(plain)


def _rows(problem: Problem) -> str:
    """`n Q`, then `x y delivery pickup ready due service` for the depot and each customer."""
    if problem["coordinates"] is None:
        raise RuntimeError('the instance has no coordinates, which input = "rows" needs; use "json" or "vrplib"')
    amounts = problem["delivery"], problem["pickup"]
    table = zip(*problem["coordinates"].T, *amounts, *_windows(problem), problem["delivery_time"], strict=True)
    return _lines([(len(amounts[0]) - 1, problem["capacity"]), *table])


def _vrplib(problem: Problem) -> str:
    """Pickups are the BACKHAUL_SECTION, and a service time is that of a whole visit."""
    delivery, pickup = problem["delivery"], problem["pickup"]
    service = problem["delivery_time"] * ((delivery > 0) | (pickup == 0)) + problem["pickup_time"] * (pickup > 0)
    explicit = problem["distances"] is not None
    text = f"NAME : instance\nTYPE : VRPSPDTW\nDIMENSION : {len(delivery)}\nCAPACITY : {problem['capacity']}\n"
    text += f"EDGE_WEIGHT_TYPE : {'EXPLICIT' if explicit else 'EUC_2D'}\n"
    if explicit:
        text += "EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION\n" + _lines(problem["distances"].tolist())
    sections = {
        "NODE_COORD": () if problem["coordinates"] is None else tuple(problem["coordinates"].T),
        "DEMAND": (delivery,),
        "BACKHAUL": (pickup,),
        "TIME_WINDOW": _windows(problem),
        "SERVICE_TIME": (service,),
    }
    for name, columns in sections.items():
        if columns:
            text += f"{name}_SECTION\n" + _lines(zip(range(1, len(delivery) + 1), *columns, strict=True))
    return text + "DEPOT_SECTION\n1\n-1\nEOF\n"


def _windows(problem: Problem) -> tuple[Any, Any]:
    ready, due = problem["ready"], problem["due"]
    return np.where(np.isfinite(ready), ready, min(0, ready[0])), np.where(np.isfinite(due), due, ready[0] + NEVER)


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    return "".join(" ".join(str(value).removesuffix(".0") for value in row) + "\n" for row in rows)


def _from_json(printed: str, problem: Problem) -> tuple[list[Any], int]:
    """Our own form. A log may come before it, and a visit without amounts serves its customer whole."""
    decoder, found, position = json.JSONDecoder(), None, 0
    for start in re.finditer(r"^\{", printed.strip(), re.MULTILINE):
        if start.start() >= position:
            try:
                document, position = decoder.raw_decode(start.string, start.start())
            except ValueError:
                continue
            found = document if "routes" in document else found
    if found is None:
        raise ValueError('it has no JSON object with "routes"')
    routes = []
    for route in found["routes"]:
        visits = [_visit(problem, visit["customer"], visit) for visit in route["visits"]]
        departure = float(route.get("departure", problem["ready"][0]))
        if not math.isfinite(departure):
            raise ValueError(f"a route leaves at {departure}")
        routes.append([departure, visits])
    return routes, _whole(found.get("iterations", 0))


def _from_routes(printed: str, problem: Problem) -> tuple[list[Any], int]:
    """Lines such as `Route #1: 3 1 2`, as in VRPLIB's solution files."""
    tours = re.findall(r"^\s*Route\s*#?\d+\s*:(.*)$", printed, re.MULTILINE | re.IGNORECASE)
    if not tours:
        raise ValueError("it has no line such as 'Route #1: 3 1 2'")
    visits = [[_visit(problem, int(word), {}) for word in tour.split()] for tour in tours]
    return [[float(problem["ready"][0]), route] for route in visits if route], 0


def _visit(problem: Problem, customer: Any, given: dict[str, Any]) -> list[int]:
    customer, n = _whole(customer), len(problem["delivery"]) - 1
    if not 1 <= customer <= n:
        raise ValueError(f"customer {customer} is not one of 1..{n}")
    if "delivery" in given or "pickup" in given:
        return [customer, _whole(given.get("delivery", 0)), _whole(given.get("pickup", 0))]
    return [customer, int(problem["delivery"][customer]), int(problem["pickup"][customer])]


def _whole(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**62 or value % 1:
        raise ValueError(f"{value!r:.40} is not a whole number")
    return int(value)


INPUTS: dict[str, tuple[str, Callable[[Problem], str]]] = {
    "json": ("json", _json),
    "rows": ("txt", _rows),
    "vrplib": ("vrp", _vrplib),
}
OUTPUTS = {"json": _from_json, "routes": _from_routes}
