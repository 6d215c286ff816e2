"""The perturbation: some customers are removed, and put back by k-split insertion."""

from .chance import between, happens, uniform
from .compiler import inlined, kernel
from .construction import add_unserved
from .k_split import insert_customer, remove_customer
from .rules import allowed_amounts, may_add_visit
from .state import NONE, Search, Unserved
from .strings import remove_strings
from .timing import distance


@kernel
def perturb(search: Search) -> None:
    state, settings = search.state, search.settings
    count = min(between(search, settings.n_p_low, settings.n_p_high), search.model.customers)
    if settings.string_length > 0:
        remove_strings(search, count)
        _sort_unserved(search)
    else:
        _remove_scattered(search, count)

    state.may_split = happens(search, settings.split_rate)
    if settings.fill_bonus > 0:
        state.fill_bonus = settings.fill_bonus * max(2 * uniform(search) - 1, 0.0)
    divided = between(search, 0, state.unserved - 1) if happens(search, settings.divide_rate) else NONE
    for k in range(state.unserved):
        waiting = search.unserved[k]
        if k == divided and may_add_visit(search):
            _insert_random_part(search, waiting)
        insert_customer(search, waiting.customer, waiting.delivery, waiting.pickup)
    state.unserved, state.barred, state.may_split, state.fill_bonus = 0, 0, True, 0.0


@inlined
def _insert_random_part(search: Search, waiting: Unserved) -> None:
    """Finds the splits that no lack of room suggests: those that share a long service, or pass time."""
    customer = waiting.customer
    delivery, pickup = between(search, 0, waiting.delivery), between(search, 0, waiting.pickup)
    delivery_left, pickup_left = waiting.delivery - delivery, waiting.pickup - pickup
    if (
        0 < delivery + pickup < waiting.delivery + waiting.pickup
        and allowed_amounts(search, customer, delivery, pickup)
        and allowed_amounts(search, customer, delivery_left, pickup_left)
    ):
        insert_customer(search, customer, delivery, pickup)
        waiting.delivery, waiting.pickup = delivery_left, pickup_left


@inlined
def _remove_scattered(search: Search, count: int) -> None:
    """The paper's multiple k-split: random customers, barred from their former routes."""
    state = search.state
    while state.unserved < count:
        customer = between(search, 1, search.model.customers)
        visit = search.first_visit[customer]
        if visit == NONE:
            continue
        while visit != NONE:
            route = search.stops[visit].route
            search.barred[state.barred], search.barred[state.barred + 1] = customer, route
            state.barred, visit = state.barred + 2, search.stops[visit].next_visit
        remove_customer(search, customer)
        add_unserved(search, customer)


@inlined
def _sort_unserved(search: Search) -> None:
    """Into one of several orders, so that the same removal can end in different ways."""
    unserved, order = search.unserved, uniform(search)
    spare = search.model.customers
    for k in range(search.state.unserved):
        node = search.nodes[unserved[k].customer]
        if order < 0.4:
            rank = 0.0
        elif order < 0.6 or (order >= 0.85 and not search.model.timed):
            rank = -float(node.delivery + node.pickup)
        elif order < 0.75:
            rank = -distance(search, 0, unserved[k].customer)
        elif order < 0.85:
            rank = node.due if search.model.timed else distance(search, 0, unserved[k].customer)
        else:
            rank = node.due - node.ready
        unserved[k].rank = rank + 1e-3 * uniform(search)
        unserved[spare] = unserved[k]
        place = k
        while place > 0 and unserved[place - 1].rank > unserved[spare].rank:
            unserved[place] = unserved[place - 1]
            place -= 1
        unserved[place] = unserved[spare]
