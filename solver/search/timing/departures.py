"""The last adjustment of departures."""

from ..compiling.compiler import kernel
from ..solution.routes import copy_visits, finish_block
from ..solution.state import EMPTY_BLOCK, Search
from ..solution.undo import new_block, set_route
from .penalties import EXACT_STEP


@kernel
def adjust_departures(search: Search) -> None:
    """Delay each route from the depot's opening, step by step, while its cost falls."""
    if not search.model.timed:
        return
    step = search.settings.departure_step if search.settings.departure_step > 0 else EXACT_STEP
    for index in range(search.state.route_slots):
        route = search.routes[index]
        if route.start == EMPTY_BLOCK:
            continue
        # The cost is convex, so doubling and halving find the step at which it stops falling.
        falling, risen = -1, 0
        while risen < 1 << 60 and search.timing.cost_falls(search, route, risen * step, step):
            falling, risen = risen, 2 * risen + 1
        while risen - falling > 1:
            middle = (falling + risen) // 2
            if search.timing.cost_falls(search, route, middle * step, step):
                falling = middle
            else:
                risen = middle
        start = new_block(search, route.end - route.start - 1)
        end = copy_visits(search, start + 1, route.start + 1, route.end - 1)
        cost = finish_block(search, index, start, end, search.model.opening + risen * step, False)
        set_route(search, index, start, end, cost)
