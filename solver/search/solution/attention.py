"""Don't-look bits for the descent: each operator has an agenda of the customers near recent changes."""

from ..compiling.compiler import inlined, kernel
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
    """Put the visits on either side of this gap on the agendas, because they have just become neighbours."""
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
    """Put the visits that have moved on the agendas or, without `focus`, all visits of the changed routes."""
    for k in range(search.checkpoints[ACCEPTED].changed):
        route = search.routes[search.logged_routes[ACCEPTED, k]]
        for visit in range(route.start + 1, route.end):
            if not search.settings.focus or _has_moved(search, visit):
                attend_to(search, search.stops[visit].customer)


@kernel
def attend_to_all(search: Search) -> None:
    for customer in range(1, search.model.customers + 1):
        attend_to(search, customer)
