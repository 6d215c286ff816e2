"""Where the descent has to look: each operator has an agenda of customers near what has changed."""

from .compiler import inlined, kernel
from .routes import route_of
from .state import ACCEPTED, Search


@kernel
def attend_to(search: Search, customer: int) -> None:
    for operator in range(search.model.operators):
        known = search.attention[operator, customer]
        known.fresh = False
        if not known.listed:
            known.listed = True
            search.agenda[operator, search.agenda_length[operator]] = customer
            search.agenda_length[operator] += 1


@inlined
def _has_moved(search: Search, visit: int) -> bool:
    """Whether a visit is elsewhere than in the accepted solution, and not only beside something that has moved."""
    stop = search.stops[visit]
    former = search.neighbours[stop.customer]
    new_sides = int(former[0] != search.stops[visit - 1].customer) + int(former[1] != search.stops[visit + 1].customer)
    return new_sides + int(search.former_route[stop.customer] != stop.route) >= 2


@kernel
def attend_to_gap(search: Search, gap: int) -> None:
    """The stops on either side of this gap are newly joined."""
    if not search.state.watching:
        return
    route = route_of(search, gap)
    for visit in range(max(gap, route.start + 1), min(gap + 2, route.end)):
        customer = search.stops[visit].customer
        if search.state.thorough or not search.settings.focus or _has_moved(search, visit):
            attend_to(search, customer)
        else:
            for operator in range(search.model.operators):
                known = search.attention[operator, customer]
                known.fresh, known.change = True, 0.0


@kernel
def attend_to_moved(search: Search) -> None:
    """Or, without `focus`, to all visits of the routes that have changed."""
    for k in range(search.checkpoints[ACCEPTED].changed):
        route = search.routes[search.logged_routes[ACCEPTED, k]]
        for visit in range(route.start + 1, route.end):
            if not search.settings.focus or _has_moved(search, visit):
                attend_to(search, search.stops[visit].customer)


@kernel
def attend_to_all(search: Search) -> None:
    for customer in range(1, search.model.customers + 1):
        attend_to(search, customer)
