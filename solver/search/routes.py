"""Writing a route: its visits, then the times, loads and penalties that moves are judged by."""

import math

from .compiler import inlined, kernel
from .state import EMPTY_BLOCK, INFINITY, Route, Search
from .timing import LEAST_VARIANCE, leg, penalty_curve, service
from .undo import new_block, set_route


@inlined
def put_visit(search: Search, at: int, customer: int, delivery: int, pickup: int) -> int:
    """Write a visit into a new block, and return the place after it."""
    stop = search.stops[at]
    stop.customer, stop.delivery, stop.pickup = customer, delivery, pickup
    return at + 1


@inlined
def copy_visits(search: Search, at: int, first: int, last: int) -> int:
    for visit in range(first, last + 1):
        stop = search.stops[visit]
        at = put_visit(search, at, stop.customer, stop.delivery, stop.pickup)
    return at


@kernel
def finish_block(search: Search, index: int, start: int, end: int, departure: float, optimise: bool) -> float:
    """Work out all that follows from a new block's visits, and return its cost. It may choose a better departure."""
    stops, model = search.stops, search.model
    put_visit(search, start, 0, 0, 0)
    put_visit(search, end, 0, 0, 0)
    load = 0
    for at in range(start, end + 1):
        load += stops[at].delivery
        stops[at].delivered = load
    peak, travelled, time, variance, previous = load, 0.0, departure, LEAST_VARIANCE, 0
    for at in range(start, end + 1):
        stop = stops[at]
        if at > start:
            length, leg_time, leg_variance = leg(search, previous, stop.customer)
            travelled, time, variance = travelled + length, time + leg_time, variance + leg_variance
        stop.route, stop.distance, stop.arrival, stop.arrival_variance = index, travelled, time, variance
        if model.timed and start < at < end:
            service_time, service_variance = service(search, stop.customer, stop.delivery, stop.pickup)
            time, variance = time + service_time, variance + service_variance
        load += stop.pickup - stop.delivery
        peak = max(peak, load)
        stop.leave, stop.leave_variance, stop.load, stop.peak_before = time, variance, load, peak
        previous = stop.customer
    peak = 0
    for at in range(end, start - 1, -1):
        peak = max(peak, stops[at].load)
        stops[at].peak_after = peak

    cost = model.fixed_cost + model.travel_cost * travelled
    if not model.timed:
        return cost
    penalties = _delay(search, start, end, 0.0)
    return cost + (_optimise_departure(search, start, end, penalties) if optimise else penalties)


@kernel
def _delay(search: Search, start: int, end: int, delay: float) -> float:
    """Move a new block in time, and return its penalties."""
    total = slopes = curvatures = densities = 0.0
    slack = INFINITY
    for at in range(end, start, -1):
        stop = search.stops[at]
        stop.arrival += delay
        stop.leave += delay
        value, slope, curvature = penalty_curve(search, stop.customer, stop.arrival, stop.arrival_variance)
        total, slopes, curvatures = total + value, slopes + slope, curvatures + curvature
        stop.penalty, stop.slope, stop.curvature = value, slope, curvature
        stop.tail_penalty, stop.tail_slope, stop.tail_curvature = total, slopes, curvatures
        densities += curvature * math.sqrt(stop.arrival_variance)
        until_due = search.nodes[stop.customer].due - stop.arrival
        slack = min(slack, until_due if until_due >= 0 and at < end else INFINITY)
        stop.tail_density, stop.tail_slack = densities, slack
    depot = search.stops[start]
    depot.leave = depot.arrival = max(depot.leave + delay, search.model.opening)
    depot.tail_slope, depot.tail_curvature, depot.tail_density = slopes, curvatures, densities
    return total


@inlined
def _optimise_departure(search: Search, start: int, end: int, cost: float) -> float:
    """Newton's method on a convex cost. Where it oversteps, or nothing is curved, the two nearest tangents decide."""
    depot, tolerance = search.stops[start], search.state.departure_tolerance
    early, early_cost, early_slope = -INFINITY, 0.0, 0.0
    late, late_cost, late_slope = INFINITY, 0.0, 0.0
    best, best_cost = depot.leave, cost
    stride = max(search.stops[end].arrival - depot.leave, 1.0) / (end - start)
    for _ in range(40):
        time, slope, curvature = depot.leave, depot.tail_slope, depot.tail_curvature
        if slope * slope <= 2 * tolerance * curvature + 1e-14 or (slope > 0 and time <= search.model.opening):
            break
        if slope < 0:
            early, early_cost, early_slope = time, cost, slope
        else:
            late, late_cost, late_slope = time, cost, slope
        target = time - slope / max(curvature, abs(slope) / stride)
        stride *= 3
        if early > -INFINITY and late < INFINITY:
            crossing = (late_cost - early_cost - late_slope * (late - early)) / (early_slope - late_slope)
            if best_cost - (early_cost + early_slope * crossing) <= tolerance:
                break
            if not early + 0.1 * (late - early) < target < late - 0.1 * (late - early):
                target = early + crossing
        cost = _delay(search, start, end, max(target, search.model.opening) - time)
        if cost < best_cost:
            best, best_cost = depot.leave, cost
    return cost if cost <= best_cost else _delay(search, start, end, best - depot.leave)


@kernel
def rewrite(search: Search, index: int, start: int, end: int, departure: float) -> None:
    """Make the visits written into a new block the route of this index."""
    cost = finish_block(search, index, start, end, departure, search.settings.free_departures)
    set_route(search, index, start, end, cost)


@kernel
def cut(search: Search, first: int, last: int, kept_first: int, kept_last: int) -> None:
    """Take the visits `first` to `last` out of their route, but for some in their middle."""
    index = search.stops[first].route
    route = search.routes[index]
    visits = route.end - route.start - 1 - (last - first + 1) + (kept_last - kept_first + 1)
    if visits == 0:
        set_route(search, index, EMPTY_BLOCK, EMPTY_BLOCK + 1, 0.0)
        return
    start = new_block(search, visits)
    at = copy_visits(search, start + 1, route.start + 1, first - 1)
    at = copy_visits(search, at, kept_first, kept_last)
    rewrite(search, index, start, copy_visits(search, at, last + 1, route.end - 1), search.stops[route.start].leave)


@inlined
def is_visit(search: Search, stop: int) -> bool:
    return search.stops[stop].customer != 0


@inlined
def route_of(search: Search, stop: int) -> Route:
    return search.routes[search.stops[stop].route]
