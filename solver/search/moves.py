"""A move is described as the pieces that its new routes join. This costs, checks and makes any such description.

An operator calls `describe`, then for each new route `draft` and its pieces in order (`keep`, `visit`), then `offer`.
"""

from .attention import attend_to_all, attend_to_gap
from .compiler import inlined, kernel
from .k_split import insert_customer, remove_customer
from .routes import copy_visits, finish_block, is_visit, put_visit
from .rules import allowed_amounts, new_scan
from .state import EMPTY_BLOCK, NONE, Piece, Search
from .timing import LEAST_VARIANCE, excess, leg, likely_excess, penalty, service
from .undo import empty_route, new_block, set_route

OFFERED, CHOSEN = range(2)  # places in `Search.moves`


@inlined
def to_beat(search: Search) -> float:
    """The change in cost that a move must stay under to be the best so far."""
    return search.moves[CHOSEN].change


@inlined
def describe(search: Search) -> None:
    search.moves[OFFERED].drafts = 0


@inlined
def draft(search: Search, route: int) -> None:
    """Begin what replaces a route, or with NONE a further route. A draft with no pieces closes its route."""
    begun = search.drafts[OFFERED, search.moves[OFFERED].drafts]
    begun.route, begun.pieces = route, 0
    search.moves[OFFERED].drafts += 1


@inlined
def _next_piece(search: Search) -> Piece:
    number = search.moves[OFFERED].drafts - 1
    search.drafts[OFFERED, number].pieces += 1
    return search.pieces[OFFERED, number, search.drafts[OFFERED, number].pieces - 1]


@kernel
def keep(search: Search, first: int, last: int) -> None:
    """Add the present visits `first` to `last`, which may be none."""
    if first <= last:
        piece = _next_piece(search)
        piece.first, piece.last = first, last


@kernel
def keep_head(search: Search, last: int) -> None:
    """Add a route's visits up to this stop."""
    keep(search, search.routes[search.stops[last].route].start + 1, last)


@kernel
def keep_tail(search: Search, first: int) -> None:
    """Add a route's visits from this stop on."""
    keep(search, first, search.routes[search.stops[first].route].end - 1)


@kernel
def visit(search: Search, customer: int, delivery: int, pickup: int) -> None:
    """Add a visit with new amounts."""
    piece = _next_piece(search)
    piece.first, piece.customer, piece.delivery, piece.pickup = NONE, customer, delivery, pickup


@kernel
def offer(search: Search) -> None:
    """Keep the described move if it is the best so far: first a bound, then the loads, the exact cost and the rules."""
    drafts, limit = search.moves[OFFERED].drafts, to_beat(search)
    change = 0.0
    for number in range(drafts):
        change += _bound(search, number)
    if change >= limit:
        return
    guess = change
    for number in range(drafts if search.model.timed else 0):
        for k in range(search.drafts[OFFERED, number].pieces):
            piece = search.pieces[OFFERED, number, k]
            if piece.first != NONE:
                guess += likely_excess(search, piece.first, piece.last + 1, piece.shift)
    if guess >= limit:
        return
    for number in range(drafts):
        if not _fits(search, number):
            return
    for number in range(drafts if search.model.timed else 0):
        for k in range(search.drafts[OFFERED, number].pieces):
            piece = search.pieces[OFFERED, number, k]
            if piece.first != NONE and abs(piece.shift) + abs(piece.added_variance) > 1e-9:
                change += excess(search, piece.first, piece.last, piece.shift, piece.added_variance, limit - change)
                if change >= limit:
                    return
    if not _keeps_rules(search):
        return
    chosen = search.moves[CHOSEN]
    chosen.drafts, chosen.change, chosen.reinserted = drafts, change, NONE
    for number in range(drafts):
        search.drafts[CHOSEN, number] = search.drafts[OFFERED, number]
        for k in range(search.drafts[OFFERED, number].pieces):
            search.pieces[CHOSEN, number, k] = search.pieces[OFFERED, number, k]


@inlined
def _bound(search: Search, number: int) -> float:
    """A lower bound on a draft's change in cost, from the tangents of its pieces' penalties. Sets its departure."""
    drafted, model, stops = search.drafts[OFFERED, number], search.model, search.stops
    cost = 0.0 if drafted.route == NONE else -search.routes[drafted.route].cost
    if drafted.pieces == 0:
        return cost
    previous, time, variance = 0, 0.0, LEAST_VARIANCE
    weights = wishes = 0.0
    for k in range(drafted.pieces):
        piece = search.pieces[OFFERED, number, k]
        customer = piece.customer if piece.first == NONE else stops[piece.first].customer
        length, leg_time, leg_variance = leg(search, previous, customer)
        time, variance = time + leg_time, variance + leg_variance
        if piece.first == NONE:
            piece.shift, piece.added_variance = time, variance
            service_time, service_variance = service(search, customer, piece.delivery, piece.pickup)
            previous, time, variance = customer, time + service_time, variance + service_variance
            weight, wish = 1e-9, max(search.nodes[customer].ready, model.opening) - piece.shift
        else:
            first, last = stops[piece.first], stops[piece.last]
            piece.shift, piece.added_variance = time - first.arrival, variance - first.arrival_variance
            length += last.distance - first.distance
            previous, time = last.customer, last.leave + piece.shift
            variance = last.leave_variance + piece.added_variance
            weight = first.tail_curvature - stops[piece.last + 1].tail_curvature + 1e-4 * (piece.last - piece.first + 1)
            wish = -piece.shift
        cost += model.travel_cost * length
        weights, wishes = weights + weight, wishes + weight * wish
    length, leg_time, leg_variance = leg(search, previous, 0)
    cost += model.fixed_cost + model.travel_cost * length
    drafted.departure = model.opening
    if not model.timed:
        return cost

    # Each piece would like to keep its times, and the more curved its penalties, the more that weighs.
    if search.settings.free_departures:
        drafted.departure = max(wishes / weights, model.opening)
    for k in range(drafted.pieces):
        piece = search.pieces[OFFERED, number, k]
        piece.shift += drafted.departure
        if piece.first == NONE:
            cost += penalty(search, piece.customer, piece.shift, piece.added_variance)
        else:
            first, beyond = stops[piece.first], stops[piece.last + 1]
            cost += first.tail_penalty - beyond.tail_penalty + piece.shift * (first.tail_slope - beyond.tail_slope)
            cost += min(piece.added_variance, 0.0) * (first.tail_curvature - beyond.tail_curvature)
    if search.nodes[0].late_cost > 0:
        cost += penalty(search, 0, drafted.departure + time + leg_time, variance + leg_variance)
    return cost


@inlined
def _fits(search: Search, number: int) -> bool:
    stops = search.stops
    delivered = gained = peak = 0  # the last two count from the load at departure
    for k in range(search.drafts[OFFERED, number].pieces):
        piece = search.pieces[OFFERED, number, k]
        if piece.first == NONE:
            delivered, gained = delivered + piece.delivery, gained + piece.pickup - piece.delivery
            peak = max(peak, gained)
            continue
        before, last = stops[piece.first - 1], stops[piece.last]
        if before.customer == 0:
            highest = last.peak_before
        elif stops[piece.last + 1].customer == 0:
            highest = before.peak_after
        else:
            highest = before.load
            for at in range(piece.first, piece.last + 1):
                highest = max(highest, stops[at].load)
        peak = max(peak, gained + highest - before.load)
        delivered, gained = delivered + last.delivered - before.delivered, gained + last.load - before.load
    return delivered + peak <= search.model.capacity


@kernel
def _keeps_rules(search: Search) -> bool:
    """No route calls twice at a customer, new amounts are allowed, and the sharing rule holds if it is on."""
    drafts, splits = search.moves[OFFERED].drafts, search.state.visits > search.model.customers - search.state.unserved
    for number in range(drafts):
        for k in range(search.drafts[OFFERED, number].pieces):
            splits |= search.pieces[OFFERED, number, k].first == NONE
    for number in range(drafts if splits else 0):
        scan = new_scan(search)
        for other in range(number, drafts if search.settings.sharing else number + 1):
            shared = 0
            for k in range(search.drafts[OFFERED, other].pieces):
                piece = search.pieces[OFFERED, other, k]
                is_new = piece.first == NONE
                if is_new and not allowed_amounts(search, piece.customer, piece.delivery, piece.pickup):
                    return False
                for at in range(piece.first, (piece.first if is_new else piece.last) + 1):
                    customer = piece.customer if is_new else search.stops[at].customer
                    shared += search.marks[customer] == scan
                    if other == number:
                        search.marks[customer] = scan
                        if search.settings.sharing and not _first_meeting(search, customer, scan):
                            return False
            if shared > (0 if other == number else 1):
                return False
    return True


@inlined
def _first_meeting(search: Search, customer: int, scan: int) -> bool:
    """Mark the routes outside the move that serve a customer. False if one of them is marked already."""
    twin = search.first_visit[customer]
    while twin != NONE:
        index, twin = search.stops[twin].route, search.stops[twin].next_visit
        outside = True
        for number in range(search.moves[OFFERED].drafts):
            outside &= search.drafts[OFFERED, number].route != index
        if outside:
            if search.routes[index].scan == scan:
                return False
            search.routes[index].scan = scan
    return True


@kernel
def reinsert(search: Search, customer: int) -> None:
    remove_customer(search, customer)
    insert_customer(search, customer, search.nodes[customer].delivery, search.nodes[customer].pickup)


@kernel
def make_chosen_move(search: Search) -> None:
    chosen = search.moves[CHOSEN]
    if chosen.reinserted != NONE:
        reinsert(search, chosen.reinserted)
    else:
        for number in range(chosen.drafts):  # all are written before any route that they copy from is replaced
            _write(search, number)
        for number in range(chosen.drafts):
            _install(search, number)
    if search.settings.move_neighbours == 0:
        attend_to_all(search)


@inlined
def _visits_in(piece: Piece) -> int:
    return 1 if piece.first == NONE else piece.last - piece.first + 1


@inlined
def _write(search: Search, number: int) -> None:
    drafted = search.drafts[CHOSEN, number]
    visits = 0
    for k in range(drafted.pieces):
        visits += _visits_in(search.pieces[CHOSEN, number, k])
    drafted.start = new_block(search, visits) if visits else EMPTY_BLOCK
    drafted.end, drafted.new_first = drafted.start + 1, False
    for k in range(drafted.pieces):
        piece = search.pieces[CHOSEN, number, k]
        drafted.new_first |= k == 0 and (piece.first == NONE or is_visit(search, piece.first - 1))
        drafted.new_last = piece.first == NONE or is_visit(search, piece.last + 1)
        if piece.first == NONE:
            drafted.end = put_visit(search, drafted.end, piece.customer, piece.delivery, piece.pickup)
        else:
            drafted.end = copy_visits(search, drafted.end, piece.first, piece.last)


@inlined
def _install(search: Search, number: int) -> None:
    drafted = search.drafts[CHOSEN, number]
    index = empty_route(search) if drafted.route == NONE else drafted.route
    cost = 0.0
    if drafted.pieces:
        optimise = search.settings.free_departures
        cost = finish_block(search, index, drafted.start, drafted.end, drafted.departure, optimise)
    set_route(search, index, drafted.start, drafted.end, cost)
    gap = drafted.start
    if drafted.new_first:
        attend_to_gap(search, gap)
    for k in range(drafted.pieces):
        gap += _visits_in(search.pieces[CHOSEN, number, k])
        if k < drafted.pieces - 1 or drafted.new_last:
            attend_to_gap(search, gap)
