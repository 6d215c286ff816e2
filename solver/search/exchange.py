"""What the shifts and swaps have in common: a segment goes beside a neighbour, and another may come back for it."""

from .compiler import inlined, kernel
from .moves import describe, draft, keep, keep_head, keep_tail, offer, to_beat
from .neighbours import move_neighbours
from .routes import route_of
from .rules import new_scan
from .segments import Segment, landing, segment, spans_visits
from .state import INFINITY, NONE, Route, Search


@kernel
def shift(search: Search, first: int, last: int) -> None:
    """Offer moving these visits to each place beside a neighbour, and to a route of their own."""
    if not spans_visits(search, first, last):
        return
    stops, capacity, source = search.stops, search.model.capacity, route_of(search, first)
    moved, scan = segment(search, first, last), new_scan(search)
    saving = INFINITY if first - 1 == source.start and last + 1 == source.end else moved.saving
    neighbours = search.neighbours[stops[first].customer]
    for rank in range(move_neighbours(search)):
        near = search.first_visit[neighbours[rank]]
        while near != NONE:
            for gap in range(near - 1, near + 1 if stops[near].route != stops[first].route else 0):
                before = stops[gap]
                fits = before.peak_before + moved.delivery <= capacity and before.peak_after + moved.pickup <= capacity
                if fits and before.scan != scan:
                    before.scan = scan
                    if landing(search, moved, gap, gap + 1, 0.0, 0.0)[0] - saving < to_beat(search):
                        _offer_shift(search, first, last, gap)
            near = stops[near].next_visit
    if search.model.fixed_cost - moved.saving < to_beat(search):
        _offer_shift(search, first, last, NONE)


@kernel
def _offer_shift(search: Search, first: int, last: int, gap: int) -> None:
    describe(search)
    draft(search, search.stops[first].route)
    keep_head(search, first - 1)
    keep_tail(search, last + 1)
    if gap == NONE:
        draft(search, NONE)
        keep(search, first, last)
    else:
        draft(search, search.stops[gap].route)
        keep_head(search, gap)
        keep(search, first, last)
        keep_tail(search, gap + 1)
    offer(search)


@kernel
def swap(search: Search, first: int, last: int, partners: int) -> None:
    """Offer exchanging these visits for as many as `partners` in a row of a neighbour's route.

    A swap is two halves, each a segment's landing less its saving. One half at least gains half of what the swap
    gains, so only such halves are followed up; the other kind is found from the partner's side.
    """
    if not spans_visits(search, first, last):
        return
    stops, source = search.stops, route_of(search, first)
    moved, scan = segment(search, first, last), new_scan(search)
    neighbours = search.neighbours[stops[first].customer]
    for rank in range(move_neighbours(search)):
        near = search.first_visit[neighbours[rank]]
        while near != NONE:
            if stops[near].route != stops[first].route:
                for gap in range(near - 1, near + 1):
                    if stops[gap].scan != scan:
                        stops[gap].scan = scan
                        _swap_around(search, moved, source, gap, partners)
                    _swap_in_place(search, moved, source, near + 1 if gap == near else near - partners, partners)
            near = stops[near].next_visit


@inlined
def _reach(search: Search) -> int:
    return search.model.visit_limit if search.settings.move_neighbours == 0 else search.settings.reach


@inlined
def _loads_allow(search: Search, moved: Segment, source: Route, partner: int, partners: int) -> bool:
    before, last, target = search.stops[partner - 1], search.stops[partner + partners - 1], route_of(search, partner)
    delivery = last.delivered - before.delivered
    more_delivery, more_pickup = delivery - moved.delivery, last.load - before.load + delivery - moved.pickup
    return (
        max(
            max(source.delivery + more_delivery, source.pickup + more_pickup),
            max(target.delivery - more_delivery, target.pickup - more_pickup),
        )
        <= search.model.capacity
    )


@inlined
def _swap_in_place(search: Search, moved: Segment, source: Route, partner: int, partners: int) -> None:
    last = partner + partners - 1
    if spans_visits(search, partner, last) and _loads_allow(search, moved, source, partner, partners):
        cost = landing(search, moved, partner - 1, last + 1, 0.0, 0.0)[0]
        if cost - moved.saving < to_beat(search) / 2:
            _swap_back(search, moved, segment(search, partner, last), partner - 1, cost)


@inlined
def _swap_around(search: Search, moved: Segment, source: Route, gap: int, partners: int) -> None:
    """The segment lands in a gap, and partners leave from a little before or after it."""
    target, reach = route_of(search, gap), _reach(search)
    if landing(search, moved, gap, gap + 1, INFINITY, 0.0)[0] - moved.saving >= to_beat(search) / 2:
        if search.settings.move_neighbours > 0:
            return
    lowest, highest = max(gap - reach - partners + 1, target.start + 1), min(gap + reach + 1, target.end - partners)
    for partner in range(lowest, highest + 1):
        if (partner + partners <= gap or partner > gap + 1) and _loads_allow(search, moved, source, partner, partners):
            leaving = segment(search, partner, partner + partners - 1)
            cost = _landing_beside(search, moved, gap, leaving)
            if cost - moved.saving < to_beat(search) / 2:
                _swap_back(search, moved, leaving, gap, cost)


@inlined
def _landing_beside(search: Search, moved: Segment, gap: int, leaving: Segment) -> float:
    """A segment's landing in a route that another leaves."""
    if gap == leaving.first - 1:
        return landing(search, moved, gap, leaving.last + 1, 0.0, 0.0)[0]
    if gap > leaving.last:
        return landing(search, moved, gap, gap + 1, leaving.saved_time, -leaving.saved_time)[0]
    cost, push = landing(search, moved, gap, gap + 1, 0.0, 0.0)
    return cost - push * leaving.slope


@kernel
def _swap_back(search: Search, moved: Segment, partner: Segment, gap: int, cost: float) -> None:
    """With one segment landed, offer each landing of its partner that may make the swap pay."""
    source, reach = route_of(search, moved.first), _reach(search)
    change = cost - moved.saving - partner.saving
    for back in range(max(moved.first - 1 - reach, source.start), min(moved.last + 1 + reach, source.end)):
        if moved.first <= back <= moved.last:
            continue
        if change + _landing_beside(search, partner, back, moved) < to_beat(search):
            describe(search)
            _draft_swapped(search, moved.first, moved.last, back, partner.first, partner.last)
            _draft_swapped(search, partner.first, partner.last, gap, moved.first, moved.last)
            offer(search)


@kernel
def _draft_swapped(search: Search, first: int, last: int, gap: int, new_first: int, new_last: int) -> None:
    draft(search, search.stops[first].route)
    if gap < first:
        keep_head(search, gap)
        keep(search, new_first, new_last)
        keep(search, gap + 1, first - 1)
        keep_tail(search, last + 1)
    else:
        keep_head(search, first - 1)
        keep(search, last + 1, gap)
        keep(search, new_first, new_last)
        keep_tail(search, gap + 1)
