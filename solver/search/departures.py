"""The last adjustment of departures."""

from .compiler import kernel
from .routes import copy_visits, finish_block
from .state import EMPTY_BLOCK, Route, Search
from .timing import penalty_curve
from .undo import new_block, set_route

_EXACT_STEP = 1e-6
_FLAT_SLOPE = 1e-7  # where later is always slightly better, this picks the earliest of the equally good times


@kernel
def adjust_departures(search: Search) -> None:
    """Delay each route from the depot's opening, step by step, while its cost falls."""
    if not search.model.timed:
        return
    step = search.settings.departure_step if search.settings.departure_step > 0 else _EXACT_STEP
    for index in range(search.state.route_slots):
        route = search.routes[index]
        if route.start == EMPTY_BLOCK:
            continue
        # The cost is convex, so doubling and halving find the step at which it stops falling.
        falling, risen = -1, 0
        while risen < 1 << 60 and _falls(search, route, risen * step, step):
            falling, risen = risen, 2 * risen + 1
        while risen - falling > 1:
            middle = (falling + risen) // 2
            if _falls(search, route, middle * step, step):
                falling = middle
            else:
                risen = middle
        start = new_block(search, route.end - route.start - 1)
        end = copy_visits(search, start + 1, route.start + 1, route.end - 1)
        cost = finish_block(search, index, start, end, search.model.opening + risen * step, False)
        set_route(search, index, start, end, cost)


@kernel
def _falls(search: Search, route: Route, delay: float, step: float) -> bool:
    shift = search.model.opening + delay - search.stops[route.start].leave
    slope = 0.0
    for at in range(route.start + 1, route.end + 1):
        stop = search.stops[at]
        now = penalty_curve(search, stop.customer, stop.arrival + shift, stop.arrival_variance)
        if step <= _EXACT_STEP:
            slope += now[1]
        else:
            later = penalty_curve(search, stop.customer, stop.arrival + shift + step, stop.arrival_variance)
            slope += (later[0] - now[0]) / step
    return slope < -_FLAT_SLOPE
