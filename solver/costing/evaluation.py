"""The exact expected cost of a solution. It shares no code with the search, so that it can check it."""

from dataclasses import dataclass, fields

import numpy as np

from ..problem import Floats, Instance, Route, Routes
from .feasibility import inspect
from .schedule import schedule

TOKEN_SHARE = 0.1  # a visit that moves less than this share of its customer's amounts is a token visit
_CERTAIN = 40.0  # standard deviations, beyond which the normal tail is 0 in floating point
_FLAT_SLOPE = 1e-10  # as a share of `early_cost`: a departure is not delayed for a smaller saving per unit of time


@dataclass(frozen=True)
class Evaluation:
    """A solution's cost and its parts. Earliness, lateness and overtime are expected times, not yet priced."""

    cost: float
    vehicles: int
    distance: float
    earliness: float
    lateness: float
    overtime: float
    split_customers: int
    extra_visits: int
    token_visits: int  # visits with under a tenth of their customer's amounts
    violations: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return not self.violations

    def metrics(self) -> dict[str, float]:
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "violations"}


def _standardised(gap: Floats, deviation: Floats) -> Floats:
    with np.errstate(over="ignore"):
        score = np.divide(gap, deviation, out=np.where(gap > 0, _CERTAIN, -_CERTAIN), where=deviation > 0)
    return np.clip(score, -_CERTAIN, _CERTAIN)


def chance_above_zero(gap: Floats, deviation: Floats) -> Floats:
    """P(X > 0) for a normal X with the mean `gap`."""
    from scipy.special import ndtr  # imported here because SciPy would slow the start of every command

    return ndtr(_standardised(gap, deviation))


def overshoot(gap: Floats, deviation: Floats) -> Floats:
    """E[max(X, 0)] for a normal X with the mean `gap`, which is -inf where there is no window."""
    density = np.exp(-(_standardised(gap, deviation) ** 2) / 2) / np.sqrt(2 * np.pi)
    return np.where(np.isfinite(gap), gap, 0.0) * chance_above_zero(gap, deviation) + deviation * density


def evaluate(instance: Instance, routes: Routes) -> Evaluation:
    """Check and cost routes. Infeasible routes are costed without their invalid visits; empty routes are free."""
    usable, violations = inspect(instance, routes)
    stops = schedule(instance, usable)
    at_customer = stops.node > 0
    earliness = float(overshoot(instance.ready[stops.node] - stops.arrival, stops.deviation)[at_customer].sum())
    past_due = overshoot(stops.arrival - instance.due[stops.node], stops.deviation)
    lateness, overtime = float(past_due[at_customer].sum()), float(past_due[~at_customer].sum())
    distance = float(stops.distance.sum())
    calls = np.bincount(stops.node[at_customer])
    wanted = (instance.delivery + instance.pickup)[stops.node]
    return Evaluation(
        cost=instance.fixed_cost * len(usable)
        + instance.travel_cost * distance
        + instance.early_cost * earliness
        + instance.late_cost * lateness
        + instance.overtime_cost * overtime,
        vehicles=len(usable),
        distance=distance,
        earliness=earliness,
        lateness=lateness,
        overtime=overtime,
        split_customers=int((calls > 1).sum()),
        extra_visits=int((calls[calls > 1] - 1).sum()),
        token_visits=int(((stops.delivery + stops.pickup) / TOKEN_SHARE < wanted).sum()),
        violations=tuple(violations),
    )


def best_departures(instance: Instance, routes: Routes) -> Routes:
    """The same routes, each leaving at the earliest time that makes it cheapest.

    Routes that are infeasible whatever their departure are returned unchanged, for `evaluate` to report.
    """
    opening = float(instance.ready[0])
    try:
        usable, violations = inspect(instance, [(opening, visits) for _, visits in routes])
    except (TypeError, ValueError):
        return routes
    if violations:
        return routes
    stops = schedule(instance, usable)
    too_early = np.where(stops.node > 0, instance.ready[stops.node] - stops.arrival, -np.inf)
    too_late = stops.arrival - instance.due[stops.node]
    late_price = np.where(stops.node > 0, instance.late_cost, instance.overtime_cost)

    def still_falls(delays: Floats) -> np.ndarray:
        delay = delays[stops.route]
        slopes = late_price * chance_above_zero(too_late + delay, stops.deviation)
        slopes -= instance.early_cost * chance_above_zero(too_early - delay, stops.deviation)
        return np.bincount(stops.route, slopes) < -_FLAT_SLOPE * instance.early_cost

    # The cost is convex in the delay, so bisect on its slope, for all routes at once.
    low = np.zeros(len(usable))
    high = np.maximum(np.maximum.reduceat(too_early + 8 * stops.deviation, stops.starts[:-1]), 0)
    high[~still_falls(low)] = 0
    for _ in range(60):
        middle = (low + high) / 2
        falls = still_falls(middle)
        low, high = np.where(falls, middle, low), np.where(falls, high, middle)
    return tuple(Route(opening + delay, route.visits) for delay, route in zip(high.tolist(), usable, strict=True))
