"""K-split: a split customer leaves all its routes and is inserted again by k-split insertion."""

from ..compiler import kernel
from ..moves import CHOSEN, reinsert, to_beat
from ..rules import is_split
from ..state import TRIAL, Search
from ..undo import restore, save


@kernel
def propose(search: Search, at: int) -> None:
    state, customer = search.state, search.stops[at].customer
    if search.first_visit[customer] != at or not is_split(search, customer):
        return
    # Each insertion depends on the last, so the move is tried out instead of described.
    cost, watching, state.watching = state.cost, state.watching, False
    save(search, TRIAL)
    reinsert(search, customer)
    change = state.cost - cost
    restore(search, TRIAL)
    search.checkpoints[TRIAL].active, state.watching = False, watching
    if change < to_beat(search):
        search.moves[CHOSEN].change, search.moves[CHOSEN].reinserted = change, customer
