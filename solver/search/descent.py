"""Randomized variable neighbourhood descent."""

from importlib import import_module

from .chance import between
from .compiler import kernel, switch
from .moves import CHOSEN, make_chosen_move
from .parameters import OPERATORS
from .state import NONE, Search

_propose = switch([import_module(f".operators.{name}", __package__).propose for name in OPERATORS])


@kernel
def descend(search: Search, most_moves: int) -> bool:
    """Pick a random operator. If it improves, make its best move and refill the list, else strike it off.

    Returns whether the list ran out, which is a local optimum, within this many moves.
    """
    listed, remaining = search.operator_list, 0
    for _ in range(most_moves):
        remaining = len(listed)
        for k in range(remaining):
            listed[k] = k
        while remaining:
            k = between(search, 0, remaining - 1)
            if make_best_move(search, listed[k]):
                break
            remaining -= 1
            listed[k] = listed[remaining]
        if not remaining:
            return True
    return False


@kernel
def make_best_move(search: Search, operator: int) -> bool:
    """Make an operator's best improving move, if it has one.

    Each customer's best gain is remembered until something changes near it. Changes further along its routes may
    have spoilt it, so the best is looked at again before it is made.
    """
    agenda, attention = search.agenda[operator], search.attention[operator]
    while True:
        best, length = NONE, 0
        for k in range(search.agenda_length[operator]):
            customer = agenda[k]
            known = attention[customer]
            if not known.fresh:
                known.change, known.fresh = _best_change(search, operator, customer), True
            known.listed = known.change < 0
            if known.listed:
                agenda[length], length = customer, length + 1
                if best == NONE or known.change < attention[best].change:
                    best = customer
        search.agenda_length[operator] = length
        if best == NONE:
            return False
        remembered, cost = attention[best].change, search.state.cost
        attention[best].change = _best_change(search, operator, best)
        if attention[best].change <= remembered + search.state.tolerance / 2:
            attention[best].fresh = False
            make_chosen_move(search)
            return search.state.cost < cost - search.state.tolerance / 4


@kernel
def _best_change(search: Search, operator: int, customer: int) -> float:
    """The change in cost of the best move at a customer's visits, which is left as the chosen one; 0 if none gains."""
    chosen = search.moves[CHOSEN]
    chosen.change = -search.state.tolerance
    at = search.first_visit[customer]
    while at != NONE:
        _propose(search.operators[operator], search, at)
        at = search.stops[at].next_visit
    return chosen.change if chosen.change < -search.state.tolerance else 0.0
