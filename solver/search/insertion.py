"""The cost of inserting one visit, and the cheapest place for it in a route. The search's innermost loop."""

from .attention import attend_to_gap
from .chance import happens
from .compiler import inlined, kernel
from .routes import copy_visits, put_visit, rewrite, route_of
from .state import INFINITY, NONE, Insertion, Search
from .timing import excess, least_penalty, leg, penalty, service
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


@inlined
def _bound(search: Search, gap: int, customer: int, time: float) -> float:
    """A lower bound on the cost of a visit of this duration in a gap: the detour, and the tangents of the rest."""
    before, after = search.stops[gap], search.stops[gap + 1]
    there, there_time, _ = leg(search, before.customer, customer)
    on, on_time, _ = leg(search, customer, after.customer)
    cost = search.model.travel_cost * (there + on - (after.distance - before.distance))
    if not search.model.timed:
        return cost
    arrival = before.leave + there_time
    push = arrival + time + on_time - after.arrival
    earliest = arrival - push if search.settings.free_departures else arrival
    return cost + push * after.tail_slope + least_penalty(search, customer, min(earliest, arrival), arrival)


@kernel
def try_gap(search: Search, best: Insertion, gap: int, customer: int, delivery: int, pickup: int) -> None:
    """Make this insertion `best` if it is cheaper. It is known to fit."""
    before, after, route = search.stops[gap], search.stops[gap + 1], route_of(search, gap)
    depot = search.stops[route.start]
    there, there_time, there_variance = leg(search, before.customer, customer)
    on, on_time, on_variance = leg(search, customer, after.customer)
    detour = search.model.travel_cost * (there + on - (after.distance - before.distance))
    if not search.model.timed:
        if detour < best.cost:
            set_insertion(best, gap, delivery, pickup, detour, depot.leave)
        return
    time, variance = service(search, customer, delivery, pickup)
    arrival, arrival_variance = before.leave + there_time, before.leave_variance + there_variance
    push = arrival + time + on_time - after.arrival
    added = arrival_variance + variance + on_variance - after.arrival_variance
    tangents = detour + push * after.tail_slope + min(added, 0.0) * after.tail_curvature

    # Either all later stops are pushed back, or the route leaves earlier to spare them and this visit.
    late = arrival + arrival_variance**0.5 - search.nodes[customer].due
    advance = min(depot.leave - search.model.opening, max(push if after.customer else 0.0, late))
    for attempt in range(2 if advance > 0 else 1):
        shift = -advance * attempt
        cost = tangents + shift * depot.tail_slope + penalty(search, customer, arrival + shift, arrival_variance)
        if cost < best.cost and attempt:
            cost += excess(search, route.start + 1, gap, shift, 0.0, best.cost - cost)
        if cost < best.cost:
            cost += excess(search, gap + 1, route.end, push + shift, added, best.cost - cost)
        if cost < best.cost:
            set_insertion(best, gap, delivery, pickup, cost, depot.leave + shift)


@kernel
def try_route(search: Search, best: Insertion, index: int, customer: int, delivery: int, pickup: int) -> None:
    """Make the cheapest place in a route for all of these amounts `best`, if it is cheaper."""
    route, stops, bounds, node = search.routes[index], search.stops, search.bounds, search.nodes[customer]
    most_before, most_after = search.model.capacity - delivery, search.model.capacity - pickup
    time = service(search, customer, delivery, pickup)[0]
    earliest, latest = -INFINITY, INFINITY
    if search.settings.free_departures and search.model.timed and best.cost > 0:
        # Where routes are well timed, a visit far outside its window cannot pay for its own penalty.
        earliest, latest = node.ready - best.cost / node.early_cost, node.due + time + best.cost / node.late_cost

    count = 0
    for gap in range(route.start, route.end):
        if stops[gap].peak_before > most_before or (stops[gap].leave > latest and gap > route.start):
            break
        if stops[gap].peak_after > most_after or (stops[gap + 1].arrival < earliest and gap + 1 < route.end):
            continue
        bounds[count], search.gaps[count] = _bound(search, gap, customer, time), gap
        count += bounds[count] < best.cost

    while count:  # the most promising gap first, so that the others are ruled out sooner
        least = 0
        for k in range(1, count):
            if bounds[k] < bounds[least]:
                least = k
        if bounds[least] >= best.cost:
            return
        if not happens(search, search.state.skip_rate):
            try_gap(search, best, search.gaps[least], customer, delivery, pickup)
        count -= 1
        bounds[least], search.gaps[least] = bounds[count], search.gaps[count]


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
