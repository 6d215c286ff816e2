"""The cost of inserting one visit, and the cheapest place for it in a route. The search's innermost loop."""

import math
from typing import NamedTuple

from .attention import attend_to_gap
from .compiler import inlined, kernel
from .routes import copy_visits, put_visit, rewrite, route_of
from .state import INFINITY, NONE, Insertion, Route, Search
from .timing import excess, least_penalty, leg, likely_excess, likely_tail_excess, penalty, service
from .undo import empty_route, new_block


@inlined
def set_insertion(target: Insertion, gap: int, delivery: int, pickup: int, cost: float, departure: float) -> None:
    target.gap, target.delivery, target.pickup, target.cost, target.departure = gap, delivery, pickup, cost, departure


@kernel
def alone(search: Search, customer: int, delivery: int, pickup: int) -> tuple[float, float]:
    """The cost and departure of a new route with just this visit."""
    model, node = search.model, search.nodes[customer]
    out, out_time, out_variance = leg(search, 0, customer)
    back, back_time, back_variance = leg(search, customer, 0)
    cost, departure = model.fixed_cost + model.travel_cost * (out + back), model.opening
    if not model.timed:
        return cost, departure
    if search.settings.free_departures:
        margin = min(3 * out_variance**0.5, (node.due - node.ready) / 2)
        departure = max(departure, node.ready + margin - out_time)
    time, variance = service(search, customer, delivery, pickup)
    arrival = departure + out_time
    cost += penalty(search, customer, arrival, out_variance)
    return cost + penalty(search, 0, arrival + time + back_time, out_variance + variance + back_variance), departure


class Call(NamedTuple):
    """A visit that looks for a place."""

    customer: int
    delivery: int
    pickup: int
    time: float
    variance: float


@inlined
def call(search: Search, customer: int, delivery: int, pickup: int) -> Call:
    time, variance = service(search, customer, delivery, pickup)
    return Call(customer, delivery, pickup, time, variance)


@inlined
def _estimate(search: Search, gap: int, start: int, new: Call, limit: float) -> tuple[float, float]:
    """A low estimate of an insertion's cost in constant time, and the shift of the departure that suits it."""
    before, after = search.stops[gap], search.stops[gap + 1]
    there, there_time, _ = leg(search, before.customer, new.customer)
    on, on_time, _ = leg(search, new.customer, after.customer)
    cost = search.model.travel_cost * (there + on - (after.distance - before.distance))
    if not search.model.timed:
        return cost, 0.0
    arrival = before.leave + there_time
    push = arrival + new.time + on_time - after.arrival
    cost += push * after.tail_slope
    if cost >= limit:
        return cost, 0.0

    # Either the later stops are pushed back, or the route leaves earlier to spare them and this visit.
    least, shift = (
        least_penalty(search, new.customer, arrival, arrival) + likely_tail_excess(search, gap + 1, push),
        0.0,
    )
    depot = search.stops[start]
    if depot.leave > search.model.opening:
        late = arrival + math.sqrt(before.leave_variance + 1) - search.nodes[new.customer].due
        advance = min(depot.leave - search.model.opening, max(push if after.customer else 0.0, late, 0.0))
        guess = least_penalty(search, new.customer, arrival - advance, arrival - advance) - advance * depot.tail_slope
        guess += likely_excess(search, start, gap + 1, advance) + likely_tail_excess(search, gap + 1, push - advance)
        if guess < least:
            least, shift = guess, -advance
    return cost + least, shift


@kernel
def _try_exactly(search: Search, best: Insertion, gap: int, new: Call, shift: float) -> None:
    before, after, route = search.stops[gap], search.stops[gap + 1], route_of(search, gap)
    depot = search.stops[route.start]
    there, there_time, there_variance = leg(search, before.customer, new.customer)
    on, on_time, on_variance = leg(search, new.customer, after.customer)
    cost = search.model.travel_cost * (there + on - (after.distance - before.distance))
    if search.model.timed:
        arrival, variance = before.leave + there_time, before.leave_variance + there_variance
        push = arrival + new.time + on_time - after.arrival
        added = variance + new.variance + on_variance - after.arrival_variance
        cost += push * after.tail_slope + min(added, 0.0) * after.tail_curvature + shift * depot.tail_slope
        cost += penalty(search, new.customer, arrival + shift, variance)
        if cost < best.cost and shift != 0:
            cost += excess(search, route.start + 1, gap, shift, 0.0, best.cost - cost)
        if cost < best.cost:
            cost += excess(search, gap + 1, route.end, push + shift, added, best.cost - cost)
    if cost < best.cost:
        set_insertion(best, gap, new.delivery, new.pickup, cost, depot.leave + shift)


@kernel
def try_gap(search: Search, best: Insertion, gap: int, new: Call) -> None:
    """Make this insertion `best` if it is cheaper. It is known to fit."""
    estimate, shift = _estimate(search, gap, route_of(search, gap).start, new, best.cost)
    if estimate < best.cost:
        _try_exactly(search, best, gap, new, shift)


@inlined
def worthwhile_times(search: Search, new: Call, limit: float) -> tuple[float, float]:
    """Where routes are well timed, a visit far outside its window cannot pay for its own penalty."""
    if not (search.settings.free_departures and search.model.timed):
        return -INFINITY, INFINITY
    node, limit = search.nodes[new.customer], max(limit, search.state.leg_cost)
    return node.ready - limit / search.model.early_cost, node.due + new.time + limit / search.model.late_cost


@inlined
def list_gaps(search: Search, route: Route, new: Call, limit: float, listed: int) -> int:
    """Add the gaps of a route where a visit fits and may cost less than `limit` to those listed, and count them."""
    stops = search.stops
    most_before, most_after = search.model.capacity - new.delivery, search.model.capacity - new.pickup
    earliest, latest = worthwhile_times(search, new, limit)
    start, end = route.start, route.end
    for gap in range(start, end):
        if stops[gap].peak_before > most_before or (stops[gap].leave > latest and gap > start):
            break
        if stops[gap].peak_after > most_after or (stops[gap + 1].arrival < earliest and gap + 1 < end):
            continue
        estimate, shift = _estimate(search, gap, start, new, limit)
        search.bounds[listed], search.shifts[listed], search.gaps[listed] = estimate, shift, gap
        listed += estimate < limit
    return listed


@kernel
def try_listed(search: Search, best: Insertion, new: Call, listed: int) -> None:
    """The most promising gap first, so that the others are ruled out sooner."""
    bounds = search.bounds
    while listed:
        least, bound = 0, bounds[0]
        for k in range(1, listed):
            if bounds[k] < bound:
                least, bound = k, bounds[k]
        if bound >= best.cost:
            return
        _try_exactly(search, best, search.gaps[least], new, search.shifts[least])
        listed -= 1
        bounds[least], search.gaps[least], search.shifts[least] = (
            bounds[listed],
            search.gaps[listed],
            search.shifts[listed],
        )


@kernel
def insert(search: Search, customer: int, chosen: Insertion) -> int:
    """Make an insertion, and return its route."""
    index = empty_route(search) if chosen.gap == NONE else search.stops[chosen.gap].route
    route = search.routes[index]
    gap = route.start if chosen.gap == NONE else chosen.gap
    start = new_block(search, route.end - route.start)
    visit = copy_visits(search, start + 1, route.start + 1, gap)
    put_visit(search, visit, customer, chosen.delivery, chosen.pickup)
    rewrite(search, index, start, copy_visits(search, visit + 1, gap + 1, route.end - 1), chosen.departure)
    attend_to_gap(search, visit - 1)
    attend_to_gap(search, visit)
    return index
