"""Where the descent has to look: each operator has an agenda of customers near what has changed."""

from .compiler import kernel
from .routes import route_of
from .state import Search


@kernel
def attend_to(search: Search, customer: int) -> None:
    for operator in range(len(search.operators)):
        known = search.attention[operator, customer]
        known.fresh = False
        if not known.listed:
            known.listed = True
            search.agenda[operator, search.agenda_length[operator]] = customer
            search.agenda_length[operator] += 1


@kernel
def attend_to_gap(search: Search, gap: int) -> None:
    """The stops on either side of this gap are newly joined."""
    if search.state.watching:
        route, focus = route_of(search, gap), search.settings.focus
        for visit in range(max(gap + 1 - focus, route.start + 1), min(gap + 1 + focus, route.end)):
            attend_to(search, search.stops[visit].customer)


@kernel
def attend_to_all(search: Search) -> None:
    for customer in range(1, search.model.customers + 1):
        attend_to(search, customer)
